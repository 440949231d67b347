"""One step of the generalized power iteration (GPI), for any weights alpha and beta.

    A = sum_u alpha_u (h_u h_u^H + E_u)
    B = sum_u beta_u  (h_u h_u^H + E_u),    B_i = B - beta_i h_i h_i^H
    lam = Re sum_i f_i^H (A - B_i) f_i
    f_i <- (B_i + (mu + max(lam, 0)) I)^-1 (A + (mu + max(-lam, 0)) I) f_i

Here B is a matrix, and lam is the Lagrange multiplier of |F| = 1. Subtracting f_i from both sides gives the step

    d_i = (B_i + (mu + max(lam, 0)) I)^-1 (A - B_i - lam I) f_i

which is the gradient on the sphere |F| = 1 times a positive definite preconditioner. Every such preconditioner gives
the same fixed points. `plain` builds the one above, `silnr` has another that converges faster, and `direction` solves
for the step with either.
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
    """(B, K + U): each user's weight in A."""
    beta: Real
    """(B, K + U): each user's weight in B."""
    gap: Real
    """(B, K + U): beta - alpha, computed without a subtraction, which would lose digits."""
    mu: Real
    """(B, 1): the diagonal loading of A and B, which comes from the noise."""


class Splitting(NamedTuple):
    """The linear system for the step d_i of each stream. Its right side is the gradient on the sphere.

    (M - kappa_i h_i h_i^H) d_i = own_gain_i h_i + rest_i - M f_i
    """

    matrix: Complex
    """(B, N, N): M, which all streams share."""
    kappa: Real
    """(B, K): how much of its own user's term stream i removes from M."""
    own_gain: Complex
    """(B, K): beta_i h_i^H f_i."""
    rest: Complex | None
    """(B, N, K): the other terms of the right side. None means zero, which halves the work of the solve."""
    floor: Real | float = PIVOT_FLOOR
    """A lower limit on 1 - kappa_i h_i^H M^-1 h_i, which keeps each stream's matrix positive definite."""


def plain(csit: Batch, f: Complex, received: Reception, weights: Weights) -> Splitting:
    """Return the linear system of the unaccelerated GPI step, whose equations are at the top of this file."""
    beta = weights.beta[:, : csit.users]
    lam = row_sum(beta * received.wanted) - row_sum(weights.gap * received.heard)
    shift = weights.mu + np.maximum(lam, 0)
    rest = csit.columns @ scale_rows(received.amplitudes, weights.alpha) + scale_rows(f, shift - lam)
    if csit.errors is not None:
        rest += csit.error_sum(weights.alpha) @ f
    return Splitting(csit.gram(weights.beta, shift), beta, beta * received.amplitudes.diagonal(0, 1, 2), rest)


def direction(csit: Batch, f: Complex, splitting: Splitting) -> Complex:
    """Return the (B, N, K) step d. The next iterate is F + d, normalised.

    One factorisation of M serves all K streams. The Sherman-Morrison formula then removes each stream's own term.
    A step costs O(N^3 + N^2 (K + U)).
    """
    matrix, kappa, own_gain, rest, floor = splitting
    h = csit.own_columns
    if rest is None:
        z = solve(matrix, h)
    else:
        solved = solve(matrix, np.concatenate((h, rest), axis=2))
        z, f = solved[:, :, : csit.users], f - solved[:, :, csit.users :]
    step: Complex = z * own_gain[:, None] - f
    pivot = np.maximum(1 - kappa * column_dot(h, z).real, floor)
    step += z * (column_dot(h, step) * (kappa / pivot))[:, None]
    return step
