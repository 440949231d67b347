"""Runs beside each other, and sweeps."""

from typing import Any, Literal

from orchestrator.figures.comparisons import Comparison
from orchestrator.store.records import Record
from orchestrator.web.models.runs import RunInfo, SchemesCompared, Style, Table


class RunMetrics(RunInfo, SchemesCompared):
    """A run with its figures."""


class Difference(Record):
    key: str
    label: str
    values: list[Any]
    """One for each run."""


class Pair(Comparison):
    """A scheme of `run` against one of the first run. On other channels there are no figures, and `note` says why."""

    run: str


class RunsCompared(Record):
    runs: list[RunMetrics]
    settings: list[Difference]
    """Those that differ."""
    pairs: list[Pair]
    paired_table: Table
    """The `pairs` that have values, in their order."""
    tables: list[Table]
    """The metrics of every scheme in every run."""
    table_runs: list[int]
    """For each row of `tables`, the index of its run."""
    styles: dict[str, Style]


class SweepInfo(Record):
    id: str
    name: str
    status: Literal["running", "finished", "stopped", "failed"]
    error: str | None
    can_stop: bool
    """Whether this server started it, and it is running."""
    created: float
    """Seconds since 1970."""
    done: int
    total: int
    """The points of its grid."""


class SweptKey(Record):
    key: str
    label: str
    values: list[Any]


class MetricInfo(Record):
    key: str
    label: str
    interval: str | None
    """The key of the half-width of its 95% interval."""
    percent: bool
    """Whether it is given as a fraction, and its label is for a percentage."""
    digits: int
    caveat: str | None
    """What must be said wherever the metric is shown."""


class SweepRow(Record):
    point: dict[str, Any]
    scheme: str
    series: str
    """Names the scheme across the points, whereas `scheme` shows any parameter that is varied."""
    figures: dict[str, Any]
    """The columns of `results.csv`."""


class SweepDetail(SweepInfo):
    baseline: str | None
    """The series that differences and ratios are taken from."""
    keys: list[SweptKey]
    figures: list[MetricInfo]
    """The metrics that some point has, with the leading ones first."""
    leading: list[str]
    """The keys of the metrics that the sweep is about."""
    rows: list[SweepRow]
    """One for each scheme at each finished point."""
    styles: dict[str, Style]
