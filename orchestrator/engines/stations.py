"""A network's stations in this process: for the local engine, for resuming, and for the audit."""

from collections.abc import Container, Sequence
from dataclasses import replace

from bs_agent import quantiser, schemes
from bs_agent.batching import answer_jointly, answer_side_by_side
from bs_agent.station import Station
from channel_server.air import Air
from orchestrator.engines.backhaul import Backhaul
from schemas.messages import Csit, Precoder, Relay
from schemas.traffic import Traffic

RUN = "local"

Inputs = Sequence[Sequence[Csit]]
"""For each station, its inputs in some slots."""


def new_station(air: Air, scheme: str, index: int) -> Station:
    """Return a station with the setup and the error covariances that the channel server would send."""
    record = replace(schemes.load(air.scenario.source_of(scheme)), traits=air.scenario.traits_of(scheme))
    station = Station(air.setup(RUN, scheme, index), record)
    station.errors.set_own(air.knowledge(scheme).errors(index))
    return station


def new_stations(air: Air, scheme: str) -> list[Station]:
    """Return every station, with the covariances that its peers share once a drop."""
    stations = [new_station(air, scheme, s) for s in range(len(air.layout.stations))]
    if air.scenario.traits_of(scheme).shares_csit:
        covariances = {login: errors for station in stations for login, errors in station.errors.items()}
        for station in stations:
            station.errors.update(
                {m.login: covariances[m.login] for m in station.setup.cluster if m.login in covariances}
            )
    return stations


def exchange(
    backhaul: Backhaul, stations: Sequence[Station], inputs: Sequence[Csit], absent: Container[int] = ()
) -> tuple[list[Relay], list[Traffic]]:
    """Pass one slot's shares over the backhaul. Return the shares at each station, and the bytes sent."""
    slot = inputs[0].slot
    shares = {s: stations[s].share(csit) for s, csit in enumerate(inputs) if s not in absent}
    traffic = [line for team in backhaul.teams for line in backhaul.carry(slot, team, shares)]
    return [backhaul.relay(slot, s) for s in range(len(stations))], traffic


def answer(stations: Sequence[Station], inputs: Inputs, relays: Sequence[Sequence[Relay]] = ()) -> list[list[Precoder]]:
    """Return each station's answers to some slots. Under a cooperative scheme, each has a relay for each slot."""
    if inputs[0][0].active is not None and len(inputs[0]) > 1:  # each slot has other users, so none share a batch
        by_slot = [
            answer(stations, [own[i : i + 1] for own in inputs], [own[i : i + 1] for own in relays])
            for i in range(len(inputs[0]))
        ]
        return [[answers[s][0] for answers in by_slot] for s in range(len(stations))]
    stations = [station.for_slot(own[0]) for station, own in zip(stations, inputs, strict=True)]
    if not relays:
        return answer_side_by_side(stations, inputs)
    answers: dict[int, list[Precoder]] = {}
    for team in dict.fromkeys(station.cluster.stations for station in stations):
        if stations[0].scheme.jointly and all(_is_ideal(stations[s], relay) for s in team for relay in relays[s]):
            answers.update(
                zip(team, answer_jointly([stations[s] for s in team], [inputs[s] for s in team]), strict=True)
            )
        else:
            answers.update({s: stations[s].answer(inputs[s], relays[s]) for s in team})
    return [answers[s] for s in range(len(stations))]


def _is_ideal(station: Station, relay: Relay) -> bool:
    """Whether a station holds this very slot's exact CSIT from every peer that has users."""
    fresh = [share for share in relay.shares.values() if (share.slot, share.bits) == (relay.slot, quantiser.EXACT)]
    return not station.me.users or (not relay.echo and len(fresh) == sum(map(bool, station.cluster.users)) - 1)
