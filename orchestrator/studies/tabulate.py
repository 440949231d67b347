"""Computes the rows of one point of a sweep from its slots."""

from collections.abc import Sequence

import numpy as np

from channel_server.scenario import Scenario
from orchestrator.metrics.comparisons import Comparison, compare
from orchestrator.metrics.schemes import summarise
from orchestrator.metrics.series import Missing, Series
from orchestrator.metrics.summary import SchemeSummary
from orchestrator.store import totals
from orchestrator.studies.grid import Coordinates
from orchestrator.studies.parts import Slots
from orchestrator.studies.rows import COLUMNS, Row
from schemas import schemes


def series_names(given: Sequence[str], at_points: Sequence[Sequence[str]]) -> list[str]:
    """Return a name for each scheme in the scenario's list, without the parameters that vary from point to point."""

    def common(labels: Sequence[str]) -> str:
        first, *others = map(schemes.parse, labels)
        fixed = {k: v for k, v in first.parameters.items() if all(o.parameters.get(k) == v for o in others)}
        return first._replace(parameters=fixed).label

    names = [common(labels) for labels in zip(*at_points, strict=True)]
    return [name if names.count(name) == 1 else label for name, label in zip(names, given, strict=True)]


def as_series(scenario: Scenario, slots: Slots) -> list[Series]:
    """Return each scheme's slots at one point, in the order of the scenario's labels."""
    return [_series(scenario, place, slots) for place in range(len(scenario.labels))]


def tabulate(point: Coordinates, run: Sequence[Series], names: Sequence[str], baseline: int) -> list[Row]:
    """Return a row for each of some schemes that met the same channels. `baseline` is an index into `run`."""
    summaries, rows = summarise(run), []
    for series, name in zip(run, names, strict=True):
        summary, comparison = summaries[series.scheme], compare(series, run[baseline])
        metrics = summary.flat() | comparison.flat()
        metrics |= {"baseline": comparison.against, "ci95_note": _note(summary, comparison)}
        scenario = series.scenario
        metrics["leakage_cap"] = scenario.solver.leakage_cap if scenario.traits_of(series.scheme).tuned else None
        rows.append(Row(point, series.scheme, name, {key: metrics[key] for key in COLUMNS}))
    return rows


def _note(summary: SchemeSummary, comparison: Comparison) -> str | None:
    """Return a row's one note: why slots were left out or an interval is absent, or else what limits the intervals."""
    paired = [(comparison.against, comparison.difference_ci95, comparison.note)]
    paired += [(share.of, share.ci95, share.note) for share in summary.shares.values() if share.value is not None]
    withheld = [f"against {other}, {note}" for other, half_width, note in paired if half_width is None]
    if comparison.left_out:
        return f"against {comparison.against}, {comparison.note}"
    return withheld[0] if withheld and summary.ci95 is not None else summary.ci95_note


def _series(scenario: Scenario, place: int, slots: Slots) -> Series:
    running, missed = np.pad(slots.contributions[place].cumsum(axis=0), ((1, 0), (0, 0))), slots.missed[place]
    count, stations = missed.shape

    def missing_between(start: int, stop: int) -> Missing:
        return {n: frozenset(np.flatnonzero(missed[n]).tolist()) for n in range(start, stop) if missed[n].any()}

    return Series(
        scenario.labels[place],
        scenario,
        stations,
        running.shape[1] - totals.width(scenario, stations, 0),
        count,
        lambda counts: running[list(counts)],
        missing_between,
        8 * int(np.ceil(slots.report_bits[place] / 8).sum()),  # whole bytes a slot, as in a run's ledger
    )
