"""A sweep's unit of work: some slots of one drop, under every scheme. It needs nothing but its scenario."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel_server.air import Air
from channel_server.control import Result
from channel_server.scenario import Linkage, Scenario
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.store import totals
from schemas.arrays import Real
from schemas.traffic import Traffic

_SLOTS = 50


class SlotRange(NamedTuple):
    drop: int
    first: int
    stop: int


class Slots(NamedTuple):
    """What is kept of some slots. Each array is (schemes, slots, ...)."""

    contributions: Real
    """What each slot adds to the totals."""
    missed: Real
    """A column for each station: whether it had no valid precoder."""
    report_bits: Real


def split(scenario: Scenario) -> list[SlotRange]:
    """Cut a point into parts. The cuts do not depend on the number of workers, so neither do the results."""
    length = scenario.slots_a_drop
    linked = max(map(scenario.linkage, scenario.labels)) >= Linkage.ORDERED
    step = length if linked else _SLOTS
    return [
        SlotRange(drop, first, min(first + step, length))
        for drop in range(scenario.drops)
        for first in range(0, length, step)
    ]


def run_part(scenario: Scenario, part: SlotRange) -> Slots:
    air, rows = Air(scenario, part.drop), []
    for scheme in scenario.labels:
        history = History(scenario, air.layout, local.RUN, scheme, part.drop)
        if history.backhaul and part.first:
            history.backhaul.skip_introductions()
        rows += [_keep(air, *outcome) for outcome in local.run_slots(air, history, range(part.first, part.stop))]
    return Slots(
        *(np.reshape(kept, (len(scenario.labels), part.stop - part.first, -1)) for kept in zip(*rows, strict=True))
    )


def _keep(air: Air, result: Result, traffic: Sequence[Traffic]) -> tuple[object, ...]:
    missed = np.isin(range(len(air.layout.stations)), [station for station, _ in result.missed])
    backhaul_bytes = sum(t.bytes for t in traffic if t.kind != totals.REPORT)
    return totals.contribution(result, air.layout.cell, backhaul_bytes, 0.0), missed, totals.report_bits(traffic)
