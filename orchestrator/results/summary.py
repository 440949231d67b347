"""The figures of stored runs."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from orchestrator.figures import comparisons
from orchestrator.figures.comparisons import Comparison
from orchestrator.figures.conditions import other_channels
from orchestrator.figures.schemes import SchemeSummary, summarise, user_rates
from orchestrator.figures.series import Missing, Series, between
from orchestrator.store import totals
from orchestrator.store.reader import Store
from schemas.arrays import Real
from schemas.errors import InputError, suggest

VIEW = 300
"""As `most`, this bounds the rows that a figure reads, so that a long run opens as fast as a short one."""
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
        _report_bits(store, scheme),
        most,
    )


def summaries(store: Store, most: int | None = None) -> dict[str, SchemeSummary]:
    """Return the figures of each scheme that has a slot past its warm-up."""
    return summarise([series(store, scheme, most) for scheme in store.scenario.labels])


def compare(store: Store, scheme: str, other: Store, against: str, most: int | None = None) -> Comparison:
    """Compare a scheme with another, of the same run or of a run on the same channels."""
    first, second = series(store, scheme, most), series(other, against, most)
    differing = other_channels(store.scenario, other.scenario, store.manifest.files, other.manifest.files)
    lengths = {first.scenario.slots_a_drop, second.scenario.slots_a_drop}
    if differing:
        note = f"the runs have other channels, as they differ in {', '.join(differing)}"
    elif len(lengths) > 1 and min(first.count, second.count) > min(lengths):
        note = "the runs' drops differ in length"
    else:
        return comparisons.compare(first, second)
    return Comparison(scheme=scheme, against=against, note=note)


def distribution(store: Store, most: int | None = None) -> tuple[list[float], dict[str, list[float]]]:
    """Return a grid of rates, and for each scheme the share of users whose mean rate in a drop is at most each."""
    run = (series(store, scheme, most) for scheme in store.scenario.labels)
    rates = {one.scheme: np.sort(user_rates(one), None) for one in run if one.count > store.scenario.warmup_slots}
    if not rates:
        return [], {}
    low, high = min(r[0] for r in rates.values()), max(r[-1] for r in rates.values())
    grid = np.linspace(max(0, low - 0.02 * (high - low)), high, _CDF_POINTS)
    return grid.tolist(), {name: (np.searchsorted(r, grid, "right") / len(r)).tolist() for name, r in rates.items()}


def mean_rates(store: Store, scheme: str, edges: Sequence[int], per_user: bool) -> Real:
    """Return (spans, users or cells): the mean rates from each edge to the next, warm-up included."""
    slots = series(store, scheme)
    return (slots.user_means if per_user else slots.cell_means)(between(edges))


def _missing(store: Store, scheme: str, start: int, stop: int) -> Missing:
    misses = store.misses_between(scheme, start, stop)
    return {number: frozenset(station for station, _ in missed) for number, missed in misses.items()}


def _report_bits(store: Store, scheme: str) -> int:
    query = "SELECT total(bytes) FROM ledger WHERE scheme = ? AND kind = ?"
    return int(8 * store.connection.execute(query, (scheme, totals.REPORT)).fetchone()[0])
