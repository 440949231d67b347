"""What the metrics of file traffic are computed from: each file's delay, the stations' load, and the queues.

No file is stored. The arrivals follow from the seed, and queues are first in, first out. So a user's k-th file ends
in the slot in which the bits that the user has received reach k times the size of a file.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orchestrator.metrics.series import DropSpans, Series, between
from orchestrator.store import totals
from orchestrator.store.totals import LoadColumn
from schemas.arrays import Flags, Integers, Real

MOST_FILES = 1_000_000
"""With more files than this under one scheme, every n-th file of each user stands for all of them."""
_VIEW_FILES, _VIEW_SLOTS = 50_000, 20_000
"""For one scheme, the dashboard uses about this many files at most, and reads this many slots at most."""
_SLOTS_AT_ONCE = 1024
_ROUNDING_BITS = 0.5
_LEAST_GROWTH = 0.02


class Files(NamedTuple):
    """Files of one drop, in the order of user and arrival. Each array is (files,)."""

    user: Integers
    arrival_slot: Integers
    """The slot of the drop at whose start the file arrived."""
    finished: Flags
    bits: Real
    """The bits that were delivered."""
    delay_ms: Real
    """The time from the arrival to the end of the slot with the last bit, or to the end of the drop if unfinished."""

    @property
    def upt_mbps(self) -> Real:
        """The user-perceived throughput (UPT) of each file, in Mbit/s."""
        return self.bits / self.delay_ms / 1000


def files_of(series: Series, drop: int, slots: int, every: int = 1) -> Files:
    """Return the files that arrived in the first `slots` slots of a drop. `every` keeps each user's every n-th file."""
    scenario, users = series.scenario, series.users
    source, first = scenario.file_source(drop, users), drop * scenario.slots_a_drop
    phase = np.arange(users) * every // users  # so that users with few files are sampled fairly
    offered, delivered = np.zeros((1, users), np.int64), np.zeros((1, users))
    arrivals, ends = [], []
    for start in range(0, slots, _SLOTS_AT_ONCE):
        stop = min(start + _SLOTS_AT_ONCE, slots)
        # Each array holds running sums. Its row 0 is the sum before this block of slots.
        offered = np.vstack([offered[-1:], source.arrivals(start, stop)]).cumsum(axis=0)
        bits = series.rates_between(first + start, first + stop) * scenario.bits_per_rate
        delivered = np.vstack([delivered[-1:], bits]).cumsum(axis=0)
        finished = np.minimum((delivered + _ROUNDING_BITS) // source.file_bits, offered).astype(np.int64)
        arrivals.append(_steps((offered + phase) // every, start))
        ends.append(_steps((finished + phase) // every, start))

    user, arrival_slot = _by_user(arrivals)
    number = (np.arange(len(user)) - np.searchsorted(user, user) + 1) * every - phase[user]  # from 1 for each user
    is_finished, last_slot = number <= finished[-1, user], np.full(len(user), slots - 1)
    last_slot[is_finished] = _by_user(ends)[1]
    partial_bits = np.maximum(delivered[-1, user] - (number - 1.0) * source.file_bits, 0)
    bits = np.where(is_finished, source.file_bits, partial_bits)
    return Files(user, arrival_slot, is_finished, bits, (last_slot + 1 - arrival_slot) * scenario.slot_ms)


def upt_by_drop(series: Series, drops: DropSpans) -> list[Real] | None:
    """Return (files, 2) for each drop: the UPT in Mbit/s of each file that counts, and 1 if the file is unfinished."""
    if not series.scenario.has_traffic:
        return None
    length, (spans, every) = series.scenario.slots_a_drop, _selection(series, drops)
    samples = []
    for start, stop in spans.tolist():
        drop, first_counted = divmod(start, length)
        files = files_of(series, drop, stop - drop * length, every)
        samples.append(np.column_stack([files.upt_mbps, ~files.finished])[files.arrival_slot >= first_counted])
    return samples


def is_sampled(series: Series, drops: DropSpans) -> bool:
    """Whether `upt_by_drop` returns only some of the files."""
    spans, every = _selection(series, drops)
    return every > 1 or not np.array_equal(spans, _whole(drops))


def expected_files(series: Series, slots: int) -> float:
    """Return the mean number of files that arrive in the whole network in this many slots."""
    return series.scenario.file_source(0, series.users).files_per_slot * series.users * slots


def transmissions_by_drop(series: Series, drops: DropSpans) -> list[Real] | None:
    """Return (1, 2) for each drop: the station-slots with a transmission, and all station-slots."""
    if not series.scenario.has_traffic:
        return None
    return list(_sums_by_drop(series, drops, LoadColumn.TRANSMITTING_STATIONS, series.stations))


def report_overhead_by_drop(series: Series, drops: DropSpans) -> list[Real] | None:
    """Return (1, 2) for each drop: the air time that reports took, in slots, and all slots."""
    if not series.scenario.reports.symbols:
        return None
    return list(_sums_by_drop(series, drops, LoadColumn.REPORT_OVERHEAD, 1))


def queue_growth(series: Series, drops: DropSpans) -> float:
    """Return the share of the offered load that piles up in the queues, or 0 if the queues do not clearly grow.

    Queues start empty and then fluctuate. So the backlog must rise from each third of the drops to the next, and its
    whole rise must exceed three standard deviations of the difference of two Poisson counts.
    """
    spans = _whole(drops)
    spans = spans[np.diff(spans)[:, 0] >= 3]
    if not len(spans):
        return 0.0
    thirds = np.concatenate([between(start + np.arange(4) * (stop - start) // 3) for start, stop in spans])
    bits = _load(series, thirds, LoadColumn.QUEUE_BITS) / np.diff(thirds)[:, 0]
    first, middle, last = bits.reshape(-1, 3).sum(axis=0) / (8 * series.scenario.traffic.file_bytes)
    growth = float((last - middle) / expected_files(series, int(np.diff(spans).sum())) * 3)
    is_clear = first < middle and last - first > 3 * math.sqrt(max(first + last, 1))
    return growth if is_clear and growth > _LEAST_GROWTH else 0.0


def _load(series: Series, spans: Integers, column: LoadColumn) -> Real:
    """Return (spans,): the sum of one column over each span. It is 0 for a scheme that has no such column."""
    if len(series.total) < totals.width(series.scenario, series.stations, series.users):
        return np.zeros(len(spans))
    return totals.load(series.over(spans), series.stations, series.users)[:, column]


def _sums_by_drop(series: Series, drops: DropSpans, column: LoadColumn, per_slot: int) -> Iterator[Real]:
    pairs = np.column_stack([_load(series, drops.spans, column), per_slot * np.diff(drops.spans)[:, 0]])
    return (row[None] for row in np.add.reduceat(pairs, drops.firsts))


def _whole(drops: DropSpans) -> Integers:
    """Return one span for each drop, from its first counted slot to its last. A file's delay cannot skip a slot."""
    return np.column_stack([drops.spans[drops.firsts, 0], np.maximum.reduceat(drops.spans[:, 1], drops.firsts)])


def _selection(series: Series, drops: DropSpans) -> tuple[Integers, int]:
    """Return the spans whose files are read, and n if only every n-th file is kept."""
    spans = _whole(drops)
    if series.most:
        spans[:, 1] = np.minimum(spans[:, 1], spans[:, 0] + _VIEW_SLOTS)
        taken = min(len(spans), max(1, _VIEW_SLOTS * len(spans) // int(np.diff(spans).sum())))
        spans = spans[np.arange(taken) * len(spans) // taken]
    slots = int(((spans[:, 1] - 1) % series.scenario.slots_a_drop + 1).sum())
    return spans, max(1, math.ceil(expected_files(series, slots) / (_VIEW_FILES if series.most else MOST_FILES)))


def _steps(counts: Integers, first_slot: int) -> Integers:
    """Return (2, steps): the user and the slot of each step by one in (1 + slots, users) of running counts."""
    added = np.diff(counts, axis=0)
    slot, user = np.nonzero(added)
    return np.repeat([user, first_slot + slot], added[slot, user], axis=1)


def _by_user(steps: list[Integers]) -> Integers:
    joined = np.hstack(steps)
    return joined[:, np.argsort(joined[0], kind="stable")]
