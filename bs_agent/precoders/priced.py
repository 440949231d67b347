"""Interference pricing (Schmidt, Shi, Berry, Honig and Utschick, 2009), on what users report over the air.

    C   = sum_j price_j (g_j g_j^H + E_j)                   over the victims: one matrix, formed once
    b_k = n_k + sum_{i != k} |h_k^H f_i|^2 + tr(F^H E_k F)  n_k is the noise and interference that k reports
    J   = sum_k w_k ln(1 + |h_k^H f_k|^2 / b_k) - tr(F^H C F)          maximised on |F| <= 1

A step is WMMSE's, with C added to its matrix.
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
    f: Complex
    value: Real
    """J plus the mean weight, so that a relative gain has a meaning also where silence is best."""
    amplitudes: Complex
    wanted: Real
    b: Real


@dataclass(frozen=True)
class Priced:
    """The priced problem of one station."""

    own: Batch
    interference: Real
    """(B, K): n_k."""
    cost: Complex
    """(B, N, N): C."""

    def evaluate(self, f: Complex) -> PricedIterate:
        f, weights = wmmse.within_budget(f), self.own.weights
        amplitudes, heard, wanted = self.own.reception(f)
        b = np.maximum(heard - wanted, 0) + self.interference
        paid = column_dot(f, self.cost @ f).real.sum(axis=1)
        value = np.vecdot(weights, np.log1p(wanted / b)) - paid + weights.mean(axis=1)
        return PricedIterate(f, value, amplitudes, wanted, b)

    def direction(self, point: PricedIterate) -> Complex:
        beta = self.own.weights / point.b
        values, vectors = np.linalg.eigh(self.own.gram(beta * point.wanted / (point.b + point.wanted)) + self.cost)
        targets = vectors.conj().mT @ (self.own.columns * (beta * point.amplitudes.diagonal(0, 1, 2))[:, None])
        each = zip(np.maximum(values, 0), vectors, targets, strict=True)
        step: Complex = np.array([wmmse.best_within_budget(*one) for one in each]) - point.f
        return step

    def take(self, keep: Selection) -> Self:
        return type(self)(self.own.take(keep), self.interference[keep], self.cost[keep])


def priced(csit: Batch, prices: Real, interference: Real, start: Complex, solver: Solver) -> Solutions:
    """Maximise J, for (B, K + U) prices and (B, K) interference. The own users' prices play no part."""
    of_victims = prices * (np.arange(prices.shape[1]) >= csit.users)
    problem = Priced(csit.without_victims(), interference, csit.gram(of_victims))
    given = compiled.StationInput(problem.own, start, interference=interference, cost=problem.cost)
    return compiled.solve("priced", [given], solver, lambda some: [ascend(problem.take(some), start[some], solver)])[0]
