"""Compares recomputed precoders, states and reports with the stored ones, and allows for rounding error."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bs_agent.schemes import state
from bs_agent.station import Station
from channel_server.randomness import complex_normal
from channel_server.reports.delivery import Sent
from channel_server.reports.measurements import Measurements
from schemas import packets
from schemas.arrays import Complex
from schemas.envelope import MalformedError
from schemas.messages import Csit, Precoder, Relay

_SAME = 1e-6
_JITTER = 1e-8
"""The relative perturbation of the CSIT: a hundred times the rounding difference between two machines' channels."""
_TRIALS = 8
_HALF_PRECISION = 2.0**-9


def gap(station: Station, answer: Precoder, matrix: Complex, kept: bytes | None) -> float:
    """Return the Frobenius distance from `answer` to a stored precoder, or the relative distance to a stored state.

    The larger of the two distances is returned. It is infinite if the states differ in structure.
    """
    distance = float(np.linalg.norm(answer.matrix - matrix))
    if (answer.state or b"") == (kept or b""):
        return distance
    try:
        ours, theirs = (list(_leaves(state.unpack(packed, station.setup.bands))) for packed in (answer.state, kept))
    except MalformedError:
        return np.inf
    return max(distance, *map(_relative_gap, ours, theirs)) if len(ours) == len(theirs) else np.inf


def follows(
    station: Station, csit: Csit, relay: Relay | None, replayed: Precoder, matrix: Complex, kept: bytes | None
) -> bool:
    """Whether a stored precoder and state differ from the replayed ones by no more than rounding can explain.

    On another CPU, an iterative solver can stop one step earlier or reach another local optimum, so no fixed tolerance
    suits every case. The tolerance is therefore measured: it is three times the largest change in this solution when
    the CSIT is perturbed. Perturbations come in opposite pairs, so one of each pair crosses any nearby threshold.
    """
    if (distance := gap(station, replayed, matrix, kept)) <= _SAME:
        return True
    rng, size = np.random.default_rng(0), np.linalg.norm(csit.rows, axis=1, keepdims=True)
    jitters = [_JITTER * size * complex_normal(rng, *csit.rows.shape) for _ in range(_TRIALS)]
    trials = [csit.model_copy(update={"rows": csit.rows + sign * jitter}) for jitter in jitters for sign in (1, -1)]
    again, *moved = (
        gap(station, answer, replayed.matrix, replayed.state)
        for answer in station.answer([csit, *trials], [relay] * (1 + len(trials)) if relay else [])
    )
    # If the same input gives another precoder, the changes under perturbation say nothing about rounding.
    return again <= _SAME and distance <= 3 * max(moved) and distance < np.inf


def reports_agree(sent: Sent, kept: Measurements) -> bool:
    """Whether recomputed custom reports and users' states equal the stored ones, to within half precision."""
    if (sent.packets, sent.states) == (kept.report_packets, kept.report_states):
        return True
    try:
        ours, theirs = (
            list(_leaves([list(map(packets.unpack, reports)), [state.unpack(one, 1) for one in states]]))
            for reports, states in ((sent.packets, sent.states), (kept.report_packets, kept.report_states))
        )
    except MalformedError:
        return False
    return len(ours) == len(theirs) and max(map(_relative_gap, ours, theirs)) <= _HALF_PRECISION


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        yield len(value)
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _relative_gap(ours: Any, theirs: Any) -> float:
    a, b = np.asarray(ours), np.asarray(theirs)
    if a.shape != b.shape or a.dtype != b.dtype or a.dtype.kind not in "fc":
        return 0.0 if np.array_equal(a, b) else np.inf
    finite = np.isfinite(a)
    if not np.array_equal(finite, np.isfinite(b)):
        return np.inf
    a, b = a[finite].astype(np.complex128), b[finite].astype(np.complex128)
    return float(np.linalg.norm(a - b) / max(float(np.linalg.norm(a)), 1e-6))
