"""One step of the generalized power iteration (GPI). `bs_agent.precoders.gpi` has the equations.

The precoder `f` and the `step` d are (N, K), for N antennas and K own users. The next precoder is f + d, normalised. U
is the number of victims: other cells' users that the station interferes with.
"""

from typing import NamedTuple

from bs_agent.precoders.compiled.kernels import algebra
from bs_agent.precoders.compiled.kernels.csit import Csit, factorise, gram
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Workspace, clear, copy, new_matrix, new_reals, new_row
from bs_agent.precoders.constants import PIVOT_FLOOR


class Splitting(NamedTuple):
    """The linear system of a step, as `Weights` and `Splitting` in `bs_agent.precoders.gpi`. M is in `Csit.matrix`."""

    alpha: Pointer[float]
    """(K + U,): each user's weight in the matrix A."""
    beta: Pointer[float]
    """(K + U,): each user's weight in the matrix B."""
    gap: Pointer[float]
    """(K + U,): beta - alpha."""
    kappa: Pointer[float]
    """(K,): stream i's system has the matrix M - kappa_i h_i h_i^H."""
    floor: Pointer[float]
    """(K,): a lower limit on the Sherman-Morrison denominator 1 - kappa_i h_i^H M^-1 h_i."""
    y: Matrix
    """Scratch (N, K): y_i = R^-H h_i, for the Cholesky factor R of M."""
    norms: Matrix
    """Scratch (1, K): h_i^H M^-1 h_i."""


@kernel
def new_splitting(space: Workspace, csit: Csit) -> Splitting:
    k, m = csit.users, csit.all_users
    alpha, beta, gap = new_reals(space, m), new_reals(space, m), new_reals(space, m)
    y = new_matrix(space, csit.own.rows, k)
    return Splitting(alpha, beta, gap, new_reals(space, k), new_reals(space, k), y, new_row(space, k))


@kernel
def plain(csit: Csit, splitting: Splitting, f: Matrix, mu: float, step: Matrix) -> bool:
    """Write the unaccelerated GPI step d to `step`. Return False if M is singular.

    The caller sets alpha, beta and gap in `splitting`. `mu` is the diagonal loading that comes from the noise.
    """
    lam = 0.0
    for k in range(csit.users):
        lam += splitting.beta[k] * algebra.power(csit.amplitudes[k, k])
        splitting.kappa[k], splitting.floor[k] = splitting.beta[k], PIVOT_FLOOR
    for u in range(csit.all_users):
        lam -= splitting.gap[u] * csit.heard[u]
    shift = mu + max(lam, 0.0)
    gram(csit, csit.matrix, splitting.alpha)
    algebra.add_ridge(csit.matrix, shift - lam)
    algebra.mirror(csit.matrix)
    algebra.multiply(step, csit.matrix, f)
    gram(csit, csit.matrix, splitting.beta)
    algebra.add_ridge(csit.matrix, shift)
    return direction(csit, splitting, f, step, True)


@kernel
def direction(csit: Csit, splitting: Splitting, f: Matrix, step: Matrix, has_rest: bool) -> bool:
    """Solve (M - kappa_i h_i h_i^H) d_i = beta_i h_i h_i^H f_i + rest_i - M f_i, and write d to `step`.

    Return False if M is singular. If `has_rest`, then `step` holds `rest` on entry, and otherwise `rest` is zero.
    With M = R^H R and y_i = R^-H h_i, the Sherman-Morrison correction needs only y_i, so one back substitution serves
    all streams.
    """
    r, y, factors = csit.matrix, splitting.y, csit.factors
    if not factorise(csit):
        return False
    copy(y, csit.own)
    algebra.forward(r, y)
    algebra.column_dots(splitting.norms, y, y)
    if has_rest:
        algebra.forward(r, step)
        algebra.column_dots(factors, y, step)
    else:
        clear(step)
        clear(factors)
    for k in range(csit.users):
        norm, kappa, amplitude = splitting.norms[0, k].real, splitting.kappa[k], csit.amplitudes[k, k]
        pull = splitting.beta[k] * amplitude
        along = pull * norm + factors[0, k] - amplitude
        factors[0, k] = pull + along * (kappa / max(1 - kappa * norm, splitting.floor[k]))
    algebra.add_columns(step, y, factors)
    algebra.backward(r, step)
    algebra.combine(step, 1.0, step, -1.0, f)
    return True
