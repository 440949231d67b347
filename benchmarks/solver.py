"""The `silnr` solve beside SciPy's L-BFGS-B and pymanopt's conjugate gradients.

All start from `mc-mmse`, work in the span of the channels where that is small, and are timed until J is within 0.1%
of the best that any of them finds. J has many local maxima: where our solver or both peers end on a lower one, the
target is the lower of the two sides' ends.
"""

import math
from collections.abc import Iterator
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.measure import Row, seconds
from bs_agent.precoders import linear, silnr
from bs_agent.precoders.csit import Batch
from channel_server.randomness import complex_normal
from schemas.solver import Solver

SIZES = ((4, 4, 24), (16, 8, 8), (64, 16, 12), (64, 40, 40))
GAINS = ("10 dB", "20 dB", "spread")
WITHIN = 0.999
INSTANCES = 7


class Race(NamedTuple):
    """One instance. Times are in seconds, and a peer that never reaches the target has an infinite time."""

    compiled: float
    numpy: float
    peers: list[float]
    peer_with_free_objective: float
    ends: list[float]
    """J at the end: ours by default, ours at the peers' tolerance, and each peer's."""


def instance(rng: np.random.Generator, size: tuple[int, int, int], gains: str, noisy: bool) -> Batch:
    n, k, u = size
    gain = 10 ** ((rng.uniform(-5, 30, k + u) if gains == "spread" else np.full(k + u, int(gains[:2]))) / 10)
    errors = None
    if noisy:  # 5% of each gain, in a random subspace
        roots = complex_normal(rng, (k + u) * n, n // 2).reshape(k + u, n, -1)
        errors = np.ascontiguousarray(roots @ roots.conj().mT * (0.05 * gain / (n // 2))[:, None, None])
    return Batch((complex_normal(rng, k + u, n) * np.sqrt(gain)[:, None])[None], np.ones((1, k)), errors)


def race(csit: Batch) -> Race | None:
    """Time every solver on one instance. Return None if the start already meets the target."""
    start, value = linear.mc_mmse(csit), peers.Objective(csit).value

    def our_end(**settings: float) -> float:
        return value(silnr.solve_from(csit, start, Solver(step="compiled", **settings)).f[0])

    def our_time(solver: Solver) -> float:
        return min(seconds(lambda: silnr.solve_from(csit, start, solver)) for _ in range(3))

    their_ends = [peers.run(peer, csit, start).best for peer in peers.PEERS]
    lower, higher = sorted((our_end(), max(their_ends)))
    target = WITHIN * (higher if lower >= WITHIN * higher else lower)
    if value(start[0]) >= target:
        return None
    steps = next(steps for steps in range(1, 1001) if our_end(max_iterations=steps) >= target)
    theirs = [
        [peers.run(peer, csit, start, target) for _ in range(3)] if end >= target else []
        for peer, end in zip(peers.PEERS, their_ends, strict=True)
    ]
    return Race(
        compiled=our_time(Solver(step="compiled", max_iterations=steps)),
        numpy=our_time(Solver(step="numpy", max_iterations=steps)),
        peers=[min((run.seconds for run in runs), default=math.inf) for runs in theirs],
        peer_with_free_objective=min(run.own_seconds for runs in theirs for run in runs),
        ends=[our_end(), our_end(tolerance=peers.TOLERANCE), *their_ends],
    )


def finds_best(races: list[Race], ours: int, name: str) -> Iterator[Row]:
    """Count the instances where each solver ends within 0.1% of the best J. `ours` indexes `Race.ends`."""
    ends = np.array([[race.ends[ours], *race.ends[2:]] for race in races])
    found = ends >= WITHIN * ends.max(axis=1, keepdims=True)
    we, lbfgsb, pymanopt = found.sum(axis=0)
    either = found[:, 1:].any(axis=1).sum()
    print(f"best J of {len(races)}, {name}: ours {we}, L-BFGS-B {lbfgsb}, pymanopt {pymanopt}, either peer {either}")
    yield Row(f"instances where ours finds the best J, {name}, beside either peer", we, "", at_least=either)


def rows() -> Iterator[Row]:
    rng, cases = np.random.default_rng(1), []
    print("(N, K, U)     gains   errors  compiled     numpy  L-BFGS-B  pymanopt (ms)  ratio")
    for size in SIZES:
        for gains in GAINS:
            for noisy in (False, True):
                label = f"{size!s:<14}{gains:<8}{'yes' if noisy else 'no':<6}"
                races = [r for _ in range(INSTANCES) if (r := race(instance(rng, size, gains, noisy)))]
                if not races:
                    print(f"{label}  the start is within 0.1% already")
                    continue
                cases.append(races)
                times = np.median([[r.compiled, r.numpy, *r.peers] for r in races], axis=0)
                ratio = median(min(r.peers) / r.compiled for r in races)
                print(label + "".join(f"{1e3 * t:>10.3f}" for t in times) + f"{ratio:>12.1f}", flush=True)

    ratios = [median(min(r.peers) / r.compiled for r in races) for races in cases]
    yield Row("one silnr solve against the better peer, geometric mean", geometric_mean(ratios), at_least=20)
    yield Row("  the worst case", min(ratios), at_least=3)
    by_numpy = (median(min(r.peers) / r.numpy for r in races) for races in cases)
    yield Row("  the mean with our numpy step", geometric_mean(by_numpy))
    free = (median(r.peer_with_free_objective / r.compiled for r in races) for races in cases)
    yield Row("  the mean if the peers' objective and gradient took no time", geometric_mean(free))
    every = [r for races in cases for r in races]
    yield from finds_best(every, 1, "at the peers' tolerance")
    yield from finds_best(every, 0, "at our default")
