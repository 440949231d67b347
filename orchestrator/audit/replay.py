"""Recomputes a station's precoders from its own inputs alone."""

from collections.abc import Sequence

import numpy as np

from bs_agent.station import Station
from channel_server.randomness import complex_normal
from schemas.arrays import Complex
from schemas.messages import Csit

_SAME = 1e-6
_JITTER = 1e-8
"""A hundred times what another machine's rounding does to the channels."""
_TRIALS = 8


def solve_alone(station: Station, slots: Sequence[Csit]) -> list[Complex]:
    return [answer.matrix for answer in station.answer(slots)]


def is_rounding(station: Station, csit: Csit, replayed: Complex, stored: Complex) -> bool:
    """Whether two precoders differ by no more than rounding can explain.

    An iteration can stop a step earlier on another CPU, or fall to the other side of a ridge, so no
    fixed tolerance is both fair and tight. This measures how far this very solve moves when its
    input is jittered, in opposite pairs so that one of each pair crosses any nearby threshold.
    """
    gap = np.linalg.norm(replayed - stored)
    if gap <= _SAME:
        return True
    rng, size = np.random.default_rng(0), np.linalg.norm(csit.rows, axis=1, keepdims=True)
    jitters = [_JITTER * size * complex_normal(rng, *csit.rows.shape) for _ in range(_TRIALS)]
    trials = [csit.model_copy(update={"rows": csit.rows + sign * jitter}) for jitter in jitters for sign in (1, -1)]
    again = solve_alone(station, [csit])[0]
    if np.linalg.norm(again - replayed) > _SAME:
        return False  # it is not a function of its inputs, so its spread says nothing about rounding
    return bool(gap <= 3 * max(np.linalg.norm(f - replayed) for f in solve_alone(station, trials)))
