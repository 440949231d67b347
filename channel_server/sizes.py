"""Refuses a network that is too large for a message or for this machine, before anything is allocated."""

import numpy as np

from channel_server.layout import Layout
from channel_server.memory import memory_bytes
from channel_server.scenario import Scenario
from schemas import limits
from schemas.errors import InputError

_LIBRARY_BYTES = 200_000_000
"""For BLAS's buffers and the compiled solver. If these cannot be allocated, the process ends with no message."""
_WORKING_SLOTS = 3
"""The slots of channels in memory, apart from those of the CSIT delay: one being drawn, and two to compute rates."""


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
    for what, size, limit, advice in (
        ("users in one cluster", known.max(), limits.CLUSTER_USERS, ", counting each stream" * (layout.streams > 1)),
        ("precoder entries", layout.bands * (antennas * own).sum(), limits.PRECODER_ENTRIES, fewer_bands),
        ("bytes of CSIT a slot", 16 * layout.bands * (antennas * known).max(), limits.MESSAGE_BYTES, fewer_bands),
        ("bytes of covariance matrices", covariance_bytes, limits.COVARIANCE_BYTES, ""),
    ):
        if size > limit:
            raise InputError(f"network: {size:,} {what} is over the limit of {limit:,}{advice}")

    extent = "network.rings" if hasattr(scenario.network, "rings") else "the stations"
    needs = {
        "the numerical libraries": _LIBRARY_BYTES,
        f"the rays: lower {extent}, or the users or antennas": scenario.network.held_bytes(layout),
        "the covariances: lower the antennas": covariance_bytes,
        "the channels of the current slots: lower carrier.bands or csit_delay_slots": layout.slot_bytes
        * (scenario.csit_delay_slots + _WORKING_SLOTS),
    }
    if (total := sum(needs.values())) > (memory := memory_bytes()):
        raise InputError(
            f"network: it needs about {total / 1e9:,.2f} GB of memory, and only {memory / 1e9:,.2f} GB is available "
            f"on this machine, within its cgroup and ulimit. Most goes to {max(needs, key=needs.__getitem__)}."
        )
