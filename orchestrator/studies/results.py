"""A sweep's results, for Python users, the command line and the page."""

import math
import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from channel_server.scenario import Scenario
from orchestrator.inputs.python import AnyScheme, label_of
from orchestrator.metrics import latex, table
from orchestrator.metrics.catalogue import METRICS, key_label
from orchestrator.metrics.jupyter import as_html
from orchestrator.metrics.parameters import Parameters, scenario_parameters
from orchestrator.metrics.settings import value_text
from orchestrator.metrics.summary import leading_under
from orchestrator.results.publishing import Labels, checked_labels, short_path
from orchestrator.studies.grid import as_text
from orchestrator.studies.rows import Row, check_metric
from schemas.errors import InputError, suggest

if TYPE_CHECKING:  # matplotlib and pandas are slow to import
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

Status = Literal["running", "finished", "stopped"]
_JUPYTER_ROWS = 60


@dataclass(frozen=True)
class SweepResults:
    """The metrics of each scheme at each finished point of a sweep.

    Example:
        >>> swept.grid, swept.done, swept.total
        ({'network.snr_db': [0, 10]}, 2, 2)
    """

    name: str
    """The scenario's name."""
    folder: Path
    """The sweep's folder, which holds `results.csv`."""
    grid: dict[str, list[Any]]
    """Each swept key, with its values."""
    status: Status
    """`finished`, `running` or `stopped`. The same call resumes a sweep that was stopped."""
    baseline: str | None
    """The scheme that differences and ratios are taken against."""
    rows: list[Row]
    """One row for each scheme at each finished point. A row has `point` and `scheme`, and ``row["sum_se"]``."""
    first_point: dict[str, Any] = field(default_factory=dict)
    """The resolved scenario at the grid's first point."""
    written_by: str = ""
    """The version of silnr-emulator that ran the sweep."""
    subject: str | None = None
    """The scheme that plots and tables emphasise."""

    @property
    def total(self) -> int:
        """The number of points in the grid."""
        return math.prod(map(len, self.grid.values()))

    @property
    def done(self) -> int:
        """The number of points that have finished."""
        return len(self.rows) // max(1, len(self._schemes))

    def about(self, subject: AnyScheme) -> "SweepResults":
        """Return these results with one scheme as the subject: its line is thicker, and its column is bold.

        To choose the baseline, give `baseline` to `sweep`. A repeat with another baseline reuses every slot.

        Example:
            >>> swept.about("silnr").subject
            'silnr'
        """
        if (name := label_of(subject)) not in self._schemes:
            raise InputError(f"the subject '{name[:100]}' is not a scheme of the sweep. {suggest(name, self._schemes)}")
        return replace(self, subject=name)

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with the rows and columns of `results.csv`.

        Example:
            >>> swept.to_frame()[["network.snr_db", "scheme", "sum_se", "ci95"]].shape
            (6, 4)
        """
        from orchestrator.metrics.frames import frame_of

        return frame_of([row.flat() for row in self.rows])

    def plot(
        self,
        figure: str | None = None,
        against: str | None = None,
        *,
        kind: Literal["line", "bar"] = "line",
        ax: "Axes | None" = None,
        labels: Labels | None = None,
    ) -> "Figure":
        """Plot a metric against a swept key, at the width of a journal's column, and return the matplotlib figure.

        Args:
            figure: the metric's key. By default `sum_se`, under fairness `user_se_geomean`, and under file traffic
                `upt_mbps`.
            against: the key on the x axis, by default the first. Each combination of the others gets a panel.
            kind: lines with their 95% intervals as bands, or groups of bars.
            ax: your own axes to draw in.
            labels: your names for some schemes, such as ``{"silnr": "Proposed"}``.

        Example:
            >>> swept.plot("user_se_p5", labels={"silnr": "Proposed"}).savefig("edge.pdf")
        """
        from orchestrator.studies.plots import sweep_plot

        names = checked_labels(labels, self._schemes) if self.rows else None
        return sweep_plot(self.rows, figure or leading(self)[0], against, kind, ax, names, self.subject)

    def to_latex(
        self, metrics: str | Sequence[str] | None = None, *, labels: Labels | None = None, caption: str | None = None
    ) -> str:
        """Return a booktabs table for each metric, with a row for each point and a column for each scheme.

        The default metric is that of `plot`.

        Example:
            >>> "toprule" in swept.to_latex("sum_se", labels={"silnr": "Proposed"})
            True
        """
        keys = [metrics] if isinstance(metrics, str) else metrics or leading(self)[:1]
        return "\n".join(self._latex_table(key, labels, caption) for key in keys)

    def describe(self) -> Parameters:
        """Return the simulation parameters, with the swept values, the version and the command to repeat it.

        Example:
            >>> swept.describe()["SNR (dB)"]
            '0, 10'
        """
        swept = {key_label(key): ", ".join(map(value_text, values)) for key, values in self.grid.items()}
        # What resolving the first point filled in can be different at the other points.
        repeatable = self.folder / "scenario.json"
        try:
            given = Scenario.model_validate_json(repeatable.read_bytes()) if repeatable.exists() else None
            first = Scenario.model_validate(self.first_point)
        except (OSError, ValueError):
            raise InputError(f"{self.folder}: the sweep's scenario cannot be read") from None
        rows = swept | scenario_parameters((given or first).model_copy(update={"csit": first.csit}), self.grid)
        if first.faults:
            rows["Injected faults"] = ", ".join(fault.kind for fault in first.faults)
        rows |= {"Schemes": ", ".join(self._schemes), "Software": f"silnr-emulator {self.written_by}"}
        if given:
            baseline = f" --baseline {shlex.quote(self.baseline)}" if self.baseline else ""
            rows["Command to repeat"] = f"silnr sweep {short_path(repeatable)}{baseline}"
        else:
            rows["Note"] = "The values that are not swept are those of the first point"
        return Parameters(rows)

    @property
    def _schemes(self) -> list[str]:
        return list(dict.fromkeys(row.series for row in self.rows))

    def _latex_table(self, key: str, labels: Labels | None, caption: str | None) -> str:
        metric = check_metric(key, self.rows)
        names = {name: name for name in self._schemes} | checked_labels(labels, self._schemes)
        metric = metric.against(names.get(self.baseline or ""))
        cells = latex.numbers(table.metric_column(metric, (row.figures for row in self.rows)))
        points = defaultdict(list)
        for row, cell in zip(self.rows, cells, strict=True):
            points[tuple(map(as_text, row.point.values()))].append(cell)
        # A scheme's parameters go on a second line, so that a table of many schemes still fits the page.
        header = [[latex.escape(key_label(swept)) for swept in self.grid], [""] * len(self.grid)]
        for name in self._schemes:
            title, bracket, parameters = names[name].partition("(")
            header[0].append((latex.bold if name == self.subject else str)(latex.escape(title)))
            header[1].append(latex.escape(bracket + parameters))
        overloaded = [] if caption else [note.partition(", so")[0] + "." for note in overload_notes(self.rows)]
        intervals = ", ± 95% intervals" if any(row[metric.interval] for row in self.rows) else ""
        caption = " ".join(
            [caption or f"{self.name}. {metric.label}{intervals}.", *overloaded, *table.caveats([metric])]
        )
        rows = [[*map(latex.escape, point), *own] for point, own in points.items()]
        return latex.table(
            [line for line in header if any(line)], rows, caption, "l" * len(self.grid) + "r" * len(self._schemes)
        )

    def __repr__(self) -> str:
        points = f"{self.done} of {self.total} points of {', '.join(self.grid)}"
        return f"SweepResults({self.name}, {self.status}; {points}; in {self.folder})"

    def _repr_html_(self) -> str:
        (header, rows), notes = text_table(self)
        if len(rows) > _JUPYTER_ROWS:
            notes.append(f"These are the first {_JUPYTER_ROWS} of {len(rows):,} rows. to_frame() has them all.")
        return as_html([(header, rows[:_JUPYTER_ROWS]), *notes])


def leading(sweep: SweepResults) -> list[str]:
    """Return the keys of the metrics that a sweep is about. Fairness or traffic counts if every point has it."""
    fairness = sweep.grid.get("fairness", [sweep.first_point.get("fairness", "none")])
    loads = sweep.grid.get("traffic.files_per_s", [sweep.first_point.get("traffic", {}).get("files_per_s")])
    return leading_under(
        "none" not in fairness, None not in loads and all(row["utilisation"] is not None for row in sweep.rows)
    )


def beside_leading(sweep: SweepResults) -> list[str]:
    """Return the keys of the metrics that a sweep's table shows after the leading ones."""
    return ["utilisation", "unfinished"] if leading(sweep)[0] == "upt_mbps" else ["served"]


def overload_notes(rows: Sequence[Row]) -> list[str]:
    """Return a warning that names the points at which the queues keep growing, if there are any."""
    points = dict.fromkeys(
        ", ".join(f"{key}={as_text(value)}" for key, value in row.point.items()) for row in rows if row["queue_growth"]
    )
    return [f"At {' and at '.join(points)}, under at least one scheme, {table.QUEUES_GROW}."] if points else []


def text_table(sweep: SweepResults, extra_metric: str | None = None) -> tuple[table.TextTable, list[str]]:
    """Return a sweep's table for the terminal and for Jupyter, and the notes under it."""
    first, *others = leading(sweep)
    paired = "difference" if first == "sum_se" else METRICS[first].ratio_key
    keys = dict.fromkeys([first, paired, *others, *beside_leading(sweep), *([extra_metric] if extra_metric else [])])
    columns = [table.metric_column(METRICS[key], (row.figures for row in sweep.rows)) for key in keys]
    relation = "minus" if paired == "difference" else "over"
    columns[1] = columns[1]._replace(heading=METRICS[first].short_name or "", detail=f"{relation} {sweep.baseline}")
    header, lines = table.Table([row.series for row in sweep.rows], columns).as_text()
    rows = [[*map(as_text, row.point.values()), *line] for row, line in zip(sweep.rows, lines, strict=True)]

    notes = overload_notes(sweep.rows)
    for note in dict.fromkeys(row["ci95_note"] for row in sweep.rows if row["ci95_note"]):
        notes.append(f"In {'all' if all(row['ci95_note'] == note for row in sweep.rows) else 'some'} rows, {note}.")
    if sweep.status != "finished":
        notes.append(f"The sweep is {sweep.status}, with {sweep.done} of its {sweep.total} points.")
    return ([*sweep.grid, *header], rows), notes + table.caveats(column.metric for column in columns)
