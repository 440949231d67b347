"""One step of the generalized power iteration (GPI), for any weights alpha and beta.

    A = sum_u alpha_u (h_u h_u^H + E_u)
    B = sum_u beta_u  (h_u h_u^H + E_u),    B_i = B - beta_i h_i h_i^H
    lam = Re sum_i f_i^H (A - B_i) f_i
    f_i <- (B_i + (mu + max(lam, 0)) I)^-1 (A + (mu + max(-lam, 0)) I) f_i

Subtracting f_i from both sides shows the step to be the gradient on the sphere, (A - B_i - lam I) f_i,
times the inverse of a positive matrix. Any such matrix has the same fixed points, so `direction` takes
it as a `Splitting`: `plain` gives the one above, and `silnr` has another that follows its curvature.
"""

from typing import NamedTuple

import numpy as np

from bs_agent.precoders.constants import PIVOT_FLOOR
from bs_agent.precoders.csit import Batch, Reception, column_dot, row_sum, scale_rows
from bs_agent.precoders.linear import solve
from schemas.arrays import Complex, Real


class Weights(NamedTuple):
    """The weights of one step."""

    alpha: Real
    """(B, K + U)"""
    beta: Real
    """(B, K + U)"""
    gap: Real
    """(B, K + U): beta - alpha, worked out without the subtraction."""
    mu: Real
    """(B, 1)"""


class Splitting(NamedTuple):
    """A step d_i as a linear system, whose right side is the gradient on the sphere:

    (M - kappa_i h_i h_i^H) d_i = pull_i h_i + rest_i - M f_i
    """

    matrix: Complex
    """(B, N, N): M."""
    kappa: Real
    """(B, K)"""
    pull: Complex
    """(B, K)"""
    rest: Complex | None
    """(B, N, K). None stands for zero, which halves the columns to solve for."""
    floor: Real | float = PIVOT_FLOOR
    """The least that 1 - kappa_i h_i^H M^-1 h_i is taken to be, which keeps each stream's matrix positive."""


def plain(csit: Batch, f: Complex, received: Reception, weights: Weights) -> Splitting:
    """Return the step at the top of this file."""
    beta = weights.beta[:, : csit.users]
    lam = row_sum(beta * received.wanted) - row_sum(weights.gap * received.heard)
    shift = weights.mu + np.maximum(lam, 0)
    rest = csit.columns @ scale_rows(received.amplitudes, weights.alpha) + scale_rows(f, shift - lam)
    if csit.errors is not None:
        rest += csit.error_sum(weights.alpha) @ f
    return Splitting(csit.gram(weights.beta, shift), beta, beta * received.amplitudes.diagonal(0, 1, 2), rest)


def direction(csit: Batch, f: Complex, splitting: Splitting) -> Complex:
    """Return the step d: the next iterate is F + d, normalised.

    One factorisation of M serves all K streams, each of which then removes its own user's term by
    Sherman-Morrison. A step costs O(N^3 + N^2 (K + U)).
    """
    matrix, kappa, pull, rest, floor = splitting
    h = csit.own_columns
    if rest is None:
        z = solve(matrix, h)
    else:
        solved = solve(matrix, np.concatenate((h, rest), axis=2))
        z, f = solved[:, :, : csit.users], f - solved[:, :, csit.users :]
    step: Complex = z * pull[:, None] - f
    pivot = np.maximum(1 - kappa * column_dot(h, z).real, floor)
    step += z * (column_dot(h, step) * (kappa / pivot))[:, None]
    return step
