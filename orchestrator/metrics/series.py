"""One scheme's finished slots. Every metric is computed from their running totals (see `store/totals.py`)."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from channel_server.scenario import Scenario
from orchestrator.store import totals
from orchestrator.store.totals import Column
from schemas.arrays import Integers, Real

T = TypeVar("T")
_ROWS_AT_ONCE = 500

Missing = Mapping[int, frozenset[int]]
"""The stations that had no valid precoder, for each slot in which there was one."""


class DropSpans(NamedTuple):
    """The slots of some drops that count. A drop has several spans if slots within it are left out."""

    spans: Integers
    """(spans, 2), in order."""
    drop: Integers
    """(spans,): the index of each span's drop among these drops."""

    @property
    def firsts(self) -> Integers:
        """(drops,): the index of each drop's first span."""
        return np.unique(self.drop, return_index=True)[1]


DropReader = Callable[["Series", DropSpans], Sequence[Real] | None]
"""Returns an array of samples for each drop, or None if the run has no such samples."""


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
    """The number of finished slots."""
    totals_at: Callable[[Sequence[int]], Real]
    """Returns (counts, columns): the running totals after each given number of slots."""
    missing_between: Callable[[int, int], Missing]
    """Returns the missing stations from a first slot up to, but without, a last slot."""
    report_bits: int
    """The bits that users broadcast in all the slots."""
    most: int | None = None
    """Read about this many rows at most for one metric, however long the run is. None reads them all."""
    read_rates: Callable[[int, int], Real] | None = None
    """A faster source for `rates_between` than the totals."""
    _sums: dict[int, float] = field(default_factory=dict, init=False)
    _cache: dict[object, Any] = field(default_factory=dict, init=False)

    @cached_property
    def total(self) -> Real:
        """(columns,): the totals of all the slots, warm-up included."""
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
        """Return (spans,): the sum SE added up over each span. The rows are cached, because comparisons reuse them."""
        unread = sorted(set(spans.ravel().tolist()) - self._sums.keys())
        for first in range(0, len(unread), _ROWS_AT_ONCE):
            edges = unread[first : first + _ROWS_AT_ONCE]
            self._sums.update(zip(edges, self.totals_at(edges)[:, Column.SUM_SE].tolist(), strict=True))
        return np.array([self._sums[stop] - self._sums[start] for start, stop in spans.tolist()])

    def rates_between(self, start: int, stop: int) -> Real:
        """Return (slots, users): the users' rates in each slot of a range, in bit/s/Hz."""
        return self.read_rates(start, stop) if self.read_rates else self.user_means(between(range(start, stop + 1)))

    def user_means(self, spans: Integers) -> Real:
        """Return (spans, users): each user's mean rate over each span, in bit/s/Hz."""
        return np.maximum(totals.users(self.over(spans), self.stations, self.users) / np.diff(spans), 0)

    def user_rates_by_drop(self, drops: DropSpans) -> list[Real]:
        """Return (users,) for each drop: each user's mean rate over the drop's spans, in bit/s/Hz."""
        sizes = np.diff(drops.spans)
        sums = np.add.reduceat(self.user_means(drops.spans) * sizes, drops.firsts)
        return list(sums / np.add.reduceat(sizes, drops.firsts))

    def cached(self, compute: Callable[["Series", DropSpans], T], drops: DropSpans) -> T:
        """Return `compute(self, drops)` from a cache, because several metrics and comparisons need the same values."""
        key = compute, drops.spans.tobytes()
        if key not in self._cache:
            self._cache[key] = compute(self, drops)
        result: T = self._cache[key]
        return result

    def cell_means(self, spans: Integers) -> Real:
        """Return (spans, stations): each cell's mean rate over each span, in bit/s/Hz."""
        return np.maximum(totals.cells(self.over(spans), self.stations) / np.diff(spans), 0)


def between(edges: Sequence[int] | Integers) -> Integers:
    """Return the spans from each edge to the next."""
    return np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)


def cut(start: int, stop: int, pieces: int, unit: int = 1) -> Integers:
    """Cut a span into at most `pieces` spans of nearly equal length, each a whole number of `unit` slots."""
    units = -(-(stop - start) // unit)
    pieces = min(pieces, units)
    return between(np.minimum(start + np.arange(pieces + 1) * units // pieces * unit, stop))


def drops_begun(count: int, length: int, warmup: int) -> int:
    """Return how many drops have a slot past their warm-up, among the first `count` slots."""
    return max(0, -(-(count - warmup) // length))


def drop_spans(count: int, length: int, warmup: int, most: int | None) -> Integers:
    """Return one span for each drop: its slots after the warm-up. At most `most` drops are taken, evenly spread."""
    drops = drops_begun(count, length, warmup)
    taken = min(drops, most or drops)
    starts = np.arange(taken) * drops // max(taken, 1) * length
    return np.column_stack([starts + warmup, np.minimum(starts + length, count)])
