"""Refuses a network that is too large for a message or for this machine, before anything is allocated."""

import numpy as np

from channel_server.layout import Layout
from channel_server.memory import memory_bytes
from channel_server.scenario import Scenario
from schemas import limits
from schemas.arrays import Integers
from schemas.errors import InputError
from schemas.schemes import Traits

_LIBRARY_BYTES = 200_000_000
"""For BLAS's buffers and the compiled solver. If these cannot be allocated, the process ends with no message."""
_WORKING_SLOTS = 3
"""The slots of channels in memory, apart from the earlier soundings: one being drawn, and two to compute rates."""


def has_error_covariances(scenario: Scenario) -> bool:
    """Whether every station gets error covariances: because its estimates are noisy, old or predicted."""
    return scenario.csit == "mmse" or scenario.csit_delay_slots > 0 or scenario.pilots.predicts


def csit_rows(scenario: Scenario, layout: Layout, traits: Traits, pilot_groups: int = 1) -> Integers:
    """Return (stations,): K + U, the rows of each station's CSIT under a scheme when all users are active.

    The users that a station hears in other clusters are not counted, because they depend on the channels. So do the
    contaminated pilots, if clusters form several `pilot_groups`: 1 gives the fewest, and `pilots.reuse` the most.
    """
    own = np.array([len(streams) for streams in layout.own])
    if traits.scope == "network-wide":
        return np.full(len(own), len(layout.cell))
    if traits.victims == "none" and not traits.cooperative:
        return own
    sizes = np.array([len(streams) for streams in layout.cluster_users])
    pilots = np.zeros_like(sizes)
    if traits.victims == "pilots" and scenario.csit == "mmse":
        pilots += [np.sort(np.delete(sizes, cluster))[-pilot_groups:].sum() for cluster in range(len(sizes))]
    clusters = [station.cluster for station in layout.stations]
    rows: Integers = sizes[clusters] + pilots[clusters] * (own > 0)
    return rows


def check_size(scenario: Scenario, layout: Layout) -> None:
    """Raise `InputError` if a drop is too large. Under file traffic, all users can be active at once."""
    if not len(layout.cell):
        raise InputError("network: it has no users")
    antennas = np.array([station.antennas for station in layout.stations])
    own = np.array([len(users) for users in layout.own])
    # Schemes with the same victims share one estimator, and a drop keeps the estimators of all schemes.
    kinds = {(t.victims, t.hearing_db, t.scope == "network-wide"): t for t in map(scenario.traits_of, scenario.labels)}
    rows = [csit_rows(scenario, layout, traits, scenario.pilots.reuse) for traits in kinds.values()]
    cluster_rows = csit_rows(scenario, layout, Traits())
    sent_rows = np.max([cluster_rows, *(r for r, kind in zip(rows, kinds, strict=True) if not kind[2])], axis=0)

    fewer_bands = ". Lower carrier.bands, or the antennas or users" * (layout.bands > 1)
    each_stream = ", counting each stream" * (layout.streams > 1)
    for what, size, limit, advice in (
        ("users in one cluster", cluster_rows.max(), limits.CLUSTER_USERS, each_stream),
        ("precoder entries", layout.bands * (antennas * own).sum(), limits.PRECODER_ENTRIES, fewer_bands),
        ("bytes of CSIT a slot", 16 * layout.bands * (antennas * sent_rows).max(), limits.MESSAGE_BYTES, fewer_bands),
        ("bytes of covariance matrices", _covariance_bytes(scenario, layout, sent_rows), limits.COVARIANCE_BYTES, ""),
    ):
        if size > limit:
            raise InputError(f"network: {size:,} {what} is over the limit of {limit:,}{advice}")
    _check_memory(scenario, layout, np.sum(rows, axis=0))


def _covariance_bytes(scenario: Scenario, layout: Layout, rows: Integers) -> int:
    """Return the bytes of the (N, N) matrices that are kept for the (stations,) `rows`, and for the links."""
    entries = np.array([station.antennas for station in layout.stations]) ** 2
    # Each row has an error covariance and a filter. The Wiener predictor also keeps the eigenvectors of each pilot.
    matrices = (2 + (scenario.pilots.predicts and scenario.csit == "mmse")) * has_error_covariances(scenario)
    size = 16 * matrices * (rows * entries).sum()
    if scenario.network.has_geometry and not scenario.network.held_bytes(layout):
        size += 8 * len(layout.cell) * entries.sum()
    return int(size)


def _check_memory(scenario: Scenario, layout: Layout, rows: Integers) -> None:
    """`rows` is (stations,): the rows of each station's CSIT, summed over the schemes' estimators."""
    pilots, antennas = scenario.pilots, np.array([station.antennas for station in layout.stations])
    soundings = pilots.history - 1 + scenario.csit_delay_slots // pilots.period
    # Under file traffic, the channels of each sounding are held by user as well as by station.
    channel_bytes = layout.slot_bytes * (soundings * (1 + scenario.has_traffic) + _WORKING_SLOTS)
    history_bytes = 16 * layout.bands * int((rows * antennas).sum()) * pilots.history * pilots.predicts
    extent = "network.rings" if hasattr(scenario.network, "rings") else "the stations"
    keys = "carrier.bands, pilots.history or csit_delay_slots"
    needs = {
        "the numerical libraries": _LIBRARY_BYTES,
        f"the rays: lower {extent}, or the users or antennas": scenario.network.held_bytes(layout),
        "the covariances: lower the antennas": _covariance_bytes(scenario, layout, rows),
        f"the channels of the recent slots: lower {keys}": channel_bytes + history_bytes,
    }
    if (total := sum(needs.values())) > (memory := memory_bytes()):
        raise InputError(
            f"network: it needs about {total / 1e9:,.2f} GB of memory, and only {memory / 1e9:,.2f} GB is available "
            f"on this machine, within its cgroup and ulimit. Most goes to {max(needs, key=needs.__getitem__)}."
        )
