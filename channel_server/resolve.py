"""Checks a scenario against its network, and writes out every default that depends on the network."""

from collections.abc import Callable

import numpy as np

from channel_server.layout import Layout
from channel_server.networks import layout_of
from channel_server.scenario import Pilots, Scenario
from schemas import limits
from schemas.errors import InputError

SizeCheck = Callable[[Scenario, Layout], None]


def resolve(scenario: Scenario, limit: SizeCheck | None = None) -> Scenario:
    """Return the scenario that is run and stored. Resolving it again changes nothing.

    `limit` can refuse a drop for being too large, before the next is looked at.
    """
    scenario = scenario.network.resolved(scenario)
    csit = scenario.csit or ("mmse" if scenario.network.has_geometry else "perfect")
    scenario = scenario.model_copy(update={"slots": scenario.slots_a_drop, "csit": csit})
    if scenario.warmup_slots >= scenario.slots_a_drop:
        raise InputError(f"warmup_slots: {scenario.warmup_slots} leaves nothing of a drop of {scenario.slots} slots")
    largest = 0
    for drop in range(scenario.drops if scenario.network.cells_vary else 1):
        layout = layout_of(scenario, drop)
        if limit:
            limit(scenario, layout)
        _check_size(scenario, layout)
        largest = max(largest, *map(len, layout.cluster_users))
    return scenario.model_copy(update={"pilots": _pilots(scenario, largest)})


def pre_log(pilots: Pilots) -> float:
    """Return the share of a block that carries data, for resolved pilots."""
    return 1.0 if pilots.tau_c is None else 1 - ((pilots.tau_u or 0) + pilots.tau_d) / pilots.tau_c


def _pilots(scenario: Scenario, cluster_users: int) -> Pilots:
    pilots, network = scenario.pilots, scenario.network
    tau_u = pilots.tau_u or cluster_users
    if tau_u < cluster_users:
        raise InputError(
            f"pilots.tau_u: {tau_u} pilots are too few for a cluster of {cluster_users} users. "
            f"Set pilots.tau_u = {cluster_users} or more, or unset it with --set pilots.tau_u=null."
        )
    tau_c = pilots.tau_c or (200 if scenario.network.has_geometry else None)
    if tau_c is not None and tau_u + pilots.tau_d >= tau_c:
        raise InputError(
            f"pilots.tau_c: {tau_u + pilots.tau_d} pilot symbols leave no room for data in a block of {tau_c}. "
            "Raise pilots.tau_c."
        )
    power_dbm = network.pilot_power_dbm if pilots.power_dbm is None else pilots.power_dbm
    return Pilots(tau_u=tau_u, tau_d=pilots.tau_d, tau_c=tau_c, power_dbm=power_dbm)


def _check_size(scenario: Scenario, layout: Layout) -> None:
    if not len(layout.cell):
        raise InputError("network: it has no users")
    antennas = np.array([station.antennas for station in layout.stations])
    known = np.array([len(layout.cluster_users[station.cluster]) for station in layout.stations])
    covariance_bytes = 8 * len(layout.cell) * (antennas**2).sum() if scenario.network.has_geometry else 0
    if scenario.csit == "mmse":
        covariance_bytes += 32 * (known * antennas**2).sum()
    for what, size, limit in (
        ("users in one cluster", known.max(), limits.CLUSTER_USERS),
        ("precoder entries", (antennas * [len(own) for own in layout.own]).sum(), limits.PRECODER_ENTRIES),
        ("bytes of covariance matrices", covariance_bytes, limits.COVARIANCE_BYTES),
    ):
        if size > limit:
            raise InputError(f"network: {size:,} {what} is over the limit of {limit:,}")
