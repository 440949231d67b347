"""The `local` engine: the same stations and the same radio model, in one process and with no broker."""

from collections.abc import Iterator
from contextlib import ExitStack

from threadpoolctl import threadpool_limits

from bs_agent import schemes
from channel_server.air import Air
from channel_server.control import Result
from channel_server.scenario import Linkage, Scenario
from channel_server.slot import Slot
from orchestrator.engines.control import Control
from orchestrator.engines.history import History
from orchestrator.engines.stations import RUN as RUN
from orchestrator.engines.stations import answer, exchange, new_stations
from orchestrator.engines.stations import new_station as new_station
from orchestrator.store.recorder import Recorder
from schemas.traffic import Traffic

BLOCK_SLOTS = 64
_BLOCK_BYTES = 32 * 2**20

Outcome = tuple[Result, list[Traffic]]
"""A finished slot, and the messages that crossed the backhaul in that slot."""


def run_locally(scenario: Scenario, recorder: Recorder, control: Control) -> None:
    """Finish a run. Drops are the outer loop here, so that each is set up once for all schemes."""
    length = scenario.slots_a_drop
    with one_blas_thread(), ExitStack() as ending:
        schemes.pin(scenario.schemes)
        ending.callback(schemes.release)
        for drop in range(min(map(recorder.count, scenario.labels)) // length, scenario.drops):
            air = Air(scenario, drop)
            for scheme in scenario.labels:
                first = recorder.count(scheme) - drop * length
                if first >= length:
                    continue
                air.prepared(scheme)
                history = History(scenario, air.layout, RUN, scheme, drop)
                history.restore(recorder.begin_drop(scheme, drop, air.layout))
                for result, traffic in run_slots(air, history, range(first, length)):
                    control.keep_pace()
                    recorder.add(result, traffic)
                    control.poll(recorder, can_inject=False)


def one_blas_thread() -> threadpool_limits:
    """Limit BLAS to one thread, as in a station's process. More threads round differently, and are slower here."""
    return threadpool_limits(1)


def run_slots(air: Air, history: History, slots: range) -> Iterator[Outcome]:
    """Run some slots of one scheme, a block at a time where no feedback links them."""
    stations, backhaul = new_stations(air, history.scheme), history.backhaul
    lock_step = air.scenario.linkage(history.scheme) is Linkage.FEEDBACK
    block = 1 if lock_step else max(1, min(BLOCK_SLOTS, _BLOCK_BYTES // air.layout.slot_bytes))

    for first in slots[::block]:
        opened = [Slot(air, history.grant(slot)) for slot in range(first, min(first + block, slots.stop))]
        exchanged = [exchange(backhaul, stations, slot.inputs) if backhaul else ([], []) for slot in opened]
        inputs = list(zip(*(slot.inputs for slot in opened), strict=True))
        answers = answer(stations, inputs, list(zip(*(relays for relays, _ in exchanged), strict=True)))
        for index, slot in enumerate(opened):
            result = slot.close({s: own[index] for s, own in enumerate(answers)})
            history.record(result)
            yield result, exchanged[index][1]
