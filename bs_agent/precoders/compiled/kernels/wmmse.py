"""One station's WMMSE update: `bs_agent.precoders.wmmse` has the equations."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.kernels import algebra
from bs_agent.precoders.compiled.kernels.csit import Csit, factorise
from bs_agent.precoders.compiled.kernels.gpi import Splitting
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Workspace, clear, copy, new_matrix, new_reals
from bs_agent.precoders.constants import SLACK, TINY

_CLOSE = 1e-5
"""When |F| is this close to 1, a first-order correction leaves an error of about 1e-10."""


class Quadratic(NamedTuple):
    """The linear system of a WMMSE update: (matrix + mu I) F = targets."""

    matrix: Matrix
    """(N, N): sum_u gap_u (h_u h_u^H + E_u), without mu."""
    targets: Matrix
    """(N, K): beta_k h_k h_k^H f_k."""
    mu: Pointer[float]
    """One number: the power multiplier of the last update. The next search starts from this value."""


@kernel
def new_quadratic(space: Workspace, csit: Csit) -> Quadratic:
    n = csit.own.rows
    return Quadratic(new_matrix(space, n, n), new_matrix(space, n, csit.users), new_reals(space, 1))


@kernel
def restart(quadratic: Quadratic) -> None:
    """Reset the system, so that a problem's result does not depend on the problem before it."""
    quadratic.mu[0] = 0.0
    clear(quadratic.matrix)


@kernel
def within_budget(f: Matrix) -> None:
    """Scale F down to unit Frobenius norm if its norm is larger."""
    algebra.scale(f, 1 / math.sqrt(max(algebra.inner(f, f), 1.0)), f)


@kernel
def set_targets(csit: Csit, splitting: Splitting, quadratic: Quadratic) -> float:
    """Compute `quadratic.targets`, and return their Frobenius norm."""
    clear(csit.factors)
    for k in range(csit.users):
        csit.factors[0, k] = splitting.beta[k] * csit.amplitudes[k, k]
    clear(quadratic.targets)
    algebra.add_columns(quadratic.targets, csit.own, csit.factors)
    return math.sqrt(algebra.inner(quadratic.targets, quadratic.targets))


@kernel
def update(csit: Csit, splitting: Splitting, quadratic: Quadratic, f: Matrix) -> bool:
    """Write the next precoder to `f`, for the quadratic's matrix and the splitting's beta. Return False if singular.

    mu is found by Newton's method on 1 / |F|, which is concave and nearly linear in it. A few Cholesky
    factorisations cost far less than the one eigendecomposition that numpy's step makes.
    """
    matrix, targets, r, slope = quadratic.matrix, quadratic.targets, csit.matrix, splitting.y
    trace = 0.0
    for i in range(matrix.rows):
        trace += matrix[i, i].real
    least = SLACK * (trace + set_targets(csit, splitting, quadratic)) + 1e-100

    mu = quadratic.mu[0]
    for _ in range(60):
        copy(r, matrix)
        algebra.add_ridge(r, least + mu)
        if not factorise(csit):
            return False
        copy(f, targets)
        algebra.forward(r, f)
        algebra.backward(r, f)
        power = algebra.inner(f, f)
        excess = math.sqrt(power) - 1
        if excess <= 0 and mu == 0:
            break
        copy(slope, f)
        algebra.forward(r, slope)
        change = max(excess * power / (algebra.inner(slope, slope) + TINY), -mu)
        mu += change
        if abs(excess) < _CLOSE and abs(change) < _CLOSE * (least + mu):
            algebra.backward(r, slope)
            algebra.combine(f, 1.0, f, -change, slope)
            break
    quadratic.mu[0] = mu
    return True
