"""Computes metrics and comparisons from stored runs."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from orchestrator.metrics import comparisons, settings, traffic
from orchestrator.metrics.comparisons import Comparison
from orchestrator.metrics.overview import Overview, overview
from orchestrator.metrics.samples import Samples
from orchestrator.metrics.schemes import summarise, user_rates
from orchestrator.metrics.series import Missing, Series, between
from orchestrator.metrics.summary import SchemeSummary
from orchestrator.store import totals
from orchestrator.store.reader import Store
from schemas.arrays import Real
from schemas.errors import InputError, suggest

VIEW = 300
"""The dashboard's value of `most`, the rows that one metric reads. A long run then opens as fast as a short one."""
INJECTED_FAULTS = "faults.injected"
"""Among the differences between runs, the key of the faults that really happened, declared or live."""
_CDF_POINTS = 121


def series(store: Store, scheme: str, most: int | None = None) -> Series:
    if scheme not in store.scenario.labels:
        raise InputError(f"the run has no scheme '{scheme}'. {suggest(scheme, store.scenario.labels)}")
    return Series(
        scheme,
        store.scenario,
        store.stations,
        store.rates(scheme, 0, 1).shape[1],
        store.count(scheme),
        partial(store.totals_at, scheme),
        partial(_missing, store, scheme),
        8 * store.bytes_sent(scheme, totals.REPORT),
        most,
        partial(store.rates, scheme),
    )


def summaries(store: Store, most: int | None = None) -> dict[str, SchemeSummary]:
    """Return the metrics of each scheme that has a slot after its warm-up."""
    return summarise([series(store, scheme, most) for scheme in store.scenario.labels])


def overview_of(
    store: Store, subject: str | None = None, baseline: str | None = None, most: int | None = None
) -> Overview:
    """Return those metrics, and each scheme's comparison with the baseline."""
    return overview([series(store, scheme, most) for scheme in store.scenario.labels], subject, baseline)


def compare(store: Store, scheme: str, other: Store, against: str, most: int | None = None) -> Comparison:
    """Compare a scheme with another scheme of the same run, or of a run on the same channels."""
    first, second = series(store, scheme, most), series(other, against, most)
    if store.run_dir.samefile(other.run_dir):
        return comparisons.compare(first, second)

    differing = settings.other_channels(store.scenario, other.scenario, store.manifest.files, other.manifest.files)
    lengths = {first.scenario.slots_a_drop, second.scenario.slots_a_drop}
    if differing:
        note = f"the runs have different channels, because they differ in {', '.join(differing)}"
        found = Comparison(scheme=scheme, against=against, note=note)
    elif len(lengths) > 1 and min(first.count, second.count) > min(lengths):
        found = Comparison(scheme=scheme, against=against, note="the runs' drops differ in length")
    else:
        found = comparisons.compare(first, second, same_run=False)
    listed = {key: tuple(values) for key, values in differences([store, other]).items() if key != "schemes"}
    return found.model_copy(update={"differences": listed})


def differences(stores: Sequence[Store]) -> dict[str, list[Any]]:
    """Return each setting in which some runs differ, with its value in each run. Live faults are included."""
    found = settings.differences([store.scenario for store in stores])
    faults = [injected_faults(store) for store in stores]
    return found | ({INJECTED_FAULTS: list(faults)} if any(own != faults[0] for own in faults) else {})


def injected_faults(store: Store) -> list[str]:
    """Return a phrase for each fault that began during the run, whether the scenario declared it or not."""
    struck = defaultdict(set)
    for event in store.events(kind="fault"):
        struck[event.slot or 0, event.detail, event.station or ""].add(event.scheme or "")
    return [
        f"{kind} {station} at slot {slot}"
        + ("" if schemes >= set(store.scenario.labels) else f" under {', '.join(sorted(schemes))}")
        for (slot, kind, station), schemes in sorted(struck.items())
    ]


def cdf_samples(store: Store, most: int | None = None) -> tuple[str, dict[str, Real]]:
    """Return an axis label, and each scheme's samples for a CDF: the users' mean rates, or under traffic the UPTs."""
    run = [series(store, scheme, most) for scheme in store.scenario.labels]
    run = [one for one in run if one.count > store.scenario.warmup_slots]
    if not store.scenario.has_traffic:
        return "User's mean rate in a drop (bit/s/Hz)", {one.scheme: user_rates(one).ravel() for one in run}
    files = {one.scheme: np.concatenate(traffic.upt_by_drop(one, Samples([one]).drops) or []) for one in run}
    return "User-perceived throughput (Mbit/s)", {name: own[:, 0] for name, own in files.items() if len(own)}


def distribution(store: Store, most: int | None = None) -> tuple[str, list[float], dict[str, list[float]]]:
    """Return an axis label, a grid of values, and for each scheme the CDF of its `cdf_samples` on that grid."""
    label, samples = cdf_samples(store, most)
    if not (rates := {name: np.sort(own) for name, own in samples.items()}):
        return label, [], {}
    low, high = min(r[0] for r in rates.values()), max(r[-1] for r in rates.values())
    grid = np.linspace(max(0, low - 0.02 * (high - low)), high, _CDF_POINTS)
    shares = {name: (np.searchsorted(r, grid, "right") / len(r)).tolist() for name, r in rates.items()}
    return label, grid.tolist(), shares


def chart_edges(start: int, stop: int, slots_a_drop: int, most: int) -> list[int]:
    """Cut a range of slots into about `most` spans at most, for a chart with one point for each span.

    A span either lies within one drop or holds whole drops, so that no point mixes a drop's end with a warm-up.
    """
    step = max(1, -(-(stop - start) // most))
    if step >= slots_a_drop:
        step = -(-step // slots_a_drop) * slots_a_drop
    period = max(step, slots_a_drop)
    firsts = range(start // period * period, stop, period)
    inner = (edge for first in firsts for edge in range(first, min(first + period, stop), step) if edge > start)
    return [start, *inner, stop] if start < stop else [start]


def mean_rates(store: Store, scheme: str, edges: Sequence[int], per_user: bool) -> Real:
    """Return (spans, users or cells): the mean rates from each edge to the next in bit/s/Hz, warm-up included."""
    slots = series(store, scheme)
    return (slots.user_means if per_user else slots.cell_means)(between(edges))


def _missing(store: Store, scheme: str, start: int, stop: int) -> Missing:
    misses = store.misses_between(scheme, start, stop)
    return {number: frozenset(station for station, _ in missed) for number, missed in misses.items()}
