"""How fast the paper's plain GPI iteration converges, and how long one iteration takes."""

import time
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from bs_agent.precoders import ascent, linear
from bs_agent.precoders.csit import Batch, energy
from bs_agent.precoders.silnr import Silnr
from channel_server.air import Air
from channel_server.randomness import complex_normal
from channel_server.resolve import resolve
from channel_server.scenario import Scenario
from channel_server.slot import Slot
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load
from orchestrator.studies.tasks import Pool, Task
from schemas.arrays import Real

ANTENNAS = 64
USERS = (20, 40, 60)
EPSILONS = (0.1, 0.01)
STEPS = 100


class Trace(NamedTuple):
    """The convergence of many solves, for one number of users."""

    users: int
    moves: Real
    """(solves, STEPS): the Frobenius norm of the precoder's change in each iteration, |F_t - F_(t-1)|."""

    def iterations(self, epsilon: float) -> float:
        """Return the mean number of steps until one moves F by less than `epsilon`, counting `STEPS` at most."""
        settled = self.moves < epsilon
        return float(np.where(settled.any(axis=1), settled.argmax(axis=1) + 1, STEPS).mean())


def measure(drops: int, pool: Pool, progress: Callable[[int, int], None]) -> list[Trace]:
    """Trace the HetNet's macros under perfect CSIT, from the paper's ZF start."""
    settings = {"csit": "perfect", "drops": drops, "network.macro.antennas": ANTENNAS, "pilots.tau_u": None}
    scenarios = {k: resolve(load("hetnet", settings | {"network.macro.users": k})) for k in USERS}
    tasks = [Task((k, drop), _trace_macros, scenarios[k], (drop,)) for k, drop in product(USERS, range(drops))]
    moves = {}
    for key, result in pool.run(tasks):
        moves[key] = result
        progress(len(moves), len(tasks))
    return [Trace(k, np.concatenate([moves[k, drop] for drop in range(drops)])) for k in USERS]


def seconds_per_iteration(antennas: int, users: int) -> float:
    """Return the shortest time of one plain iteration, for a station with as many victims as users, at 10 dB."""
    csit = Batch(complex_normal(np.random.default_rng(0), 2 * users, antennas)[None] * 10**0.5, np.ones((1, users)))
    problem = Silnr(csit)
    point, times = problem.evaluate(linear.mc_mmse(csit)), []
    with local.one_blas_thread():
        for _ in range(25):
            began = time.perf_counter()
            ascent.step(problem, point, None)
            times.append(time.perf_counter() - began)
    return min(times)


def _trace_macros(scenario: Scenario, drop: int) -> Real:
    air = Air(scenario, drop)
    inputs = Slot(air, History(scenario, air.layout, local.RUN, "silnr", drop).grant(0)).inputs
    traces = []
    for macro, *_ in air.layout.clusters:
        csit = local.new_station(air, "silnr", macro).batch([inputs[macro]])
        problem, moves = Silnr(csit), []
        point = problem.evaluate(linear.zf(csit))
        for _ in range(STEPS):
            before, (point, _) = point, ascent.step(problem, point, None)
            moves.append(energy(point.f - before.f)[0] ** 0.5)
        traces.append(moves)
    return np.array(traces)
