"""The checks and the tuning that come before any process is started."""

import logging
from collections.abc import Iterator
from itertools import chain

from bs_agent import schemes
from bs_agent.precoders import compiled
from channel_server.air import Air
from channel_server.networks.fading import doppler_hz
from channel_server.resolve import SizeCheck, resolve
from channel_server.scenario import Scenario
from channel_server.settings import TrafficSettings
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.lineup import with_traits
from schemas import limits
from schemas.errors import InputError

LEAKAGE_CAPS = [10 ** (db / 10) for db in range(-21, 31, 3)]
"""The candidate caps of `wmmse-leakage`: the leakage per victim, relative to that victim's noise level."""
_TUNING_SOLVES = 24
_PREDICTABLE_CYCLES = 0.4
"""The most Doppler cycles between soundings. The Nyquist limit is 0.5, but a short history fails before that."""

_log = logging.getLogger("silnr")


def check(scenario: Scenario, limit: SizeCheck | None = None) -> Scenario:
    """Return the scenario with every default written out. Raise `InputError` if its schemes cannot run on it."""
    scenario = resolve(with_traits(scenario, import_code=True), limit)
    for warning in chain(
        scenario.network.warnings(scenario.sampling), _scheme_warnings(scenario), _sounding_warnings(scenario)
    ):
        _log.warning(warning)
    if any(traits.shares_csit and traits.scope == "cooperative" for traits in scenario.traits.values()):
        layout = scenario.layout(0)
        for members, users in zip(layout.clusters, layout.cluster_users, strict=True):
            size = 16 * layout.bands * len(users) * sum(layout.stations[s].antennas for s in members)
            if size > limits.MESSAGE_BYTES:
                raise InputError(
                    f"network: a cluster would share {size:,} bytes a slot, over the limit of "
                    f"{limits.MESSAGE_BYTES:,}. Use smaller clusters, or leave out the cooperative schemes."
                )
    return scenario


def _scheme_warnings(scenario: Scenario) -> Iterator[str]:
    for label, traits in scenario.traits.items():
        if not traits.built_in:
            yield from schemes.load(scenario.source_of(label)).warnings
        if traits.victims == "pilots" and (scenario.csit == "perfect" or len(scenario.layout(0).clusters) == 1):
            cause = "CSIT is perfect" if scenario.csit == "perfect" else "the network is one pilot cluster"
            yield f"{label} equals victims='cluster' here: {cause}, so there is no pilot contamination to measure"


def _sounding_warnings(scenario: Scenario) -> Iterator[str]:
    """Warn if the users sound too rarely for their speed."""
    max_doppler_hz = doppler_hz(scenario.speed_kmh, getattr(scenario.network, "carrier_mhz", 0))
    cycles_per_slot = (max_doppler_hz or 0) * scenario.slot_ms / 1000
    if scenario.pilots.period > 1 and cycles_per_slot * scenario.pilots.period > _PREDICTABLE_CYCLES:
        yield (
            f"pilots.period: {scenario.pilots.period} slots is too long for {scenario.speed_kmh:g} km/h. The Doppler "
            f"shift of {max_doppler_hz:.0f} Hz is near or above half the sounding rate, so the channel cannot be "
            f"predicted. Use a period of at most {max(1, int(_PREDICTABLE_CYCLES / cycles_per_slot))}."
        )


def choose_step(scenario: Scenario) -> Scenario:
    """Return the scenario with `solver.step` set. Compile the solver now, so that no station waits for that."""
    iterates = any(t.built_in and not schemes.load(label).quick for label, t in scenario.traits.items())
    if scenario.solver.step == "numpy" or not iterates:
        return scenario
    step = "compiled" if compiled.ready() else scenario.solver.step or "numpy"
    return scenario.model_copy(update={"solver": scenario.solver.model_copy(update={"step": step})})


def needs_tuning(scenario: Scenario) -> bool:
    return any(traits.tuned for traits in scenario.traits.values()) and scenario.solver.leakage_cap is None


def tune(scenario: Scenario) -> Scenario:
    """Return the scenario with `solver.leakage_cap` set, if `wmmse-leakage` runs and the user gave no cap."""
    if not needs_tuning(scenario):
        return scenario
    _log.info("Tuning the leakage cap of wmmse-leakage. Set solver.leakage_cap to skip this.")
    with local.one_blas_thread():
        return with_leakage_cap(scenario, best_leakage_cap(scenario))


def best_leakage_cap(scenario: Scenario) -> float:
    """Return the cap that gives `wmmse-leakage` the best true sum rate on a few slots of another seed.

    The rate rises and then falls with the cap, so the search climbs from a cap of 1.
    """
    speed_kmh = scenario.speed_kmh if scenario.csit_delay_slots or scenario.pilots.predicts else None
    plain = {"seed": scenario.seed ^ 0x5EED, "fairness": "none", "speed_kmh": speed_kmh, "rates": "shannon"}
    air = Air(scenario.model_copy(update=plain | {"traffic": TrafficSettings()}), 0)
    available = getattr(air.links, "slots", scenario.transmission_time(_TUNING_SOLVES)) - scenario.transmission_time(0)
    slots = range(min(-(-_TUNING_SOLVES // len(air.layout.stations)), available))
    tuned = next(label for label, traits in scenario.traits.items() if traits.tuned)
    scores: dict[int, float] = {}

    def score(index: int) -> float:
        if index not in scores:
            air.scenario = with_leakage_cap(air.scenario, LEAKAGE_CAPS[index])
            history = History(air.scenario, air.layout, local.RUN, tuned, 0)
            scores[index] = sum(float(result.rates.sum()) for result, _ in local.run_slots(air, history, slots))
        return scores[index]

    best = LEAKAGE_CAPS.index(1.0)
    while (up := max((best, max(best - 1, 0), min(best + 1, len(LEAKAGE_CAPS) - 1)), key=score)) != best:
        best = up
    return LEAKAGE_CAPS[best]


def with_leakage_cap(scenario: Scenario, cap: float) -> Scenario:
    return scenario.model_copy(update={"solver": scenario.solver.model_copy(update={"leakage_cap": cap})})
