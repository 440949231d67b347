"""A part is a sweep's unit of work: a range of slots at one grid point, under every scheme.

A point with no faults runs in the local engine, in many parts. Faults need real processes, so a point with
faults is one part: a whole run in the `mqtt` engine.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from channel_server.air import Air
from channel_server.control import Result
from channel_server.layout import Layout
from channel_server.scenario import Linkage, Scenario
from orchestrator.deploy.hosting import Hosting
from orchestrator.deploy.processes import ProcessGroup
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.runner import Run
from orchestrator.store import totals
from orchestrator.store.reader import Store
from schemas.arrays import Integers, Real

_SLOTS_PER_PART = 50


class SlotRange(NamedTuple):
    drop: int
    first: int
    stop: int


class Slots(NamedTuple):
    """The results of a range of slots. Each array has the shape (schemes, slots, ...)."""

    contributions: Real
    """What each slot adds to the totals."""
    missed: NDArray[np.bool_]
    """A column for each station: whether it had no valid precoder."""
    report_bits: Real
    """The bits that users reported over the air in each slot."""

    @classmethod
    def zeros(cls, scenario: Scenario, layout: Layout, slots: int) -> Self:
        shape, stations = (len(scenario.labels), slots), len(layout.stations)
        width = totals.width(scenario, stations, layout.users)
        return cls(np.zeros((*shape, width)), np.zeros((*shape, stations), bool), np.zeros(shape))

    def record(
        self, scenario: Scenario, at: tuple[int, int], result: Result, user_cell: Integers, backhaul_bytes: int
    ) -> None:
        """Fill in one slot. `at` is its (scheme, slot) index."""
        self.contributions[at] = totals.contribution(result, user_cell, backhaul_bytes, 0.0, totals.has_load(scenario))
        self.missed[at][[station for station, _ in result.missed]] = True
        self.report_bits[at] = result.report_bits


def split(scenario: Scenario) -> list[SlotRange]:
    """Cut a point into parts. The cuts do not depend on the number of workers, so neither do the results."""
    if scenario.faults:
        return [SlotRange(0, 0, scenario.total_slots)]
    length = scenario.slots_a_drop
    linked = max(map(scenario.linkage, scenario.labels)) >= Linkage.ORDERED
    step = length if linked else _SLOTS_PER_PART
    return [
        SlotRange(drop, first, min(first + step, length))
        for drop in range(scenario.drops)
        for first in range(0, length, step)
    ]


def run_part(scenario: Scenario, part: SlotRange) -> Slots:
    """Compute one of the parts that `split` returns."""
    if scenario.faults:
        return _run_with_processes(scenario)
    air = Air(scenario, part.drop)
    kept = Slots.zeros(scenario, air.layout, part.stop - part.first)
    for place, scheme in enumerate(scenario.labels):
        # No metric counts the warm-up slots, so a scheme with no memory of earlier slots can skip them.
        first = part.first if scenario.linkage(scheme) >= Linkage.ORDERED else max(part.first, scenario.warmup_slots)
        history = History(scenario, air.layout, local.RUN, scheme, part.drop)
        if history.backhaul and first:
            history.backhaul.mark_covariances_sent()
        for result, traffic in local.run_slots(air, history, range(first, part.stop)):
            backhaul_bytes = sum(one.bytes for one in traffic)
            kept.record(scenario, (place, result.slot - part.first), result, air.layout.user_cell, backhaul_bytes)
    return kept


def _run_with_processes(scenario: Scenario) -> Slots:
    kept, length = Slots.zeros(scenario, scenario.layout(0), scenario.total_slots), scenario.slots_a_drop
    with ProcessGroup() as group:  # for its folder, which is deleted even if this process is killed
        run_dir = Run(scenario, "mqtt", Hosting(), group.folder / "run", resume=False).execute().run_dir
        with Store(run_dir) as store:
            for drop in range(scenario.drops):
                user_cell = scenario.layout(drop).user_cell
                for place, scheme in enumerate(scenario.labels):
                    for slot in store.slots(scheme, drop * length, (drop + 1) * length):
                        kept.record(scenario, (place, slot.number), slot.result, user_cell, slot.backhaul_bytes)
    return kept
