"""General-purpose solvers for SILNR's J: SciPy's L-BFGS-B, and pymanopt's conjugate gradients on the sphere."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymanopt
from scipy.optimize import minimize

from bs_agent.precoders import silnr
from bs_agent.precoders.csit import Batch, hermitian
from schemas.arrays import Complex, Real

TOLERANCE = 1e-9
"""The relative gain at which L-BFGS-B stops."""


class _Reached(Exception):
    pass


class Objective:
    """J and its gradient for the peers: unbatched, with nothing computed that they do not use."""

    def __init__(self, csit: Batch, target: float = math.inf) -> None:
        self.rows, self.columns, self.k = csit.rows[0], csit.columns[0], csit.users
        self.errors = None if csit.errors is None else csit.errors.reshape(len(self.rows), -1).view(float)
        self.target, self.best, self.at, self.seconds = target, 0.0, None, 0.0

    def value(self, f: Complex) -> float:
        began = time.perf_counter()
        k, self.at, self.s = self.k, f, self.rows @ f
        heard = np.vecdot(self.s, self.s).real
        if self.errors is not None:
            heard = heard + self.errors @ (f @ f.conj().T).ravel().view(float)
        self.wanted, self.c = np.abs(self.s.diagonal()) ** 2, 1 + heard[k:]
        self.g = math.exp(np.log(self.c).sum() / k)
        self.b = heard[:k] - self.wanted + self.g
        value = float(np.log1p(self.wanted / self.b).sum())
        self.best = max(self.best, value)
        self.seconds += time.perf_counter() - began
        if value >= self.target:
            raise _Reached
        return value

    def gradient(self, f: Complex) -> Complex:
        if self.at is None or (f is not self.at and not np.array_equal(f, self.at)):
            self.value(f)
        began = time.perf_counter()
        alpha = 1 / (self.b + self.wanted)
        gap = alpha * self.wanted / self.b
        gap = np.concatenate((gap, self.g / self.k * gap.sum() / self.c))
        weighted = self.s * -gap[:, None]
        np.fill_diagonal(weighted, alpha * self.s.diagonal())
        slope = self.columns @ weighted
        if self.errors is not None:
            slope -= (gap @ self.errors).view(complex).reshape(len(f), -1) @ f
        self.seconds += time.perf_counter() - began
        return 2 * slope


def lbfgsb(objective: Objective, start: Complex, scale: float) -> Callable[[], object]:
    def cost(x: Real) -> tuple[float, Real]:
        norm = np.linalg.norm(x)
        f = (x / norm).view(complex).reshape(start.shape)
        value, slope = objective.value(f), objective.gradient(f)
        return -value * scale, ((slope - np.vdot(f, slope).real * f) * (-scale / norm)).ravel().view(float)

    options = {"maxiter": 1000, "ftol": TOLERANCE, "gtol": 0}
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


class Outcome(NamedTuple):
    best: float
    seconds: float
    own_seconds: float
    """The time outside J and its gradient. Compiling those two functions could not make the peer faster than this."""


def run(peer: Callable, csit: Batch, start: Complex, target: float = math.inf) -> Outcome:
    """Maximise J until `target` or convergence. The cost is scaled to start at 1, as the peers' tolerances assume."""
    scale, reducing = 1 / Objective(csit).value(start[0]), 0.0
    if silnr.has_small_span(csit):
        began = time.perf_counter()
        basis, triangle = np.linalg.qr(csit.columns)
        csit, start = Batch(hermitian(triangle), csit.weights), hermitian(basis) @ start
        reducing = time.perf_counter() - began
    objective = Objective(csit, target)
    solve = peer(objective, start[0], scale)
    began = time.perf_counter()
    with contextlib.suppress(_Reached), np.errstate(all="ignore"):
        solve()
    seconds = reducing + time.perf_counter() - began
    return Outcome(objective.best, seconds, seconds - objective.seconds)
