"""SILNR maximisation: the precoder that a station can find from its local CSIT alone.

c_j = 1 + |g_j^H F|^2 + tr(F^H E_j F)                  what victim j hears from here, plus noise
G   = (prod_j c_j)^(1/K)                               noise plus leakage
b_k = sum_{i != k} |h_k^H f_i|^2 + tr(F^H E_k F) + G
a_k = b_k + |h_k^H f_k|^2
J   = sum_k w_k log2(a_k / b_k)                        maximised on |F| = 1
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bs_agent.precoders import compiled, gpi, linear
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.constants import LOG_G_CEILING, PIVOT_FLOOR, REVIVAL, RIDGE, TINY
from bs_agent.precoders.csit import Batch, Reception, Selection, column_dot, hermitian, normalise, row_sum, scale_rows
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver


class StationIterate(NamedTuple):
    f: Complex
    value: Real
    """J, in nats."""
    amplitudes: Complex
    heard: Real
    wanted: Real
    b: Real
    c: Real
    g: Real


def leakage(c: Real, users: int) -> Real:
    """Return (B, 1): G, from the victims' c_j."""
    g: Real = np.exp(np.minimum(row_sum(np.log(c)) / users, LOG_G_CEILING))
    return g


def with_victims(own: Real, c: Real, g: Real) -> Real:
    """Extend the own users' alpha or beta to the victims: G / (K c_j) times their sum."""
    return np.concatenate((own, row_sum(own * g) / own.shape[1] / c), axis=1)


@dataclass(frozen=True)
class Silnr:
    """The SILNR problem of one station."""

    csit: Batch
    accelerate: bool = False

    def evaluate(self, f: Complex) -> StationIterate:
        k = self.csit.users
        f = normalise(f)
        amplitudes, heard, wanted = self.csit.reception(f)
        c = 1 + heard[:, k:]
        g = leakage(c, k)
        b = np.maximum(heard[:, :k] - wanted, 0) + g
        return StationIterate(f, np.vecdot(self.csit.weights, np.log1p(wanted / b)), amplitudes, heard, wanted, b, c, g)

    def weights(self, point: StationIterate) -> gpi.Weights:
        alpha, beta = self.csit.weights / (point.b + point.wanted), self.csit.weights / point.b
        gap = alpha * point.wanted / point.b
        alphas, betas, gaps = (with_victims(own, point.c, point.g) for own in (alpha, beta, gap))
        return gpi.Weights(alphas, betas, gaps, mu=row_sum(alpha * point.g))

    def direction(self, point: StationIterate) -> Complex:
        if self.accelerate:
            return gpi.direction(self.csit, point.f, self._newton(point))
        received = Reception(point.amplitudes, point.heard, point.wanted)
        return gpi.direction(self.csit, point.f, gpi.plain(self.csit, point.f, received, self.weights(point)))

    def _newton(self, point: StationIterate) -> gpi.Splitting:
        """Divide the gradient by J's curvature within each stream, in place of B_i.

        The gradient on the sphere is beta_i h_i h_i^H f_i - (C + lam I) f_i, where C is the sum of
        gap_u (h_u h_u^H + E_u). So M is C + lam I, and kappa_i makes the curvature along h_i that of
        log(a_i). Scaling F changes J only through the 1 in each c_j, which gives lam in closed form.
        It can be negative only if U > K; then a positive shift stands in for it in M.
        """
        k, u = self.csit.users, point.c.shape[1]
        beta = self.csit.weights / point.b
        share = point.wanted / (point.b + point.wanted)
        own_gap = beta * share
        mean = row_sum(own_gap) * point.g / k + TINY
        victim_gap = mean / point.c
        lam = row_sum(victim_gap)
        if u != k:
            lam += (k - u) * mean
        shift, rest = lam, None
        if u > k:
            shift = np.maximum(lam, RIDGE * k * mean)
            rest = scale_rows(point.f, shift - lam)
        matrix = self.csit.gram(np.concatenate((own_gap, victim_gap), axis=1), shift)
        unshared = np.maximum(1 - share, PIVOT_FLOOR)
        kappa = beta - 2 * own_gap * unshared
        return gpi.Splitting(matrix, kappa, beta * point.amplitudes.diagonal(0, 1, 2), rest, unshared)

    def take(self, keep: Flags) -> Self:
        return replace(self, csit=self.csit.take(keep))


def silnr(csit: Batch, solver: Solver) -> Solutions:
    """Maximise J by GPI, from the start that `solver` names."""
    if solver.start == "zf" or has_small_span(csit):
        return climb(csit, _start(csit, solver), solver)

    def by_numpy(some: Selection) -> list[Solutions]:
        return [ascend(Silnr(part := csit.take(some), solver.accelerate), _start(part, solver), solver)]

    return compiled.solve("silnr", [compiled.StationInput(csit)], solver, by_numpy)[0]


def climb(csit: Batch, start: Complex, solver: Solver) -> Solutions:
    """Maximise J from `start`: in the span of the K + U channels if that is much smaller than N."""
    if has_small_span(csit):
        basis, triangle = np.linalg.qr(csit.columns)
        reduced = climb(Batch(hermitian(triangle), csit.weights), hermitian(basis) @ start, solver)
        return reduced._replace(f=basis @ reduced.f)

    def by_numpy(some: Selection) -> list[Solutions]:
        return [ascend(Silnr(csit.take(some), solver.accelerate), start[some], solver)]

    return compiled.solve("silnr", [compiled.StationInput(csit, start)], solver, by_numpy)[0]


def has_small_span(csit: Batch) -> bool:
    return csit.errors is None and 2 * csit.rows.shape[1] <= csit.antennas


def _start(csit: Batch, solver: Solver) -> Complex:
    """Return the fresh start, or the warm one where there is one and it is better."""
    fresh = linear.zf(csit) if solver.start == "zf" else linear.mc_mmse_start(csit, solver)
    if csit.previous is None:
        return fresh
    problem, warm = Silnr(csit), revive(csit.previous, fresh)
    better = problem.evaluate(warm).value > problem.evaluate(fresh).value
    return np.where(better[:, None, None], warm, fresh)


def per_cell(csit: Batch, solver: Solver) -> Solutions:
    """The `gpi` scheme: with no victims G is 1, and J is the cell's own sum rate."""
    return silnr(csit.without_victims(), solver)


def revive(f: Complex, fresh: Complex) -> Complex:
    """Mix a little of `fresh` into `f`, in phase: under GPI a stream at zero power would stay there."""
    phase = np.exp(1j * np.angle(column_dot(fresh, f)))
    mixed: Complex = f + REVIVAL * fresh * phase[:, None]
    return mixed
