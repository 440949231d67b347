"""A sweep's unit of work: some slots of one drop, under every scheme. It needs nothing but its scenario."""

from typing import NamedTuple

import numpy as np

from channel_server.air import Air
from channel_server.scenario import Linkage, Scenario
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.store import totals
from schemas.arrays import Real

_SLOTS = 50


class Part(NamedTuple):
    drop: int
    first: int
    stop: int


def split(scenario: Scenario) -> list[Part]:
    """Cut a point into parts. The cuts do not depend on the number of workers, so neither do the results."""
    length = scenario.slots_a_drop
    linked = max(map(scenario.linkage, scenario.labels)) >= Linkage.ORDERED
    step = length if linked else _SLOTS
    return [
        Part(drop, first, min(first + step, length))
        for drop in range(scenario.drops)
        for first in range(0, length, step)
    ]


def run_part(scenario: Scenario, part: Part) -> Real:
    """Return (schemes, slots, columns): what each slot adds to each scheme's totals."""
    air, rows = Air(scenario, part.drop), []
    for scheme in scenario.labels:
        history = History(scenario, air.layout, local.RUN, scheme, part.drop)
        if history.backhaul and part.first:
            history.backhaul.skip_introductions()
        rows.append(
            [
                totals.contribution(result, air.layout.cell, sum(t.bytes for t in traffic), seconds=0.0)
                for result, traffic in local.run_slots(air, history, range(part.first, part.stop))
            ]
        )
    return np.array(rows)
