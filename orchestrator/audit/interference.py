"""The non-interference check: redraw the channels of all other stations, and see if a station's precoder changes."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from bs_agent.batching import answer_jointly
from bs_agent.station import Station
from channel_server.air import Air
from channel_server.control import Grant
from channel_server.randomness import Stream, complex_normal, generator
from channel_server.slot import Slot
from orchestrator.audit.replay import gap
from orchestrator.engines.stations import new_station, new_stations
from schemas.arrays import Complex
from schemas.messages import Precoder, Relay

_SAME = 1e-9


def first_influenced(air: Air, grant: Grant) -> int | None:
    """Return a station whose precoder or state depends on another station's channels in this slot, or None.

    The other stations' channels are redrawn at every sounding from which this slot's CSIT is estimated.
    """
    true, stations = Slot(air, grant), new_stations(air, grant.scheme)
    true_channels = cache(air.pilot_channels(true.activity))
    redrawn = cache(lambda slot: [_redraw(air, slot, s, rows) for s, rows in enumerate(true_channels(slot))])

    def with_true_channels_of(station: int, slot: int) -> list[Complex]:
        return [*redrawn(slot)[:station], true_channels(slot)[station], *redrawn(slot)[station + 1 :]]

    for s in range(len(stations)):
        other = Slot(air, grant, partial(with_true_channels_of, s))
        before, after = _answer(stations, true, s), _answer(stations, other, s)
        if gap(stations[s], after, before.matrix, before.state) > _SAME:
            return s
    return None


def _redraw(air: Air, slot: int, station: int, rows: Complex) -> Complex:
    """Return i.i.d. Rayleigh channels in the shape of `rows`, each row with the same mean power as before."""
    rng = generator(air.scenario.seed, Stream.REDRAW, air.drop, slot, station)
    fresh: Complex = complex_normal(rng, *rows.shape) * np.sqrt((np.abs(rows) ** 2).mean(axis=1, keepdims=True))
    return fresh


def _answer(stations: Sequence[Station], slot: Slot, target: int) -> Precoder:
    """Return a station's precoder and state, with an ideal backhaul if the scheme is cooperative."""
    scheme, team, inputs = stations[target].scheme, stations[target].cluster.stations, slot.inputs
    if scheme.jointly:
        return answer_jointly([stations[s] for s in team], [[inputs[s]] for s in team])[team.index(target)][0]
    # Use a new station, so that the scheme's global variables have their initial values.
    station = new_station(slot.air, slot.grant.scheme, target)
    if scheme.traits.cooperative:
        shares = {stations[s].me.login: stations[s].share(inputs[s]) for s in team if s != target}
        station.errors.update(stations[target].errors)
        return station.answer([inputs[target]], [Relay.empty(inputs[target]).model_copy(update={"shares": shares})])[0]
    # The other stations solve first. If the scheme passes data outside the broker, the target station then reads it.
    for s in team if scheme.traits.built_in else range(len(stations)):
        if s != target:
            stations[s].answer([inputs[s]])
    return station.answer([inputs[target]])[0]
