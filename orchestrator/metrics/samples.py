"""The slots that some schemes have in common, cut into samples that are independent enough for an interval."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from channel_server.networks.fading import slot_correlation
from channel_server.networks.scattering import Scattering
from channel_server.scenario import Linkage, Scenario
from orchestrator.metrics.jackknife import student
from orchestrator.metrics.metric import OverDrops
from orchestrator.metrics.series import DropSpans, Series, between, cut, drop_spans, drops_begun
from orchestrator.store.totals import Column
from schemas.arrays import Integers, Real

_MOST_SAMPLES = 20_000
_MOST_BATCHES, _FEWEST_BATCHES = 400, 10
_MOST_CORRELATION = 0.2


class _Cut(NamedTuple):
    spans: Integers
    widening: float | None = 1.0
    """The factor on the interval for the correlation that remains between samples. None withholds the interval."""
    note: str | None = None


class Samples:
    """The slots after the warm-up that all the series have finished, grouped into independent samples.

    With `same_stations`, a slot is left out if the series lacked different stations in it.
    """

    def __init__(self, series: Sequence[Series], same_stations: bool = True) -> None:
        self._same_stations = same_stations
        self._series, self._most = series, series[0].most
        self._count = min(one.count for one in series)
        self._warmup = max(one.scenario.warmup_slots for one in series)
        self._length = max(one.scenario.slots_a_drop for one in series)
        self._drops = drops_begun(self._count, self._length, self._warmup)

        groups, self._widening, self._caveat = self._cut() if self._drops else _Cut(between([0]))
        self.spans, group = _without(groups, self._excluded)
        self._group = np.unique(group, return_inverse=True)[1]
        self._sizes = np.bincount(self._group, np.diff(self.spans)[:, 0])
        self.slots = int(self._sizes.sum())
        self.left_out = int(np.diff(groups).sum()) - self.slots

    @cached_property
    def means(self) -> Real:
        """(series,): the mean sum SE of each series, in bit/s/Hz."""
        means: Real = self._sums.sum(axis=1) / self.slots
        return means

    @property
    def note(self) -> str | None:
        """Why slots were left out, why there are no slots or no interval, or what an interval is limited to."""
        left_out = (
            f"{self.left_out:,} of {self.slots + self.left_out:,} slots {'is' if self.left_out == 1 else 'are'} left "
            "out, because a station was missing under one scheme and not under the other"
        ) + ", but UPT counts every file" * self._series[0].scenario.has_traffic
        return "; ".join(filter(None, [left_out if self.slots and self.left_out else None, self._remark()])) or None

    def _remark(self) -> str | None:
        if not self.slots:
            if self._drops:
                return "different stations were missing in every slot that both finished"
            return "the schemes have finished no slot in common" + (" past the warm-up" if self._warmup else "")
        if self._widening is not None and len(self._sizes) < 2:
            return "one sample gives no interval: run more " + ("drops" if self._drops > 1 else "slots")
        network = self._series[0].scenario.network
        one_placement = self._drops == 1 if network.drops_are_placements else network.has_geometry
        if self._caveat or not one_placement:
            return self._caveat
        advice = ": run several drops to average over placements" if network.drops_are_placements else ""
        return f"the interval holds for this placement of the users only{advice}"

    def half_width(self, weights: Sequence[float]) -> float | None:
        """Return the half-width of Student's 95% interval for the dot product of `weights` and `means`."""
        if self._widening is None or len(self._sizes) < 2:
            return None
        if len(self._series) == 1 and not self._warmup and self._slots_are_samples:
            # The totals hold the squares, so no single slot has to be read.
            total, squares = self._series[0].total[[Column.SUM_SE, Column.SUM_SE_SQUARED]]
            variance = max(squares - total**2 / self.slots, 0) / (self.slots - 1)
            return student(self.slots) * abs(weights[0]) * math.sqrt(variance / self.slots)
        values = np.dot(weights, self._sums) / self._sizes
        # A short sample varies more than a long one, so with unequal samples this errs on the wide side.
        spread = values.std(ddof=1) * np.linalg.norm(self._sizes) / self.slots
        return float(student(len(values)) * spread * self._widening)

    def replicates(self, metric: OverDrops) -> list[Real | None]:
        """Return each series' jackknife replicates of a metric on these slots, or None if it lacks the metric."""
        if not len(self.drops.spans):  # in a view of a long run, all the sampled drops can be left out
            return [np.array([np.nan])] * len(self._series)
        return [one.cached(metric.replicates, self.drops) for one in self._series]

    @cached_property
    def drops(self) -> DropSpans:
        """These slots, drop by drop."""
        return DropSpans(*_without(drop_spans(self._count, self._length, self._warmup, self._most), self._excluded))

    @cached_property
    def _sums(self) -> Real:
        """(series, samples): the sum SE added up over each sample."""
        return np.array([np.bincount(self._group, one.sum_se_over(self.spans)) for one in self._series])

    @cached_property
    def _excluded(self) -> Integers:
        """The slots to leave out, because the series lacked different stations in them."""
        slots = set().union(*(one.missing for one in self._series if self._same_stations))
        return np.array([n for n in slots if len({one.missing.get(n) for one in self._series}) > 1], np.int64)

    @cached_property
    def _slots_are_samples(self) -> bool:
        if self._drops > 1 and (self._series[0].scenario.network.has_geometry or self._warmup):
            return False
        return all(one.scenario.linkage(one.scheme) == Linkage.INDEPENDENT for one in self._series)

    def _cut(self) -> _Cut:
        most = self._most or _MOST_SAMPLES
        if self._slots_are_samples:
            return _Cut(cut(self._warmup, self._count, most))
        if self._drops == 1:
            return self._batches(self._warmup, min(self._count, self._length))
        if self._warmup:
            return _Cut(drop_spans(self._count, self._length, self._warmup, self._most))
        return _Cut(cut(0, self._count, most, self._length))

    def _batches(self, start: int, stop: int) -> _Cut:
        """Cut one drop of correlated slots into batches. Double their length until neighbours are uncorrelated."""
        memory = max(_ageing_slots(one.scenario) for one in self._series)
        batches = min(_MOST_BATCHES, int((stop - start) / max(2 * memory, 1)))
        while batches >= _FEWEST_BATCHES:
            spans = cut(start, stop, batches)
            rates = [one.user_means(spans) for one in self._series]
            # The difference of two schemes cancels the fading, and can reveal a slow drift that the fading hid.
            correlation = max(map(_correlation, [*rates, *(a - b for a, b in combinations(rates, 2))]))
            if correlation < _MOST_CORRELATION:
                return _Cut(spans, math.sqrt((1 + correlation) / (1 - correlation)))
            batches //= 2

        needed = 2 * memory * _FEWEST_BATCHES
        if self._series[0].scenario.network.kind == "file":
            advice = "use more slots, or channels that are further apart in time or frequency"
        elif stop - start < needed < math.inf:
            advice = f"run several drops, or one of at least {start + math.ceil(needed):,} slots"
        else:
            advice = "run several drops"
        return _Cut(between([start, stop]), None, f"the slots are too few or too correlated for an interval: {advice}")


def _ageing_slots(scenario: Scenario) -> float:
    """Return how many slots of ageing channels are worth one independent slot, or 0 if they do not age.

    This cannot be estimated from a short run, in which the estimation noise hides slow fading. Under first-order
    ageing, powers k slots apart correlate by rho^2k, and the result is the sum of that over all k. For moving
    rays the correlation falls as 1 / k, so the sum is infinite.
    """
    network = scenario.network
    if not (isinstance(network, Scattering) and network.fading == "blocks"):
        return 0.0 if scenario.speed_kmh is None else math.inf
    rho = slot_correlation(scenario.speed_kmh, network.carrier_mhz, scenario.slot_ms)
    return 0.0 if rho is None else (1 + rho**2) / (1 - rho**2) if rho**2 < 1 else math.inf


def _correlation(rates: Real) -> float:
    """Return the correlation of neighbouring rows of (batches, users), from von Neumann's ratio, and at least 0.

    The estimate pooled over users is precise. The estimate for their sum is noisy, so two standard errors come off it.
    """

    def pooled(values: Real) -> float:
        variation = ((values - values.mean(axis=0)) ** 2).sum()
        if variation <= 1e-18 * (values**2).sum():
            return 1.0 if values.any() else 0.0  # the same slot over and over is one sample
        return float(1 - (np.diff(values, axis=0) ** 2).sum() / (2 * variation))

    return max(0.0, pooled(rates), pooled(rates.sum(axis=1)) - 2 / math.sqrt(len(rates)))


def _without(spans: Integers, slots: Integers) -> tuple[Integers, Integers]:
    """Take some slots out of ordered spans. Return the pieces that are left, and the span that each came from."""
    if not len(spans) or not len(slots):
        return spans, np.arange(len(spans))
    pieces = between(np.union1d(spans, np.setxor1d(slots, slots + 1)))
    source = np.searchsorted(spans[:, 0], pieces[:, 0], "right") - 1
    kept = (source >= 0) & (pieces[:, 0] < spans[source, 1]) & ~np.isin(pieces[:, 0], slots)
    return pieces[kept], source[kept]
