"""Running totals. Each slot is stored with the sums of all the slots up to it.

The mean over any range of slots is then the difference of two rows, which is why a summary or a
chart of a long run costs no more than one of a short run.
"""

from enum import IntEnum

import numpy as np

from channel_server.control import Result
from channel_server.scenario import Scenario
from schemas.arrays import Integers, Real

SERVED_BPS_HZ = 0.01
"""A user with a lower rate than this in a slot, in bit/s/Hz, counts as unserved in that slot."""
REPORT = "report"
"""The message kind under which users' over-the-air reports are counted in the ledger, the table of message counts."""


class Column(IntEnum):
    """The first entries of a totals vector. The cells' rates follow, and then the users' rates, in bit/s/Hz."""

    SUM_SE = 0
    """The sum spectral efficiency of all users, in bit/s/Hz."""
    SUM_SE_SQUARED = 1
    SERVED = 2
    """The number of users with a rate of at least `SERVED_BPS_HZ`."""
    MISSED = 3
    """The number of stations that sent no valid precoder in time."""
    BACKHAUL_BYTES = 4
    SECONDS = 5
    """The wall-clock time that the slot took."""
    ITERATIONS = 6
    """The solver's iterations, summed over the stations."""
    UNCONVERGED = 7
    """The number of stations whose solver did not converge."""
    CHECKED = 8
    """The number of precoders whose optimality was checked, under `solver.check_optimality`."""
    LOCAL_MAXIMA = 9
    """The number of checked precoders that are local maxima."""
    RESIDUAL = 10
    """The sum of the checked precoders' first-order residuals."""


class LoadColumn(IntEnum):
    """The entries after the users' rates, only under file traffic or if the scheme's reports take air time."""

    TRANSMITTING_STATIONS = 0
    QUEUE_BITS = 1
    """The bits in all queues at the end of the slot."""
    REPORT_OVERHEAD = 2
    """The fraction of the slot that reports take, as a mean over stations."""


class LinkColumn(IntEnum):
    """The last entries of a totals vector, under NR rates only.

    They are the transport blocks sent, the transport blocks lost, and the sum of the sent blocks' MCS indices.
    """

    BLOCKS = -3
    LOST = -2
    MCS = -1


def has_load(scenario: Scenario) -> bool:
    """Whether the totals of this scenario can have the `LoadColumn`s."""
    return scenario.has_traffic or bool(scenario.reports.symbols)


def width(scenario: Scenario, stations: int, users: int) -> int:
    """Return the length of the longest totals vector among a scenario's schemes."""
    optional = has_load(scenario) * len(LoadColumn) + (scenario.rates == "nr") * len(LinkColumn)
    return len(Column) + stations + users + optional


def contribution(result: Result, cell: Integers, backhaul_bytes: int, seconds: float, with_load: bool = False) -> Real:
    """Return (columns,): what one slot adds to the totals. `cell` is (users,): each user's serving station.

    `with_load` adds the `LoadColumn`s even if the slot has neither queues nor a cost for reports.
    """
    total, reports = float(result.rates.sum()), result.reports
    checked = [report for report in reports if report.residual is not None and report.residual < np.inf]
    head = (
        total,
        total**2,
        np.count_nonzero(result.rates >= SERVED_BPS_HZ),
        len(result.missed),
        backhaul_bytes,
        seconds,
        sum(report.iterations for report in reports),
        sum(not report.converged for report in reports),
        len(checked),
        sum(bool(report.local_maximum) for report in checked),
        sum(max(report.residual or 0.0, 0.0) for report in checked),
    )
    tail, queues, overhead = [], result.feedback.queues, result.feedback.overhead
    if with_load or queues or overhead:
        tail += [
            queues.transmitting.sum() if queues and queues.transmitting is not None else 0,
            queues.queue_bits.sum() if queues else 0,
            overhead.report_overhead.mean() if overhead else 0,
        ]
    if link := result.feedback.link:
        sent = link.mcs >= 0
        tail += [np.count_nonzero(sent), link.lost.sum(), link.mcs[sent].sum()]
    return np.concatenate([np.array(head), np.bincount(cell, result.rates, len(reports)), result.rates, tail])


def cells(totals: Real, stations: int) -> Real:
    """Return (..., stations): the cells' rates among (..., columns) of totals."""
    return totals[..., len(Column) : len(Column) + stations]


def load(totals: Real, stations: int, users: int) -> Real:
    """Return (..., 3): the `LoadColumn`s among (..., columns) of totals."""
    return totals[..., len(Column) + stations + users :][..., : len(LoadColumn)]


def users(totals: Real, stations: int, count: int) -> Real:
    """Return (..., count): the users' rates among (..., columns) of totals."""
    return totals[..., len(Column) + stations :][..., :count]
