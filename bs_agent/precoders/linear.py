"""The closed-form linear precoders. Each returns (B, N, K) precoders with the power 1 / K on every stream."""

from dataclasses import replace

import numpy as np

from bs_agent.precoders import compiled
from bs_agent.precoders.constants import TINY
from bs_agent.precoders.csit import Batch, Selection, column_dot
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex
from schemas.solver import Solver

_RANK_TOLERANCE = 1e-13
"""Singular values below this fraction of the largest count as zero, as when two users have the same channel."""


def mrt(csit: Batch) -> Complex:
    """Maximum-ratio transmission: f_k = h_k."""
    return _equal_power(csit.own_columns, csit)


def zf(csit: Batch) -> Complex:
    """Zero-forcing: the pseudo-inverse of the own users' channels. It is a least-squares solution where K > N."""
    return mc_zf(csit.without_victims())


def mc_zf(csit: Batch) -> Complex:
    """Multi-cell zero-forcing: the own users' columns of the pseudo-inverse of all K + U channels."""
    inverse = np.linalg.pinv(csit.rows, rtol=_RANK_TOLERANCE).astype(np.complex128, copy=False)
    return _equal_power(inverse[:, :, : csit.users], csit)


def mc_mmse(csit: Batch) -> Complex:
    """Multi-cell MMSE: f_k = (sum_u (h_u h_u^H + E_u) + K I)^-1 h_k."""
    gram = csit.gram(np.ones(csit.rows.shape[:2]), ridge=csit.users)
    return _equal_power(solve(gram, csit.own_columns), csit)


def mc_mmse_start(csit: Batch, solver: Solver) -> Complex:
    """Return `mc_mmse` as an iterative scheme's starting point, computed by the step that `solver` names."""

    def by_numpy(some: Selection) -> list[Solutions]:
        return [Solutions.closed_form(mc_mmse(csit.take(some)))]

    return compiled.solve("mc_mmse", [compiled.StationInput(csit)], solver, by_numpy)[0].f


def mc_mmse_nocov(csit: Batch) -> Complex:
    """`mc_mmse` without the error covariances, as if the estimates were exact."""
    return mc_mmse(replace(csit, errors=None))


def solve(matrices: Complex, targets: Complex) -> Complex:
    """Solve a batch of positive definite systems. Use the pseudo-inverse where a very high SNR makes one singular."""
    try:
        return np.linalg.solve(matrices, targets).astype(np.complex128, copy=False)
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            return np.concatenate([solve(m[None], t[None]) for m, t in zip(matrices, targets, strict=True)])
        return (np.linalg.pinv(matrices, hermitian=True) @ targets).astype(np.complex128, copy=False)


def _equal_power(directions: Complex, csit: Batch) -> Complex:
    """Give every column the norm 1 / sqrt(K), and a user with no channel a zero column."""
    directions = np.ascontiguousarray(directions)
    power = column_dot(directions, directions).real
    has_channel = csit.rows[:, : csit.users].any(axis=2)
    f: Complex = directions * (has_channel / np.sqrt(csit.users * power + TINY))[:, None]
    return f
