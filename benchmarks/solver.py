"""The `silnr` solve beside SciPy's L-BFGS-B and pymanopt's conjugate gradients.

All three start from `mc-mmse`, and are timed until J is within 0.1% of the best that any of them
finds. J has many local maxima: where our solver or both peers end on a lower one, the target is the
lower of the two sides' ends, and the table says how often each side found the best.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from statistics import geometric_mean, median

import numpy as np
import pymanopt
from scipy.optimize import minimize

from benchmarks.measure import Row, seconds
from bs_agent.precoders import linear, silnr
from bs_agent.precoders.csit import Batch
from channel_server.randomness import complex_normal
from schemas.arrays import Complex, Real
from schemas.solver import Solver

SIZES = ((4, 4, 24), (16, 8, 8), (64, 16, 12), (64, 40, 40))
GAINS = ("10 dB", "20 dB", "spread")
WITHIN = 0.999
INSTANCES = 7


class _Reached(Exception):
    pass


class Objective:
    """J and its gradient for the peers: unbatched, with nothing computed that they do not use."""

    def __init__(self, csit: Batch, target: float) -> None:
        self.rows, self.columns, self.k = csit.rows[0], csit.columns[0], csit.users
        self.errors = None if csit.errors is None else csit.errors.reshape(len(self.rows), -1).view(float)
        self.target, self.best, self.at = target, 0.0, None

    def value(self, f: Complex) -> float:
        k, self.at, self.s = self.k, f, self.rows @ f
        heard = np.vecdot(self.s, self.s).real
        if self.errors is not None:
            heard = heard + self.errors @ (f @ f.conj().T).ravel().view(float)
        self.wanted, self.c = np.abs(self.s.diagonal()) ** 2, 1 + heard[k:]
        self.g = math.exp(np.log(self.c).sum() / k)
        self.b = heard[:k] - self.wanted + self.g
        value = float(np.log1p(self.wanted / self.b).sum())
        self.best = max(self.best, value)
        if value >= self.target:
            raise _Reached
        return value

    def gradient(self, f: Complex) -> Complex:
        if self.at is None or (f is not self.at and not np.array_equal(f, self.at)):
            self.value(f)
        alpha = 1 / (self.b + self.wanted)
        gap = alpha * self.wanted / self.b
        gap = np.concatenate((gap, self.g / self.k * gap.sum() / self.c))
        weighted = self.s * -gap[:, None]
        np.fill_diagonal(weighted, alpha * self.s.diagonal())
        slope = self.columns @ weighted
        if self.errors is not None:
            slope -= (gap @ self.errors).view(complex).reshape(len(f), -1) @ f
        return 2 * slope


def lbfgsb(objective: Objective, start: Complex, scale: float) -> Callable[[], object]:
    def cost(x: Real) -> tuple[float, Real]:
        norm = np.linalg.norm(x)
        f = (x / norm).view(complex).reshape(start.shape)
        value, slope = objective.value(f), objective.gradient(f)
        return -value * scale, ((slope - np.vdot(f, slope).real * f) * (-scale / norm)).ravel().view(float)

    options = {"maxiter": 1000, "ftol": 1e-9, "gtol": 0}
    return lambda: minimize(cost, start.ravel().view(float), jac=True, method="L-BFGS-B", options=options)


def conjugate_gradients(objective: Objective, start: Complex, scale: float) -> Callable[[], object]:
    sphere = pymanopt.manifolds.Sphere(2 * start.size)

    @pymanopt.function.numpy(sphere)
    def cost(x: Real) -> float:
        return -scale * objective.value(x.view(complex).reshape(start.shape))

    @pymanopt.function.numpy(sphere)
    def gradient(x: Real) -> Real:
        return -scale * objective.gradient(x.view(complex).reshape(start.shape)).ravel().view(float)

    problem = pymanopt.Problem(sphere, cost, euclidean_gradient=gradient)
    optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0, max_iterations=1000, min_gradient_norm=1e-5)
    return lambda: optimizer.run(problem, initial_point=start.ravel().view(float))


PEERS = (lbfgsb, conjugate_gradients)


def instance(rng: np.random.Generator, size: tuple[int, int, int], gains: str, noisy: bool) -> Batch:
    n, k, u = size
    gain = 10 ** ((rng.uniform(-5, 30, k + u) if gains == "spread" else np.full(k + u, int(gains[:2]))) / 10)
    errors = None
    if noisy:  # 5% of each gain, in a random subspace
        roots = complex_normal(rng, (k + u) * n, n // 2).reshape(k + u, n, -1)
        errors = np.ascontiguousarray(roots @ roots.conj().mT * (0.05 * gain / (n // 2))[:, None, None])
    return Batch((complex_normal(rng, k + u, n) * np.sqrt(gain)[:, None])[None], np.ones((1, k)), errors)


def run_peer(peer: Callable, csit: Batch, start: Complex, target: float) -> tuple[float, float]:
    """Return a peer's best J and its time. Its cost is scaled to start at 1, as its tolerances assume."""
    objective = Objective(csit, target)
    solve = peer(objective, start[0], 1 / Objective(csit, math.inf).value(start[0]))
    began = time.perf_counter()
    with contextlib.suppress(_Reached), np.errstate(all="ignore"):
        solve()
    return objective.best, time.perf_counter() - began


def race(csit: Batch) -> tuple[float, list[float], bool, bool] | None:
    """Return our time, the peers', and which side found the best J. None if the start is there already."""
    start = linear.mc_mmse(csit)

    def ours(solver: Solver) -> float:
        return Objective(csit, math.inf).value(silnr.climb(csit, start, solver).f[0])

    our_end, their_ends = ours(Solver()), [run_peer(peer, csit, start, math.inf)[0] for peer in PEERS]
    best = WITHIN * max(our_end, *their_ends)
    target = best if min(our_end, max(their_ends)) >= best else WITHIN * min(our_end, max(their_ends))
    if Objective(csit, math.inf).value(start[0]) >= target:
        return None
    solver = next(s for steps in range(1, 1001) if ours(s := Solver(max_iterations=steps)) >= target)
    our_time = min(seconds(lambda: silnr.climb(csit, start, solver)) for _ in range(3))
    their_times = [
        min(run_peer(peer, csit, start, target)[1] for _ in range(3)) if end >= target else math.inf
        for peer, end in zip(PEERS, their_ends, strict=True)
    ]
    return our_time, their_times, our_end >= best, max(their_ends) >= best


def rows() -> Iterator[Row]:
    rng, ratios = np.random.default_rng(1), []
    print("(N, K, U)     gains   errors    ours  L-BFGS-B  pymanopt (ms)  ratio  best J found: ours, peers")
    for size in SIZES:
        for gains in GAINS:
            for noisy in (False, True):
                label = f"{size!s:<14}{gains:<8}{'yes' if noisy else 'no':<6}"
                races = [r for _ in range(INSTANCES) if (r := race(instance(rng, size, gains, noisy)))]
                if not races:
                    print(f"{label}  the start is within 0.1% already")
                    continue
                ours, theirs, we_won, they_won = zip(*races, strict=True)
                ratios.append(median(min(peers) / own for own, peers in zip(ours, theirs, strict=True)))
                times = "".join(
                    f"{1e3 * median(t):>{w}.2f}"
                    for t, w in zip((ours, *zip(*theirs, strict=True)), (8, 10, 10), strict=True)
                )
                print(f"{label}{times}{ratios[-1]:>12.1f}  {sum(we_won)}, {sum(they_won)} of {len(races)}", flush=True)
    yield Row("silnr solve against the better peer, geometric mean", geometric_mean(ratios), at_least=5)
    yield Row("silnr solve against the better peer, worst case", min(ratios), at_least=1)
