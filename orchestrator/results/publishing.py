"""A run in the forms that a paper needs: a LaTeX table of its metrics, its parameters, and its plots."""

import os
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from orchestrator.inputs.python import AnyScheme, label_of
from orchestrator.metrics import catalogue, latex, table
from orchestrator.metrics.comparisons import Paired
from orchestrator.metrics.jackknife import Estimate
from orchestrator.metrics.metric import Metric
from orchestrator.metrics.overview import Overview
from orchestrator.metrics.parameters import Parameters, scenario_parameters
from orchestrator.results import summary
from orchestrator.store.reader import Store
from schemas.errors import InputError, suggest

if TYPE_CHECKING:  # matplotlib takes most of a second to import
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Kind = Literal["paired", "mean", "cdf", "slots"]
Labels = Mapping[AnyScheme, str] | Mapping[str, str]
"""The user's names for some schemes, in place of their labels."""
_CHART_POINTS = 300


def short_path(path: Path) -> str:
    """Return a path as one word for a shell, relative to the working folder if it is inside that."""
    return shlex.quote(os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path))


def checked_labels(labels: Labels | None, schemes: Collection[str]) -> dict[str, str]:
    """Return the user's names by the schemes' labels."""
    if not isinstance(labels, Mapping | None):
        raise InputError('labels takes a dict from schemes to names, such as {"silnr": "Proposed"}')
    names = {label_of(scheme): str(name) for scheme, name in (labels or {}).items()}
    for scheme in names.keys() - set(schemes):
        raise InputError(f"labels: there is no scheme '{scheme}'. {suggest(scheme, schemes)}")
    return names


def metrics_latex(view: Overview, metrics: Sequence[str] | None, labels: Labels | None, caption: str | None) -> str:
    """Return a table with a row for each scheme. The subject's name is bold."""
    if not view.schemes:
        raise InputError("the run has no slots after its warm-up, so there is no table")
    names = {name: name for name in view.schemes} | checked_labels(labels, view.scenario.labels)
    if metrics is None:
        columns = [_column(view, key) for key in [*view.leading, *["utilisation"] * view.scenario.has_traffic]]
        if view.baseline:
            columns.append(table.ratio_column(view, view.leading[0])._replace(detail=f"% of {names[view.baseline]}"))
    else:
        columns = [_column(view, key, names) for key in ([metrics] if isinstance(metrics, str) else metrics)]
    header = [
        ["", *(latex.escape(column.heading) for column in columns)],
        ["Scheme", *(latex.escape(f"({column.detail})") if column.detail else "" for column in columns)],
    ]
    first = [(latex.bold if name == view.subject else str)(latex.escape(names[name])) for name in view.schemes]
    rows = list(zip(first, *map(latex.numbers, columns), strict=True))
    if caption is None:
        caption = f"{view.scenario.name}. {table.extent(view.scenario)}"
        if any(summary.slots < view.scenario.total_slots for summary in view.schemes.values()):
            caption += " Not all of these slots were run."
        if overloaded := [names[name] for name, summary in view.schemes.items() if summary.queue_growth]:
            caption += f" The queues keep growing under {', '.join(overloaded)}."
        if view.scenario.drops == 1 and (note := next(iter(view.schemes.values())).ci95_note):
            caption += f" {note[0].upper()}{note.partition(':')[0][1:]}."
    caption = " ".join([caption, *table.caveats(column.metric for column in columns)])
    return latex.table(header, rows, caption, "l" + "r" * len(columns))


def parameters(store: Store) -> Parameters:
    starts, faults = store.manifest.starts, summary.injected_faults(store)
    local = ["--engine=local"] if starts and starts[-1].engine == "local" else []
    rows = {"Network": store.topology(0).describe(), **scenario_parameters(store.scenario)}
    rows["Schemes"] = ", ".join(store.scenario.labels)
    if faults:
        rows["Injected faults"] = "; ".join(faults)
    rows["Software"] = f"silnr-emulator {', '.join(dict.fromkeys(start.version for start in starts))}".strip()
    rows["Command to repeat"] = " ".join(["silnr run", short_path(store.run_dir.absolute()), *local])
    if faults and not store.scenario.faults:
        rows["Command to repeat"] += " (without the faults, which were injected live)"
    return Parameters(rows)


def plot(
    store: Store, view: Overview, kind: Kind | None, key: str | None, ax: "Axes | None", labels: Labels | None
) -> "Figure":
    """Draw one kind of plot. With no kind and no axes, draw the paired differences above the users' CDF."""
    from orchestrator.metrics import plots, run_plots

    if not view.schemes:
        raise InputError("the run has no slots to plot")
    if kind not in (None, *get_args(Kind)):
        raise InputError(f"there is no kind of plot '{kind}'. {suggest(str(kind), get_args(Kind))}")
    if kind == "paired" and not view.baseline:
        raise InputError("a paired plot needs two schemes")
    if key is not None and kind in ("cdf", "slots"):
        raise InputError(f"a plot of kind '{kind}' takes no metric: choose the kind 'paired' or 'mean'")
    kinds: list[Kind] = [kind] if kind else ["paired", "cdf"] if view.baseline else ["mean"] if key else ["cdf"]
    kinds = kinds if ax is None else kinds[:1]
    metric = catalogue.metric(key or view.leading[0])
    lines = plots.Lines(view.schemes, checked_labels(labels, view.scenario.labels), view.subject)
    baseline = lines.names.get(view.baseline or "")

    heights = [0.6 + 0.3 * len(view.schemes) if one in ("paired", "mean") else 2.3 for one in kinds]
    with plots.journal_panels(ax, heights) as axes:
        for one, panel in zip(kinds, axes, strict=True):
            if one == "paired":
                label = replace(metric, name=f"{metric.short_name or metric.name} minus {baseline}'s").label
                run_plots.draw_points(panel, _differences(view, metric), label, lines, metric.scale, mark_at=0)
            elif one == "mean":
                means = dict(zip(view.schemes, _column(view, metric.key).entries, strict=True))
                run_plots.draw_points(panel, means, metric.against(baseline).label, lines, metric.scale, mark_at=None)
            elif one == "cdf":
                label, samples = summary.cdf_samples(store)
                run_plots.draw_cdf(
                    panel, {name: samples[name] for name in view.schemes if name in samples}, label, lines
                )
            else:
                sums = {}
                for name, found in view.schemes.items():
                    edges = summary.chart_edges(0, found.slots, view.scenario.slots_a_drop, _CHART_POINTS)
                    sums[name] = np.array(edges[:-1]), summary.mean_rates(store, name, edges, False).sum(axis=1)
                run_plots.draw_slots(panel, sums, view.scenario, lines)
        return plots.finish(axes, ax is not None, table.caveats([] if kind == "slots" else [metric]))


def _column(view: Overview, key: str, names: Mapping[str, str] | None = None) -> table.Column:
    """Return the column of any metric that the run has, a scheme's own or one against the baseline."""
    rows = [
        found.flat() | (view.comparisons[name].flat() if name in view.comparisons else {})
        for name, found in view.schemes.items()
    ]
    metric = catalogue.metric(key).against((names or {}).get(view.baseline or "", view.baseline))
    present = [known for known in catalogue.METRICS if any(row.get(known) is not None for row in rows)]
    if key not in present:
        raise InputError(f"the run has no value of {key}. It has: {', '.join(present)}.")
    return table.metric_column(metric, rows)._replace(detail="%" if metric.percent else metric.unit)


def _differences(view: Overview, metric: Metric) -> dict[str, Estimate]:
    available = {key for found in view.comparisons.values() for key in found.metrics} | {"sum_se", *view.leading}
    if metric.key not in available:
        raise InputError(f"{metric.key} has no paired difference. Choose from: {', '.join(sorted(available))}.")
    paired = {name: found.metrics.get(metric.key, Paired()) for name, found in view.comparisons.items()}
    return {name: Estimate(one.difference, one.difference_ci95) for name, one in paired.items()}
