"""One GPI step: `bs_agent.precoders.gpi` has the equations."""

from typing import NamedTuple

from bs_agent.precoders.compiled.kernels import algebra
from bs_agent.precoders.compiled.kernels.csit import Csit, gram
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Space, clear, copy, new_matrix, new_reals, new_row
from bs_agent.precoders.constants import PIVOT_FLOOR


class Splitting(NamedTuple):
    """A step's weights, and its linear system, whose M is the `matrix` of its `Csit`."""

    alpha: Pointer[float]
    beta: Pointer[float]
    gap: Pointer[float]
    kappa: Pointer[float]
    floor: Pointer[float]
    y: Matrix
    """Room for (N, K)."""
    norms: Matrix
    """Room for a number for each stream."""


@kernel
def new_splitting(space: Space, csit: Csit) -> Splitting:
    k, m = csit.users, csit.everyone
    alpha, beta, gap = new_reals(space, m), new_reals(space, m), new_reals(space, m)
    y = new_matrix(space, csit.own.rows, k)
    return Splitting(alpha, beta, gap, new_reals(space, k), new_reals(space, k), y, new_row(space, k))


@kernel
def plain(csit: Csit, splitting: Splitting, f: Matrix, mu: float, step: Matrix) -> bool:
    """Find the paper's step for the splitting's alpha, beta and gap."""
    lam = 0.0
    for k in range(csit.users):
        lam += splitting.beta[k] * algebra.power(csit.amplitudes[k, k])
        splitting.kappa[k], splitting.floor[k] = splitting.beta[k], PIVOT_FLOOR
    for u in range(csit.everyone):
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
    """Overwrite `step`, which holds the rest if there is one, with the step. Return False if M is singular.

    With M = R^H R and y_i = R^-H h_i, Sherman-Morrison needs only y_i, and so one back substitution does for all.
    """
    r, y, factors = csit.matrix, splitting.y, csit.factors
    if not algebra.factorise(r):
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
