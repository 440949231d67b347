"""The weighted minimum mean squared error (WMMSE) baselines: `coop-wmmse` and `wmmse-leakage`.

With the optimal receivers and MSE weights for the present F, the next precoder is

    f_k = (A + mu I + nu_k L)^-1 t_k,    A = sum_u (beta_u - alpha_u) (h_u h_u^H + E_u),    t_k = beta_k h_k h_k^H f_k

alpha and beta are the weights of `gpi`. mu is the smallest multiplier that meets the power budget. nu_k is the smallest
that meets stream k's leakage cap, f_k^H L f_k <= cap; it is zero in `coop-wmmse`, which has no cap.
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
"""The cap that tuning finds on `two-cell`. `precode` uses it, because it has no network to tune on."""


class ClusterWmmse(SumRate):
    """The problem of `coop`, in which a station may also use less than its budget."""

    may_back_off = True

    def feasible(self, f: Complex) -> Complex:
        return within_budget(f)

    def update(self, csit: Batch, f: Complex, received: Reception, weights: gpi.Weights) -> Complex:
        """Return one member's (B, N, K) precoders after a WMMSE update."""
        each = zip(csit.singles(), f[:, None], weights.beta[:, None], weights.gap[:, None], strict=True)
        return np.array([best_within_budget(*_quadratic(*one)) for one in each])


def coop_wmmse(cluster: Cluster, solver: Solver, starts: int = 1) -> list[Solutions]:
    """Maximise the cluster's sum rate by WMMSE, from `mc-mmse` and `starts` - 1 further starts."""
    # At high SNR, WMMSE's gain per step is small long before it has converged, so its tolerance is stricter.
    solver = solver.model_copy(update={"tolerance": solver.tolerance / 10})
    first = solve_cluster(ClusterWmmse, cluster, [linear.mc_mmse_start(m, solver) for m in cluster.members], solver)
    return best_of_starts(ClusterWmmse, cluster, first, solver, starts)


@dataclass
class CappedWmmse:
    """One problem of `wmmse-leakage`: the cell's own sum rate, with |F| <= 1 and f_k^H L f_k <= cap for every k."""

    own: Batch
    leak: Complex
    """(N, N): L = sum_j (g_j g_j^H + E_j)."""
    cap: float
    """The limit on each stream's total leakage to the victims, in units of the noise level."""
    _mu: float = field(default=1.0, init=False)
    """The last step's power multiplier, from which the next search starts."""

    def evaluate(self, f: Complex) -> StationIterate:
        """Scale F down to the leakage caps and the power budget, and compute the cell's weighted sum rate in nats."""
        leaked = column_dot(f, self.leak @ f).real
        f = within_budget(f * np.sqrt(self.cap / np.maximum(leaked, self.cap))[:, None])
        amplitudes, heard, wanted = self.own.reception(f)
        b = np.maximum(heard - wanted, 0) + 1
        value = np.vecdot(self.own.weights, np.log1p(wanted / b))
        return StationIterate(f, value, amplitudes, heard, wanted, b, c=heard[:, :0], g=np.ones((1, 1)))

    def direction(self, point: StationIterate) -> Complex:
        """Return the (1, N, K) step to the WMMSE update."""
        beta = self.own.weights / point.b
        gap = beta * point.wanted / (point.b + point.wanted)
        values, vectors, targets = _quadratic(self.own, point.f, beta, gap)
        leak = vectors.conj().T @ self.leak @ vectors

        def precoder(mu: float) -> Complex:
            """Return the update for this mu. Diagonalising A and L together makes each nu_k a scalar root."""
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
    """The paper's single-cell WMMSE. Each stream may leak `leakage_cap * U / K` to all victims together."""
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
    """Scale each (N, K) precoder down to unit Frobenius norm, if its norm is larger."""
    scaled: Complex = f / np.sqrt(np.maximum(energy(f), 1))[:, None, None]
    return scaled


def _quadratic(csit: Batch, f: Complex, beta: Real, gap: Real) -> tuple[Real, Complex, Complex]:
    """For a batch of one, return the eigenvalues and eigenvectors of A, and the (N, K) t_k in that basis."""
    k = csit.users
    values, vectors = np.linalg.eigh(csit.gram(gap)[0])
    targets = csit.columns[0, :, :k] * (beta[0, :k] * (csit.rows[0, :k] * f[0].T).sum(axis=1))
    return np.maximum(values, 0), vectors, vectors.conj().T @ targets


def best_within_budget(values: Real, vectors: Complex, targets: Complex) -> Complex:
    """Return the (N, K) update with the smallest mu that gives |F| <= 1.

    The arguments are the eigenvalues and eigenvectors of A, and the t_k in the basis of those eigenvectors.
    """
    values = values + SLACK * (values[-1] + np.linalg.norm(targets)) + 1e-100
    power = np.vecdot(targets, targets).real[:, None]
    mu = _smallest_multiplier(power, values[:, None], np.ones((len(values), 1)), 1.0)
    f: Complex = vectors @ (targets / (values + mu)[:, None])
    return f


def _smallest_multiplier(power: Real, offset: Real, slope: Real, bound: float) -> Real:
    """For each column, return the smallest x >= 0 with sum(power / (offset + slope x)^2) <= bound.

    The inverse square root of the sum is concave and nearly linear in x, so Newton's method reaches the root from below
    in a few steps.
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
    """Return the mu at which `precoder(mu)` has unit power, and that precoder.

    mu is `floor` if the power is always less than 1. The search is the secant method on log power against log mu.
    It starts from `guess`, and bisects if a step leaves the bracket.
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
