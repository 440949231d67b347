"""Tests whether a precoder is a local maximum of the SILNR objective J.

The first-order condition is (A - B_i) f_i = lam f_i, with the matrices of `gpi`. The second-order condition is that the
Hessian has no positive eigenvalue. J does not change with the phase of a stream or the scale of F, which is why the
paper's own test can never pass. Here the Hessian is restricted to the directions orthogonal to those K + 1.
"""

from dataclasses import dataclass

import numpy as np

from bs_agent.precoders.constants import TINY
from bs_agent.precoders.csit import Batch, column_dot, hermitian
from bs_agent.precoders.silnr import Silnr, with_victims
from schemas.arrays import Complex, Real

RESIDUAL_TOLERANCE = 0.05
"""The largest `Optimality.residual` of a stationary point."""
CURVATURE_TOLERANCE = 1e-3
"""The largest curvature of a local maximum, as a fraction of J."""
_DENSE_DIMENSIONS = 1200
"""Up to this many real dimensions the Hessian is formed in full. Above it, the Lanczos method is used."""


@dataclass(frozen=True)
class Optimality:
    """The first- and second-order conditions at one precoder.

    Example:
        >>> bool(silnr.check_optimality([[1], [0]], own=[[2, 0]]).local_maximum)
        True
    """

    residual: float
    """|(A - B_i) f_i - lam f_i| over all streams, relative to the wanted signals' part of the gradient."""
    curvature: float
    """The Hessian's largest eigenvalue, in bit/s/Hz for a change of F with unit norm."""
    objective: float
    """J, bit/s/Hz."""

    @property
    def local_maximum(self) -> bool:
        """Whether the point is stationary and no direction curves upward, within the tolerances."""
        return self.residual <= RESIDUAL_TOLERANCE and self.curvature <= CURVATURE_TOLERANCE * self.objective


def gradient(csit: Batch, f: Complex, amplitudes: Complex, alpha: Real, gap: Real) -> Complex:
    """Return (A - B_i) f_i for every stream, which is ln 2 times the gradient of J in conj(F). `alpha` is (B, K)."""
    k = csit.users
    weighted = amplitudes * -gap[:, :, None]
    weighted[:, range(k), range(k)] = alpha * amplitudes.diagonal(0, 1, 2)
    total: Complex = csit.columns @ weighted
    return total if csit.errors is None else total - csit.error_sum(gap) @ f


class Hessian:
    """The Hessian of J on the sphere |F| = 1 at one precoder, as a linear map on D directions of shape (D, N, K)."""

    def __init__(self, csit: Batch, f: Complex) -> None:
        problem = Silnr(csit)
        self.csit, self.point = csit, problem.evaluate(f)
        weights = problem.weights(self.point)
        self.alpha, self.gap = weights.alpha[:, : csit.users], weights.gap
        self.f = self.point.f
        self.slope = gradient(csit, self.f, self.point.amplitudes, self.alpha, self.gap)
        self.lam = float(np.vdot(self.f, self.slope).real)

    def project(self, v: Complex) -> Complex:
        """Remove the part of each direction that scales F or turns a stream's phase."""
        overlap = column_dot(self.f, v)
        power = column_dot(self.f, self.f).real
        along = overlap.real.sum(axis=1, keepdims=True) + 1j * overlap.imag / (power + TINY)
        projected: Complex = v - self.f * along[:, None]
        return projected

    def __call__(self, v: Complex) -> Complex:
        """Return the Hessian times the projected directions `v`. A name d_x is the derivative of x along `v`."""
        csit, point, k = self.csit, self.point, self.csit.users
        alpha, gap = self.alpha, self.gap
        d_amplitudes = csit.rows @ v
        d_heard = 2 * np.vecdot(point.amplitudes, d_amplitudes).real
        if csit.errors is not None:
            d_heard = d_heard + 2 * csit.error_power(v @ hermitian(self.f))
        d_wanted = 2 * (point.amplitudes.diagonal(0, 1, 2).conj() * d_amplitudes.diagonal(0, 1, 2)).real
        d_log_c = d_heard[:, k:] / point.c
        d_log_g = d_log_c.sum(axis=1, keepdims=True) / k
        d_a = d_heard[:, :k] + point.g * d_log_g

        # The gap is alpha S / b for own users, and G / (K c_j) times the sum of those for victims.
        d_alpha = -alpha * d_a / (point.b + point.wanted)
        d_own_gap = (d_alpha * point.wanted + alpha * d_wanted - gap[:, :k] * (d_a - d_wanted)) / point.b
        d_gap = with_victims(d_own_gap, point.c, point.g)
        d_gap[:, k:] += gap[:, k:] * (d_log_g - d_log_c)

        d_slope = gradient(csit, v, d_amplitudes, alpha, gap)
        d_slope += gradient(csit, self.f, point.amplitudes, d_alpha, d_gap)
        return self.project((d_slope - self.lam * v) * (2 / np.log(2)))


def check(csit: Batch, f: Complex) -> Optimality:
    """Evaluate both conditions at the (1, N, K) precoder `f`, for a batch of one problem."""
    hessian = Hessian(csit, f)
    point = hessian.point
    objective = float(point.value[0] / np.log(2))
    if objective == 0:
        has_signal = bool(csit.rows[:, : csit.users].any())
        return Optimality(residual=float(has_signal), curvature=0.0, objective=0.0)
    wanted_part = csit.own_columns * (hessian.alpha * point.amplitudes.diagonal(0, 1, 2))[:, None]
    residual = np.linalg.norm(hessian.slope - hessian.lam * point.f) / np.linalg.norm(wanted_part)
    return Optimality(float(residual), _largest_eigenvalue(hessian, objective), objective)


def _largest_eigenvalue(hessian: Hessian, scale: float) -> float:
    """Return the Hessian's largest eigenvalue. `scale` is J, in bit/s/Hz."""
    shape, size = hessian.f.shape[1:], 2 * hessian.f.size

    def apply(vectors: Real) -> Real:
        v = np.ascontiguousarray(vectors).reshape(-1, size).view(np.complex128).reshape(-1, *shape)
        tangent = hessian.project(v)
        # Give the removed directions a very negative eigenvalue. Their zero could otherwise be the largest.
        image = hessian(tangent) - 1e3 * scale * (v - tangent)
        return image.reshape(len(v), -1).view(np.float64)

    if size <= _DENSE_DIMENSIONS:
        blocks = np.array_split(np.eye(size), size // 64 + 1)
        return float(np.linalg.eigvalsh(np.concatenate([apply(block) for block in blocks]))[-1])

    from scipy.sparse.linalg import LinearOperator, eigsh

    # Lanczos tests convergence relative to the eigenvalue, which may be near zero: shift it by J.
    operator = LinearOperator((size, size), lambda v: apply(v)[0] - scale * v.ravel(), dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(size)
    top = eigsh(operator, k=1, which="LA", v0=start, ncv=60, tol=1e-4, return_eigenvectors=False)
    return float(top[0] + scale)
