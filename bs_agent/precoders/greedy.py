"""`mc-mmse-greedy`: multi-cell MMSE with greedy user selection.

The search starts with all own users that have a channel. In each round it leaves out the user whose removal gives the
highest SILNR objective J, and it stops when no removal raises J. For the S users that are served,

    f_k = (sum_u (h_u h_u^H + E_u) + S I)^-1 h_k,    u over the served users and the victims

scaled to the power 1 / S. This file solves every candidate from the beginning. The compiled kernel makes the same
choices much faster, by updating one matrix.
"""

from dataclasses import replace

import numpy as np

from bs_agent.precoders import compiled, linear
from bs_agent.precoders.constants import NO_CHANNEL, TIE, TINY
from bs_agent.precoders.csit import Batch, Selection, column_dot
from bs_agent.precoders.silnr import Silnr
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

_BY_NUMPY = Solver(step="numpy")


def mc_mmse_greedy(csit: Batch, solver: Solver = _BY_NUMPY) -> Solutions:
    """Return (B, N, K) precoders with a zero column for each user left out. `iterations` counts those users."""

    def by_numpy(some: Selection) -> list[Solutions]:
        return [Solutions.join([_select(one) for one in csit.take(some).singles()])]

    return compiled.solve("greedy", [compiled.StationInput(csit)], solver, by_numpy)[0]


def _select(csit: Batch) -> Solutions:
    """Run the search on a batch of one problem. Among equally good removals, the first user is left out."""
    served = column_dot(csit.own_columns, csit.own_columns).real[0] > NO_CHANNEL
    (f,), (value,) = _serve(csit, served[None])
    while served.sum() > 1:
        candidates = served & ~np.eye(csit.users, dtype=np.bool_)[served]
        precoders, values = _serve(csit, candidates)
        best = values.max()
        if best * (1 - TIE) <= value:
            break
        choice = np.argmax(values >= best * (1 - TIE))
        served, f, value = candidates[choice], precoders[choice], best
    return Solutions(f[None], np.array([np.count_nonzero(~served)]), np.ones(1, np.bool_))


def _serve(one: Batch, candidates: Flags) -> tuple[Complex, Real]:
    """Return the (C, N, K) precoders and their (C,) objectives in nats, for (C, K) flags of the served users."""
    csit = replace(one, rows=one.rows.repeat(len(candidates), 0), weights=one.weights.repeat(len(candidates), 0))
    included = np.ones(csit.rows.shape[:2])
    included[:, : csit.users] = candidates
    streams = np.maximum(included[:, : csit.users].sum(axis=1, keepdims=True), 1)
    directions = np.ascontiguousarray(linear.solve(csit.gram(included, ridge=streams), csit.own_columns))
    f = directions * (candidates / np.sqrt(streams * column_dot(directions, directions).real + TINY))[:, None]
    return f, Silnr(csit).evaluate(f).value
