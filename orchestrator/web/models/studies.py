"""The responses for a comparison of several runs, and for sweeps."""

from typing import Any, Literal

from orchestrator.metrics.comparisons import Comparison
from orchestrator.store.records import Record
from orchestrator.web.models.runs import RunInfo, SchemesCompared, Style, Table


class RunMetrics(RunInfo, SchemesCompared):
    """A run with its metrics."""


class Difference(Record):
    key: str
    label: str
    values: list[Any]
    """The setting's value in each run."""


class Pair(Comparison):
    """A scheme of `run` against one of the first run. If their channels differ, only `note` is set."""

    run: str


class RunsCompared(Record):
    runs: list[RunMetrics]
    settings: list[Difference]
    """The settings that differ between the runs, and the injected faults if those differ."""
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
    """Whether the sweep is running, and this server started it."""
    created: float
    """Seconds since 1970."""
    done: int
    total: int
    """The number of points in the grid."""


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
    """Whether the values are fractions, to be shown as percentages."""
    digits: int
    caveat: str | None
    """What must be said wherever the metric is shown."""


class SweepRow(Record):
    point: dict[str, Any]
    scheme: str
    series: str
    """The scheme's name across all points. Unlike `scheme`, it leaves out the parameters that are varied."""
    figures: dict[str, Any]
    """The columns of `results.csv`."""


class SweepDetail(SweepInfo):
    baseline: str | None
    """The scheme that differences and ratios are taken against."""
    keys: list[SweptKey]
    figures: list[MetricInfo]
    """The metrics that some point has, with the leading ones first."""
    leading: list[str]
    beside_leading: list[str]
    """The keys of the metrics that the table shows after the leading ones."""
    warnings: list[str]
    """The keys of the metrics that the sweep is about."""
    rows: list[SweepRow]
    """One for each scheme at each finished point."""
    styles: dict[str, Style]
