"""Checks a scenario against its network, and writes out every default that depends on the network."""

from collections.abc import Callable

from channel_server.carrier import Carrier
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from channel_server.settings import Pilots
from channel_server.sizes import check_size
from schemas.errors import InputError

SizeCheck = Callable[[Scenario, Layout], None]


def resolve(scenario: Scenario, limit: SizeCheck | None = None) -> Scenario:
    """Return the scenario that is run and stored. Resolving the result again changes nothing.

    `limit` is called with each drop's layout, and raises an error if that drop is too large.
    """
    network, sampling = scenario.network.resolved(scenario.sampling)
    written = {"network": network, "carrier": sampling.carrier, "slots": sampling.slots}
    scenario = scenario.model_copy(update=written | ({"drops": sampling.drops} if sampling.drops else {}))
    csit = scenario.csit or ("mmse" if scenario.network.has_geometry else "perfect")
    scenario = scenario.model_copy(update={"slots": scenario.slots_a_drop, "csit": csit})
    if scenario.warmup_slots >= scenario.slots_a_drop:
        raise InputError(
            f"warmup_slots: {scenario.warmup_slots} leaves no slot to measure in a drop of {scenario.slots} slots"
        )
    _check_needs(scenario)

    def largest_cluster(layout: Layout) -> int:
        if limit:
            limit(scenario, layout)
        check_size(scenario, layout)
        return max(map(len, layout.cluster_users))

    outline = scenario.network.outline(scenario.sampling)
    scenario = scenario.model_copy(update={"carrier": _carrier(scenario.carrier, outline)})
    if scenario.weights is not None and len(scenario.weights) != outline.users:
        raise InputError(f"weights: the list has {len(scenario.weights)} values for {outline.users} users")
    pilots = _pilots(scenario, largest_cluster(outline), outline.streams)
    scenario = scenario.model_copy(update={"network": scenario.network.drawn(scenario.sampling)})
    if scenario.network.cells_vary:
        largest = max(largest_cluster(scenario.layout(drop)) for drop in range(scenario.drops))
        pilots = _pilots(scenario, largest, outline.streams)
    return scenario.model_copy(update={"pilots": pilots})


def pre_log(pilots: Pilots) -> float:
    """Return the pre-log factor: the share of a coherence block that carries data. `pilots` must be resolved."""
    return 1.0 if pilots.tau_c is None else 1 - pilots.overhead_symbols / pilots.tau_c


def _check_needs(scenario: Scenario) -> None:
    """Refuse a key that needs time-correlated channels or a bandwidth, if the scenario has none."""
    channels_move = scenario.speed_kmh is not None or scenario.network.slots_are_correlated
    for key, is_set in (
        ("csit_delay_slots", scenario.csit_delay_slots),
        ("pilots.period", scenario.pilots.period > 1),
        ("pilots.history", scenario.pilots.history > 1),
    ):
        if is_set and not channels_move:
            raise InputError(f"{key}: slots are independent, so old pilots do not predict the channel. Set speed_kmh.")
    for key, value in (("traffic.files_per_s", scenario.has_traffic), ("reports.symbols", scenario.reports.symbols)):
        if value and scenario.bandwidth_mhz is None:
            raise InputError(f"{key} needs the carrier's bandwidth. Set carrier.band_mhz.")


def _carrier(carrier: Carrier, layout: Layout) -> Carrier:
    if carrier.bands not in (None, layout.bands):
        raise InputError(f"carrier.bands is {carrier.bands}, but the channels have {layout.bands}: remove that key")
    return carrier.model_copy(update={"bands": layout.bands}) if layout.bands > 1 else carrier


def _pilots(scenario: Scenario, cluster_users: int, streams: int) -> Pilots:
    pilots, network = scenario.pilots, scenario.network
    tau_u = pilots.tau_u or cluster_users
    if tau_u < cluster_users:
        what = "users" if streams == 1 else "streams"
        text = (
            f"pilots.tau_u: {tau_u} pilots are too few for a cluster of {cluster_users} {what}. "
            f"Set pilots.tau_u = {cluster_users} or more, or unset it"
        )
        raise InputError(f"{text}.", command_line=f"{text} with --set pilots.tau_u=null.")
    tau_c = pilots.tau_c or (200 if scenario.network.has_geometry else None)
    power_dbm = network.pilot_power_dbm if pilots.power_dbm is None else pilots.power_dbm
    pilots = pilots.model_copy(update={"tau_u": tau_u, "tau_c": tau_c, "power_dbm": power_dbm})
    if tau_c is not None and pilots.overhead_symbols >= tau_c:
        raise InputError(
            f"pilots.tau_c: {pilots.overhead_symbols:g} pilot symbols leave no room for data in a block of {tau_c}. "
            f"Raise pilots.tau_c{', or lower network.streams' * (streams > 1)}."
        )
    return pilots
