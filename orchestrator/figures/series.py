"""One scheme's slots, as every figure reads them: through their running totals."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from channel_server.scenario import Scenario
from orchestrator.store import totals
from orchestrator.store.totals import Column
from schemas.arrays import Integers, Real

_ROWS_AT_ONCE = 500

Missing = Mapping[int, frozenset[int]]
"""The stations that had no valid precoder, for each slot in which there was one."""


@dataclass(eq=False)
class Series:
    """The slots that a scheme has finished, in a store or in a sweep's parts. They are numbered across drops.

    A *span* is a first slot and the slot after the last. Arrays of them are (spans, 2).
    """

    scheme: str
    scenario: Scenario
    stations: int
    users: int
    count: int
    totals_at: Callable[[Sequence[int]], Real]
    """Returns the totals after each of some numbers of slots, a row each."""
    missing_between: Callable[[int, int], Missing]
    report_bits: int
    most: int | None = None
    """Read about this many rows for a figure at most, however long the run."""
    _sums: dict[int, float] = field(default_factory=dict, init=False)

    @cached_property
    def total(self) -> Real:
        """The totals of all its slots, warm-up included."""
        row: Real = self.totals_at([self.count])[0]
        return row

    @cached_property
    def missing(self) -> Missing:
        if not self.total[Column.MISSED]:
            return {}

        def slots_until(misses: float) -> int:
            return bisect_left(range(self.count), misses, key=lambda n: self.totals_at([n])[0, Column.MISSED])

        return self.missing_between(slots_until(1) - 1, slots_until(self.total[Column.MISSED]))

    def over(self, spans: Integers) -> Real:
        """Return (spans, columns): what each span adds to the totals."""
        edges, places = np.unique(spans, return_inverse=True)
        rows, places = self.totals_at(edges.tolist()), places.reshape(-1, 2)
        added: Real = rows[places[:, 1]] - rows[places[:, 0]]
        return added

    def sum_se_over(self, spans: Integers) -> Real:
        """Return that for the sum SE alone, which comparisons ask for again and again."""
        unread = sorted(set(spans.ravel().tolist()) - self._sums.keys())
        for first in range(0, len(unread), _ROWS_AT_ONCE):
            edges = unread[first : first + _ROWS_AT_ONCE]
            self._sums.update(zip(edges, self.totals_at(edges)[:, Column.SUM_SE].tolist(), strict=True))
        return np.array([self._sums[stop] - self._sums[start] for start, stop in spans.tolist()])

    def user_means(self, spans: Integers) -> Real:
        """Return (spans, users): each user's mean rate over each span."""
        return np.maximum(totals.users(self.over(spans), self.stations, self.users) / np.diff(spans), 0)

    def cell_means(self, spans: Integers) -> Real:
        """Return (spans, stations)."""
        return np.maximum(totals.cells(self.over(spans), self.stations) / np.diff(spans), 0)


def between(edges: Sequence[int] | Integers) -> Integers:
    """Return the spans from each edge to the next."""
    return np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)


def cut(start: int, stop: int, pieces: int, unit: int = 1) -> Integers:
    """Cut a span into at most so many, which hold whole units and as near the same number as can be."""
    units = -(-(stop - start) // unit)
    pieces = min(pieces, units)
    return between(np.minimum(start + np.arange(pieces + 1) * units // pieces * unit, stop))


def drops_begun(count: int, length: int, warmup: int) -> int:
    """Return how many drops have a slot past their warm-up, among the first `count` slots."""
    return max(0, -(-(count - warmup) // length))


def drop_spans(count: int, length: int, warmup: int, most: int | None) -> Integers:
    """Return the slots of each drop that count. Of more than `most` drops, that many are taken, evenly spread."""
    drops = drops_begun(count, length, warmup)
    taken = min(drops, most or drops)
    starts = np.arange(taken) * drops // max(taken, 1) * length
    return np.column_stack([starts + warmup, np.minimum(starts + length, count)])
