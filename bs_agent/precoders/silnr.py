"""Maximisation of the signal to interference, leakage and noise ratio (SILNR), from one station's local CSIT.

    c_j = 1 + |g_j^H F|^2 + tr(F^H E_j F)                  noise, plus this station's interference at victim j
    G   = (prod_j c_j)^(1/K)                               noise plus leakage; 1 with no victims
    b_k = sum_{i != k} |h_k^H f_i|^2 + tr(F^H E_k F) + G   the denominator of user k's SILNR
    a_k = b_k + |h_k^H f_k|^2
    J   = sum_k w_k log(a_k / b_k)                         maximised on |F| = 1

The solver is the generalized power iteration of `gpi`, with these weights:

    alpha_k = w_k / a_k,    alpha_j = G / (K c_j) sum_k alpha_k,    mu = G sum_k alpha_k
    beta_k  = w_k / b_k,    beta_j  = G / (K c_j) sum_k beta_k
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
    """A batch of precoders, with the terms of their objective."""

    f: Complex
    """(B, N, K): F."""
    value: Real
    """(B,): J, in nats."""
    amplitudes: Complex
    """(B, K + U, K): h_u^H f_i."""
    heard: Real
    """(B, K + U): the total power that each user receives from this station."""
    wanted: Real
    """(B, K): each own user's desired signal power, |h_k^H f_k|^2."""
    b: Real
    """(B, K): b_k."""
    c: Real
    """(B, U): c_j."""
    g: Real
    """(B, 1): G."""


def leakage(c: Real, users: int) -> Real:
    """Return (B, 1): G, from the victims' c_j."""
    g: Real = np.exp(np.minimum(row_sum(np.log(c)) / users, LOG_G_CEILING))
    return g


def with_victims(own: Real, c: Real, g: Real) -> Real:
    """Return (B, K + U): the own users' alpha, beta or gap, and then the victims', G / (K c_j) times their sum."""
    return np.concatenate((own, row_sum(own * g) / own.shape[1] / c), axis=1)


@dataclass(frozen=True)
class Silnr:
    """The SILNR problem of one station."""

    csit: Batch
    accelerate: bool = False
    """Whether to use the Newton-like preconditioner in place of the paper's."""

    def evaluate(self, f: Complex) -> StationIterate:
        """Normalise the (B, N, K) precoders, and compute J and its terms."""
        k = self.csit.users
        f = normalise(f)
        amplitudes, heard, wanted = self.csit.reception(f)
        c = 1 + heard[:, k:]
        g = leakage(c, k)
        b = np.maximum(heard[:, :k] - wanted, 0) + g
        return StationIterate(f, np.vecdot(self.csit.weights, np.log1p(wanted / b)), amplitudes, heard, wanted, b, c, g)

    def weights(self, point: StationIterate) -> gpi.Weights:
        """Return the GPI weights at the top of this file."""
        alpha, beta = self.csit.weights / (point.b + point.wanted), self.csit.weights / point.b
        gap = alpha * point.wanted / point.b
        alphas, betas, gaps = (with_victims(own, point.c, point.g) for own in (alpha, beta, gap))
        return gpi.Weights(alphas, betas, gaps, mu=row_sum(alpha * point.g))

    def direction(self, point: StationIterate) -> Complex:
        """Return the (B, N, K) step from `point`."""
        if self.accelerate:
            return gpi.direction(self.csit, point.f, self._newton(point))
        received = Reception(point.amplitudes, point.heard, point.wanted)
        return gpi.direction(self.csit, point.f, gpi.plain(self.csit, point.f, received, self.weights(point)))

    def _newton(self, point: StationIterate) -> gpi.Splitting:
        """Return the linear system of a Newton-like step, whose preconditioner is J's curvature within each stream.

            gradient_i = beta_i h_i h_i^H f_i - (C + lam I) f_i,    C = sum_u gap_u (h_u h_u^H + E_u)
            lam        = sum_j gap_j + (K - U) G / K sum_k gap_k
            M          = C + lam I
            kappa_i    = beta_i - 2 gap_i b_i / a_i

        This kappa_i makes the curvature along h_i equal to that of log(a_i). lam has a closed form because scaling F
        changes J only through the 1 in each c_j. lam can be negative only if U > K, and M then uses a positive shift.
        """
        k, u = self.csit.users, point.c.shape[1]
        beta = self.csit.weights / point.b
        share = point.wanted / (point.b + point.wanted)
        own_gap = beta * share
        victim_scale = row_sum(own_gap) * point.g / k + TINY
        victim_gap = victim_scale / point.c
        lam = row_sum(victim_gap)
        if u != k:
            lam += (k - u) * victim_scale
        shift, rest = lam, None
        if u > k:
            shift = np.maximum(lam, RIDGE * k * victim_scale)
            rest = scale_rows(point.f, shift - lam)
        matrix = self.csit.gram(np.concatenate((own_gap, victim_gap), axis=1), shift)
        unwanted_share = np.maximum(1 - share, PIVOT_FLOOR)
        kappa = beta - 2 * own_gap * unwanted_share
        return gpi.Splitting(matrix, kappa, beta * point.amplitudes.diagonal(0, 1, 2), rest, unwanted_share)

    def take(self, keep: Flags) -> Self:
        return replace(self, csit=self.csit.take(keep))


def silnr(csit: Batch, solver: Solver) -> Solutions:
    """Maximise J by GPI, from the starting point that `solver.start` names."""
    if solver.start == "zf" or has_small_span(csit):
        return solve_from(csit, _start(csit, solver), solver)

    def by_numpy(some: Selection) -> list[Solutions]:
        return [ascend(Silnr(part := csit.take(some), solver.accelerate), _start(part, solver), solver)]

    return compiled.solve("silnr", [compiled.StationInput(csit)], solver, by_numpy)[0]


def solve_from(csit: Batch, start: Complex, solver: Solver) -> Solutions:
    """Maximise J from the (B, N, K) precoders `start`, in the span of the channels if that span is small."""
    if has_small_span(csit):
        basis, triangle = np.linalg.qr(csit.columns)
        reduced = solve_from(Batch(hermitian(triangle), csit.weights), hermitian(basis) @ start, solver)
        return reduced._replace(f=basis @ reduced.f)

    def by_numpy(some: Selection) -> list[Solutions]:
        return [ascend(Silnr(csit.take(some), solver.accelerate), start[some], solver)]

    return compiled.solve("silnr", [compiled.StationInput(csit, start)], solver, by_numpy)[0]


def has_small_span(csit: Batch) -> bool:
    """Whether to solve in the span of the K + U channels. Under perfect CSIT, the iterates stay in that span."""
    return csit.errors is None and 2 * csit.rows.shape[1] <= csit.antennas


def _start(csit: Batch, solver: Solver) -> Complex:
    """Return `zf` or `mc-mmse`, or the warm start where there is one and its J is higher."""
    fresh = linear.zf(csit) if solver.start == "zf" else linear.mc_mmse_start(csit, solver)
    if csit.previous is None:
        return fresh
    problem, warm = Silnr(csit), revive(csit.previous, fresh)
    better = problem.evaluate(warm).value > problem.evaluate(fresh).value
    return np.where(better[:, None, None], warm, fresh)


def per_cell(csit: Batch, solver: Solver) -> Solutions:
    """The `gpi` scheme: SILNR maximisation without victims. G is then 1, and J is the cell's own sum rate."""
    return silnr(csit.without_victims(), solver)


def with_discounted_levels(csit: Batch) -> Batch:
    """Return the CSIT of `silnr-discounted`, whitened by lower levels than the planned ones.

    A level counts other clusters' stations as if they radiated equally in all directions. But those stations steer away
    from their victims, and a user with several antennas rejects more. In dB above thermal noise, an own user therefore
    keeps 1/2 of its level, and a victim 3/4. Both fractions were tuned on `hetnet` and `uma`.
    """
    if csit.levels is None:
        return csit
    gain = csit.levels ** np.where(np.arange(len(csit.levels)) < csit.users, 1 / 2, 1 / 4)
    errors = None if csit.errors is None else csit.errors * gain[:, None, None]
    return replace(csit, rows=csit.rows * np.sqrt(gain)[:, None], errors=errors, levels=csit.levels / gain)


def revive(f: Complex, fresh: Complex) -> Complex:
    """Add a little of `fresh` to `f`, in phase. Under GPI, a stream that starts at zero power stays at zero."""
    phase = np.exp(1j * np.angle(column_dot(fresh, f)))
    mixed: Complex = f + REVIVAL * fresh * phase[:, None]
    return mixed
