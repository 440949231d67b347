"""`priced`: interference pricing (Schmidt, Shi, Berry, Honig and Utschick, 2009), from the users' broadcast reports.

    C   = sum_j price_j (g_j g_j^H + E_j)                   price_j: the weighted rate that j loses per unit of power
    b_k = n_k + sum_{i != k} |h_k^H f_i|^2 + tr(F^H E_k F)  n_k: the noise and other-cell interference that k reports
    J   = sum_k w_k ln(1 + |h_k^H f_k|^2 / b_k) - tr(F^H C F)          maximised on |F| <= 1

Each step is the update of `wmmse`, with C added to the matrix A.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bs_agent.precoders import compiled, wmmse
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.csit import Batch, Selection, column_dot
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Real
from schemas.solver import Solver


class PricedIterate(NamedTuple):
    """A batch of precoders, with the terms of their objective."""

    f: Complex
    value: Real
    """(B,): J plus the mean weight, in nats. The offset keeps the relative stopping rule valid when J is near 0."""
    amplitudes: Complex
    """(B, K, K): h_k^H f_i."""
    wanted: Real
    """(B, K): each own user's desired signal power, |h_k^H f_k|^2."""
    b: Real
    """(B, K): b_k."""


@dataclass(frozen=True)
class Priced:
    """One station's pricing problem."""

    own: Batch
    """The CSIT of the own users."""
    interference: Real
    """(B, K): n_k."""
    cost: Complex
    """(B, N, N): C."""

    def evaluate(self, f: Complex) -> PricedIterate:
        """Scale the (B, N, K) precoders down to the power budget, and compute J and its terms."""
        f, weights = wmmse.within_budget(f), self.own.weights
        amplitudes, heard, wanted = self.own.reception(f)
        b = np.maximum(heard - wanted, 0) + self.interference
        leakage_cost = column_dot(f, self.cost @ f).real.sum(axis=1)
        value = np.vecdot(weights, np.log1p(wanted / b)) - leakage_cost + weights.mean(axis=1)
        return PricedIterate(f, value, amplitudes, wanted, b)

    def direction(self, point: PricedIterate) -> Complex:
        """Return the (B, N, K) step to the WMMSE update."""
        beta = self.own.weights / point.b
        values, vectors = np.linalg.eigh(self.own.gram(beta * point.wanted / (point.b + point.wanted)) + self.cost)
        targets = vectors.conj().mT @ (self.own.columns * (beta * point.amplitudes.diagonal(0, 1, 2))[:, None])
        each = zip(np.maximum(values, 0), vectors, targets, strict=True)
        step: Complex = np.array([wmmse.best_within_budget(*one) for one in each]) - point.f
        return step

    def take(self, keep: Selection) -> Self:
        return type(self)(self.own.take(keep), self.interference[keep], self.cost[keep])


def priced(csit: Batch, prices: Real, interference: Real, start: Complex, solver: Solver) -> Solutions:
    """Maximise J from `start`, for (B, K + U) `prices` and (B, K) `interference`. Own users' prices are ignored."""
    of_victims = prices * (np.arange(prices.shape[1]) >= csit.users)
    problem = Priced(csit.without_victims(), interference, csit.gram(of_victims))
    given = compiled.StationInput(problem.own, start, interference=interference, cost=problem.cost)
    return compiled.solve("priced", [given], solver, lambda some: [ascend(problem.take(some), start[some], solver)])[0]
