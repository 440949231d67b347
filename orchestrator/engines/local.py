"""The `local` engine: the same stations and the same air, in one process and with no broker."""

from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from bs_agent import quantiser, schemes
from bs_agent.batching import answer_jointly, answer_side_by_side
from bs_agent.station import Station
from channel_server.air import Air, Slot
from channel_server.control import Result
from channel_server.scenario import Linkage, Scenario
from orchestrator.engines.backhaul import Backhaul
from orchestrator.engines.control import Control
from orchestrator.engines.history import History
from orchestrator.store.recorder import Recorder
from schemas.messages import Csit, Precoder, Relay
from schemas.topics import station_login
from schemas.traffic import Traffic

RUN = "local"
BLOCK_SLOTS = 64
_BLOCK_BYTES = 32 * 2**20

Outcome = tuple[Result, list[Traffic]]
"""A closed slot, and what crossed the backhaul in it."""


def run_locally(scenario: Scenario, recorder: Recorder, control: Control) -> None:
    """Finish a run. Drops are the outer loop here, so that each is set up once for all schemes."""
    length = scenario.slots_a_drop
    with one_blas_thread():
        for drop in range(min(map(recorder.count, scenario.labels)) // length, scenario.drops):
            air = Air(scenario, drop).prepared()
            for scheme in scenario.labels:
                first = recorder.count(scheme) - drop * length
                if first >= length:
                    continue
                history = History(scenario, air.layout, RUN, scheme, drop)
                history.restore(recorder.begin_drop(scheme, drop, air.layout))
                for result, traffic in run_slots(air, history, range(first, length)):
                    control.keep_pace()
                    recorder.add(result, traffic)
                    control.poll(recorder, can_inject=False)


def one_blas_thread() -> threadpool_limits:
    """Stations have one thread each. With more, BLAS rounds differently, and is slower at these sizes."""
    return threadpool_limits(1)


def run_slots(air: Air, history: History, slots: range) -> Iterator[Outcome]:
    """Run some slots of one scheme, a block at a time where no feedback links them."""
    layout = air.layout
    stations = [new_station(air, history.scheme, s) for s in range(len(layout.stations))]
    slot_bytes = 16 * len(layout.cell) * sum(station.antennas for station in layout.stations)
    block = (
        1
        if air.scenario.linkage(history.scheme) is Linkage.FEEDBACK
        else max(1, min(BLOCK_SLOTS, _BLOCK_BYTES // slot_bytes))
    )

    for first in slots[::block]:
        opened = [Slot(air, history.grant(slot)) for slot in range(first, min(first + block, slots.stop))]
        inputs = list(zip(*(slot.inputs for slot in opened), strict=True))
        traffic: list[list[Traffic]] = [[] for _ in opened]
        if history.backhaul:
            answers = cooperate(air.scenario, history.backhaul, stations, inputs, traffic)
        else:
            answers = answer_side_by_side(stations, inputs)
        for index, slot in enumerate(opened):
            result = slot.close({s: own[index] for s, own in enumerate(answers)})
            history.record(result)
            yield result, traffic[index]


def new_station(air: Air, scheme: str, index: int) -> Station:
    """Return a station that has been told what the channel server would tell it."""
    station = Station(air.setup(RUN, scheme, index), schemes.load(air.scenario.source_of(scheme)))
    station.errors.set_own(air.errors(index))
    return station


def cooperate(
    scenario: Scenario,
    backhaul: Backhaul,
    stations: Sequence[Station],
    inputs: Sequence[Sequence[Csit]],
    traffic: list[list[Traffic]],
) -> list[list[Precoder]]:
    """Pass some slots' shares over the backhaul, add their cost to `traffic`, and return the answers."""
    answers: dict[int, list[Precoder]] = {}
    for cluster in backhaul.layout.clusters:
        relays: dict[int, list[Relay]] = {s: [] for s in cluster}
        ideal = not scenario.backhaul.has_memory and stations[0].scheme.jointly is not None
        for index, cost in enumerate(traffic):
            slot = inputs[cluster[0]][index].slot
            shares = {s: stations[s].share(inputs[s][index]) for s in cluster}
            ideal &= all(shares[s].bits == quantiser.EXACT for s in cluster if stations[s].me.users)
            cost += backhaul.carry(slot, cluster, shares)
            for s in cluster:
                relays[s].append(backhaul.relay(slot, s))

        if ideal:
            joint = answer_jointly([stations[s] for s in cluster], [inputs[s] for s in cluster])
            answers.update(zip(cluster, joint, strict=True))
            continue
        covariances = {station_login(s): stations[s].errors[station_login(s)] for s in cluster if stations[s].errors}
        for s in cluster:
            stations[s].errors.update(covariances)
            answers[s] = stations[s].answer(inputs[s], relays[s])
    return [answers[s] for s in range(len(stations))]
