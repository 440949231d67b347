"""Multi-cell MMSE with user selection: drop the user whose removal most raises SILNR's J, until none does."""

from dataclasses import replace

import numpy as np

from bs_agent.precoders import compiled, linear
from bs_agent.precoders.constants import TINY
from bs_agent.precoders.csit import Batch, Selection, column_dot
from bs_agent.precoders.silnr import Silnr
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

_BY_NUMPY = Solver(step="numpy")


def mc_mmse_greedy(csit: Batch, solver: Solver = _BY_NUMPY) -> Solutions:
    """Return precoders with a zero column for each user left out. `iterations` counts those."""

    def by_numpy(some: Selection) -> list[Solutions]:
        return [Solutions.join([_select(one) for one in csit.take(some).singles()])]

    return compiled.solve("greedy", [compiled.Given(csit)], solver, by_numpy, most_steps=csit.users)[0]


def _select(csit: Batch) -> Solutions:
    served = np.ones(csit.users, np.bool_)
    (f,), (value,) = _serve(csit, served[None])
    while served.sum() > 1:
        choices = served & ~np.eye(csit.users, dtype=np.bool_)[served]
        precoders, values = _serve(csit, choices)
        if values[best := values.argmax()] <= value:
            break
        served, f, value = choices[best], precoders[best], values[best]
    return Solutions(f[None], np.array([np.count_nonzero(~served)]), np.ones(1, np.bool_))


def _serve(one: Batch, choices: Flags) -> tuple[Complex, Real]:
    """Return the `mc-mmse` precoder and its J, for each of (C, K) choices of users."""
    csit = replace(one, rows=one.rows.repeat(len(choices), 0), weights=one.weights.repeat(len(choices), 0))
    counted = np.ones(csit.rows.shape[:2])
    counted[:, : csit.users] = choices
    streams = counted[:, : csit.users].sum(axis=1, keepdims=True)
    directions = np.ascontiguousarray(linear.solve(csit.gram(counted, ridge=streams), csit.own_columns))
    f = directions * (choices / np.sqrt(streams * column_dot(directions, directions).real + TINY))[:, None]
    return f, Silnr(csit).evaluate(f).value
