"""Refuses a network that is too large for a message or for this machine, before anything is allocated."""

import os
from pathlib import Path

import numpy as np

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from schemas import limits
from schemas.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_SLOTS_IN_HAND = 3
"""Beside those between a pilot and its transmission: the one being drawn, and the work of scoring one."""


def check_size(scenario: Scenario, layout: Layout) -> None:
    if not len(layout.cell):
        raise InputError("network: it has no users")
    antennas = np.array([station.antennas for station in layout.stations])
    known = np.array([len(layout.cluster_users[station.cluster]) for station in layout.stations])
    own = np.array([len(users) for users in layout.own])
    covariance_bytes = 32 * (known * antennas**2).sum() if scenario.csit == "mmse" or scenario.csit_delay_slots else 0
    if scenario.network.has_geometry and not scenario.network.held_bytes(layout):
        covariance_bytes += 8 * len(layout.cell) * (antennas**2).sum()
    fewer_bands = ". Lower carrier.bands, or the antennas or users" * (layout.bands > 1)
    for what, size, limit, mend in (
        ("users in one cluster", known.max(), limits.CLUSTER_USERS, ", counting each stream" * (layout.streams > 1)),
        ("precoder entries", layout.bands * (antennas * own).sum(), limits.PRECODER_ENTRIES, fewer_bands),
        ("bytes of CSIT a slot", 16 * layout.bands * (antennas * known).max(), limits.MESSAGE_BYTES, fewer_bands),
        ("bytes of covariance matrices", covariance_bytes, limits.COVARIANCE_BYTES, ""),
    ):
        if size > limit:
            raise InputError(f"network: {size:,} {what} is over the limit of {limit:,}{mend}")

    extent = "network.rings" if hasattr(scenario.network, "rings") else "the stations"
    needs = {
        f"the rays: lower {extent}, or the users or antennas": scenario.network.held_bytes(layout),
        "the covariances: lower the antennas": covariance_bytes,
        "the slots in hand: lower carrier.bands or csit_delay_slots": layout.slot_bytes
        * (scenario.csit_delay_slots + _SLOTS_IN_HAND),
    }
    if (total := sum(needs.values())) > (memory := memory_bytes()):
        raise InputError(
            f"network: it needs about {total / 1e9:,.1f} GB of memory, and this machine has {memory / 1e9:,.1f} GB. "
            f"Most goes to {max(needs, key=needs.__getitem__)}."
        )


def memory_bytes() -> int:
    """Return the machine's memory, or its container's if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    try:
        return min(physical, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return physical
