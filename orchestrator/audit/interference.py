"""Non-interference: redraw every channel that starts elsewhere, and see if a station's precoder moves."""

from collections.abc import Sequence

import numpy as np

from bs_agent.batching import answer_jointly
from bs_agent.station import Station
from channel_server.air import Air, Slot
from channel_server.control import Grant
from channel_server.randomness import Stream, complex_normal, generator
from schemas.arrays import Complex

_SAME = 1e-9


def first_influenced(air: Air, stations: Sequence[Station], grant: Grant) -> int | None:
    """Return a station whose precoder depends on another station's channels in this slot, or None."""
    true = Slot(air, grant)
    redrawn = [_redraw(air, grant, s, rows) for s, rows in enumerate(true.rows)]
    for s in range(len(stations)):
        other = Slot(air, grant, [*redrawn[:s], true.rows[s], *redrawn[s + 1 :]])
        if np.linalg.norm(_precoder(stations, true, s) - _precoder(stations, other, s)) > _SAME:
            return s
    return None


def _redraw(air: Air, grant: Grant, station: int, rows: Complex) -> Complex:
    """Draw new channels with the same gains."""
    rng = generator(air.scenario.seed, Stream.REDRAW, grant.drop, grant.slot, station)
    fresh: Complex = complex_normal(rng, *rows.shape) * np.sqrt((np.abs(rows) ** 2).mean(axis=1, keepdims=True))
    return fresh


def _precoder(stations: Sequence[Station], slot: Slot, target: int) -> Complex:
    cluster, scheme = slot.air.layout.cluster_of(target), stations[target].scheme
    if scheme.jointly:
        answers = answer_jointly([stations[s] for s in cluster], [[slot.inputs[s]] for s in cluster])
        return answers[cluster.index(target)][0].matrix
    # The others solve first, so that a scheme which passes notes outside the broker has them to read.
    for s in cluster if scheme.traits.built_in else range(len(stations)):
        if s != target:
            stations[s].answer([slot.inputs[s]])
    return stations[target].answer([slot.inputs[target]])[0].matrix
