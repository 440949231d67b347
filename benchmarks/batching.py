"""Many small solves in the local engine, beside a Python loop over `precode`."""

from collections.abc import Iterator

from benchmarks.measure import Row, medians, seconds
from bs_agent import precode
from bs_agent.batching import answer_side_by_side
from bs_agent.station import Station
from channel_server.air import Air
from channel_server.resolve import resolve
from channel_server.slot import Slot
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load
from schemas.messages import Csit


def stations_and_inputs(name: str, scheme: str, slots: int) -> tuple[Air, list[Station], list[tuple[Csit, ...]]]:
    air = Air(resolve(load(name)), 0)
    history = History(air.scenario, air.layout, local.RUN, scheme, 0)
    inputs = list(zip(*(Slot(air, history.grant(slot)).inputs for slot in range(slots)), strict=True))
    return air, [local.new_station(air, scheme, s) for s in range(len(inputs))], inputs


def rows() -> Iterator[Row]:
    slots, block = 5 * local.BLOCK_SLOTS, local.BLOCK_SLOTS
    air, stations, inputs = stations_and_inputs("two-cell", "silnr", slots)

    def loop() -> None:
        for csit in (csit for own in inputs for csit in own):
            precode(csit.rows[:8], csit.rows[8:], power=10)

    def batched() -> None:
        for first in range(0, slots, block):
            answer_side_by_side(stations, [own[first : first + block] for own in inputs])

    def engine() -> None:
        list(local.run_slots(air, History(air.scenario, air.layout, local.RUN, "silnr", 0), range(slots)))

    times = medians(*(lambda f=f: seconds(f) for f in (loop, batched, engine)), repeats=7)
    print(
        "ms a solve: loop {:.2f}, batched {:.2f}, with channels and rates {:.2f}".format(
            *(500 * t / slots for t in times)
        )
    )
    yield Row("local engine's solves against a loop over precode, two-cell", times[0] / times[1], at_least=4)
    yield Row("  the same, with drawing and scoring the channels counted against it", times[0] / times[2])
