"""The two weighted-MMSE baselines. With the best receivers and MSE weights for F, the next precoder is

    f_k = (sum_u (beta_u - alpha_u) (h_u h_u^H + E_u) + mu I + nu_k L)^-1 beta_k h_k h_k^H f_k

where alpha and beta are GPI's weights, mu meets the power budget and nu_k meets stream k's leakage cap.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bs_agent.precoders import compiled, gpi, linear
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.constants import SLACK, TINY
from bs_agent.precoders.coop import SumRate, best_of_starts, solve_cluster
from bs_agent.precoders.csit import Batch, Cluster, Reception, Selection, column_dot, energy
from bs_agent.precoders.silnr import StationIterate
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

DEFAULT_LEAKAGE_CAP = 0.25
"""For `precode`, which has no network to tune on: what tuning finds on `two-cell`."""


class ClusterWmmse(SumRate):
    """The problem of `coop`, in which a station may also use less than its budget."""

    may_back_off = True

    def feasible(self, f: Complex) -> Complex:
        return within_budget(f)

    def update(self, csit: Batch, f: Complex, received: Reception, weights: gpi.Weights) -> Complex:
        each = zip(csit.singles(), f[:, None], weights.beta[:, None], weights.gap[:, None], strict=True)
        return np.array([best_within_budget(*_quadratic(*one)) for one in each])


def coop_wmmse(cluster: Cluster, solver: Solver, starts: int = 1) -> list[Solutions]:
    """Maximise the cluster's sum rate by WMMSE, starting from `mc-mmse`."""
    # At high SNR WMMSE gains little a step long before it has arrived, so it gets a stricter rule.
    solver = solver.model_copy(update={"tolerance": solver.tolerance / 10})
    first = solve_cluster(ClusterWmmse, cluster, [linear.mc_mmse_start(m, solver) for m in cluster.members], solver)
    return best_of_starts(ClusterWmmse, cluster, first, solver, starts)


@dataclass
class CappedWmmse:
    """One slot of a cell's own sum rate, with |F| <= 1 and f_k^H L f_k <= cap on every stream."""

    own: Batch
    leak: Complex
    """(N, N): L = sum_j (g_j g_j^H + E_j)."""
    cap: float
    _mu: float = field(default=1.0, init=False)

    def evaluate(self, f: Complex) -> StationIterate:
        leaked = column_dot(f, self.leak @ f).real
        f = within_budget(f * np.sqrt(self.cap / np.maximum(leaked, self.cap))[:, None])
        amplitudes, heard, wanted = self.own.reception(f)
        b = np.maximum(heard - wanted, 0) + 1
        value = np.vecdot(self.own.weights, np.log1p(wanted / b))
        return StationIterate(f, value, amplitudes, heard, wanted, b, c=heard[:, :0], g=np.ones((1, 1)))

    def direction(self, point: StationIterate) -> Complex:
        beta = self.own.weights / point.b
        gap = beta * point.wanted / (point.b + point.wanted)
        values, vectors, targets = _quadratic(self.own, point.f, beta, gap)
        leak = vectors.conj().T @ self.leak @ vectors

        def precoder(mu: float) -> Complex:
            """Diagonalise both quadratic forms at once: each nu_k is then the root of a scalar equation."""
            scale = ((values + mu) ** -0.5)[:, None]
            leaks, basis = np.linalg.eigh(scale * leak * scale.T)
            leaks, basis = np.maximum(leaks, 0)[:, None], scale * basis
            y = basis.conj().T @ targets
            nu = _smallest_multiplier(leaks * (y.real**2 + y.imag**2), np.ones_like(leaks), leaks, self.cap)
            f: Complex = basis @ (y / (1 + leaks * nu))
            return f

        ceiling = float(np.linalg.norm(targets))
        if ceiling < 1e-100:
            return np.zeros_like(point.f)
        self._mu, f = _meet_budget(precoder, self._mu, SLACK * ceiling, ceiling)
        step: Complex = vectors @ f - point.f
        return step

    def take(self, keep: Flags) -> "CappedWmmse":
        return self


def wmmse_leakage(csit: Batch, solver: Solver) -> Solutions:
    """The paper's single-cell WMMSE. A stream may leak `leakage_cap * U / K` to the victims together."""
    k, everyone = csit.users, csit.rows.shape[1]
    cap = (solver.leakage_cap or DEFAULT_LEAKAGE_CAP) * max(everyone - k, 1) / k
    leaks = csit.gram(np.tile(np.arange(everyone) >= k, (len(csit), 1)).astype(np.float64))
    own, start = csit.without_victims(), linear.mc_mmse_start(csit, solver)

    def by_numpy(some: Selection) -> list[Solutions]:
        each = zip(own.take(some).singles(), leaks[some], start[some, None], strict=True)
        return [Solutions.join([ascend(CappedWmmse(one, leak, cap), f, solver) for one, leak, f in each])]

    given = compiled.StationInput(own, start, interference=np.ones(own.weights.shape), cost=leaks)
    return compiled.solve("capped", [given], solver, by_numpy, cap=cap)[0]


def within_budget(f: Complex) -> Complex:
    scaled: Complex = f / np.sqrt(np.maximum(energy(f), 1))[:, None, None]
    return scaled


def _quadratic(csit: Batch, f: Complex, beta: Real, gap: Real) -> tuple[Real, Complex, Complex]:
    """Return the eigenvalues and eigenvectors of one slot's MSE matrix, and the targets in that basis."""
    k = csit.users
    values, vectors = np.linalg.eigh(csit.gram(gap)[0])
    targets = csit.columns[0, :, :k] * (beta[0, :k] * (csit.rows[0, :k] * f[0].T).sum(axis=1))
    return np.maximum(values, 0), vectors, vectors.conj().T @ targets


def best_within_budget(values: Real, vectors: Complex, targets: Complex) -> Complex:
    """Return the update with the least mu that keeps |F| <= 1, from what `_quadratic` returns."""
    values = values + SLACK * (values[-1] + np.linalg.norm(targets)) + 1e-100
    power = np.vecdot(targets, targets).real[:, None]
    mu = _smallest_multiplier(power, values[:, None], np.ones((len(values), 1)), 1.0)
    f: Complex = vectors @ (targets / (values + mu)[:, None])
    return f


def _smallest_multiplier(power: Real, offset: Real, slope: Real, bound: float) -> Real:
    """For each column, return the least x >= 0 with sum(power / (offset + slope x)^2) <= bound.

    The sum's inverse square root is concave and nearly linear in x, so Newton's method on it
    climbs to the root from below in a few steps.
    """
    x = np.zeros(power.shape[1])
    for _ in range(60):
        inverse = 1 / (offset + slope * x)
        terms = power * inverse**2
        total = terms.sum(axis=0)
        excess = np.maximum(np.sqrt(total / bound) - 1, 0)
        if excess.max() < 1e-9:
            break
        x = x + excess * total / ((terms * slope * inverse).sum(axis=0) + TINY)
    return x


def _meet_budget(
    precoder: Callable[[float], Complex], guess: float, floor: float, ceiling: float
) -> tuple[float, Complex]:
    """Find the mu at which `precoder` has unit power, or `floor` if it never has that much.

    Secant steps on log power against log mu, from the last step's mu, inside a shrinking bracket.
    """
    bottom = low = float(np.log(floor))
    high = float(np.log(ceiling))
    x = min(max(float(np.log(guess)), low), high)
    last: tuple[float, float] | None = None
    for _ in range(60):
        f = precoder(float(np.exp(x)))
        y = float(np.log(np.vdot(f, f).real + TINY))
        low, high = (x, high) if y > 0 else (low, x)
        if abs(y) < 1e-7 or high - low < 1e-9:
            break
        slope = min((y - last[1]) / (x - last[0]), -1e-9) if last else -1.0
        last, x = (x, y), max(x - y / slope, bottom)
        if not low < x < high and not (x == low == bottom != last[0]):
            x = (low + high) / 2
    return float(np.exp(x)), f
