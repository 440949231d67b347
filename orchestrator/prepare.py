"""The checks and the tuning that come before any process is started."""

import logging

from bs_agent import schemes
from bs_agent.precoders import compiled
from channel_server.air import Air
from channel_server.resolve import SizeCheck, resolve
from channel_server.scenario import Scenario
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.lineup import with_traits
from schemas import limits
from schemas.errors import InputError

LEAKAGE_CAPS = [10 ** (db / 10) for db in range(-21, 31, 3)]
"""The caps that `wmmse-leakage` is tuned over, in noise levels per victim."""
_TUNING_SOLVES = 24

_log = logging.getLogger("silnr")


def check(scenario: Scenario, limit: SizeCheck | None = None) -> Scenario:
    """Resolve a scenario, and make sure that its schemes can run on it."""
    scenario = resolve(with_traits(scenario, import_code=True), limit)
    for doubt in scenario.network.doubts(scenario.sampling):
        _log.warning(doubt)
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


def choose_step(scenario: Scenario) -> Scenario:
    """Write down which implementation takes the steps, and have it compiled before any station needs it."""
    iterates = any(t.built_in and not schemes.load(label).quick for label, t in scenario.traits.items())
    if scenario.solver.step == "numpy" or not iterates:
        return scenario
    step = "compiled" if compiled.ready() else scenario.solver.step or "numpy"
    return scenario.model_copy(update={"solver": scenario.solver.model_copy(update={"step": step})})


def needs_tuning(scenario: Scenario) -> bool:
    return any(traits.tuned for traits in scenario.traits.values()) and scenario.solver.leakage_cap is None


def tune(scenario: Scenario) -> Scenario:
    if not needs_tuning(scenario):
        return scenario
    _log.info("Tuning the leakage cap of wmmse-leakage. Set solver.leakage_cap to skip this.")
    with local.one_blas_thread():
        return with_leakage_cap(scenario, best_leakage_cap(scenario))


def best_leakage_cap(scenario: Scenario) -> float:
    """Return the cap that gives `wmmse-leakage` the best true sum rate on a few slots of another seed.

    The rate rises and then falls with the cap, so the search climbs from a cap of 1.
    """
    speed_kmh = scenario.speed_kmh if scenario.csit_delay_slots else None
    plain = {"seed": scenario.seed ^ 0x5EED, "fairness": "none", "speed_kmh": speed_kmh, "rates": "shannon"}
    air = Air(scenario.model_copy(update=plain), 0)
    available = getattr(air.links, "slots", _TUNING_SOLVES + scenario.csit_delay_slots) - scenario.csit_delay_slots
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
