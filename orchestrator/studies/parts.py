"""A sweep's unit of work: some slots of one drop, under every scheme. It needs nothing but its scenario."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_server.air import Air
from channel_server.scenario import Linkage, Scenario
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.store import totals
from schemas.arrays import Real

_SLOTS = 50


class SlotRange(NamedTuple):
    drop: int
    first: int
    stop: int


class Slots(NamedTuple):
    """What is kept of some slots. Each array is (schemes, slots, ...)."""

    contributions: Real
    """What each slot adds to the totals."""
    missed: NDArray[np.bool_]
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
    air = Air(scenario, part.drop)
    shape = len(scenario.labels), part.stop - part.first
    stations = len(air.layout.stations)
    width = totals.width(stations, air.layout.users, scenario.rates == "nr")
    kept = Slots(np.zeros((*shape, width)), np.zeros((*shape, stations), bool), np.zeros(shape))
    for place, scheme in enumerate(scenario.labels):
        # No figure comes from the warm-up, so a scheme that carries nothing over from it can skip it.
        first = part.first if scenario.linkage(scheme) >= Linkage.ORDERED else max(part.first, scenario.warmup_slots)
        history = History(scenario, air.layout, local.RUN, scheme, part.drop)
        if history.backhaul and first:
            history.backhaul.skip_introductions()
        for result, traffic in local.run_slots(air, history, range(first, part.stop)):
            at = place, result.slot - part.first
            backhaul_bytes = sum(one.bytes for one in traffic)
            kept.contributions[at] = totals.contribution(result, air.layout.user_cell, backhaul_bytes, seconds=0.0)
            kept.missed[at][[station for station, _ in result.missed]] = True
            kept.report_bits[at] = result.report_bits
    return kept
