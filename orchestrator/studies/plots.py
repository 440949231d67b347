"""Plots of a sweep: one metric against one swept key, with a line for each scheme."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.metrics import catalogue
from orchestrator.metrics.plots import Lines, finish, journal_panels, plain
from orchestrator.metrics.table import caveats
from orchestrator.studies.grid import as_text
from orchestrator.studies.rows import Row, check_metric
from schemas.errors import InputError, suggest

_MOST_PANELS = 12
_KINDS = ("line", "bar")
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "++", "oo", "||||", "**")


def draw(
    axes: Axes,
    rows: Sequence[Row],
    key: str,
    name: str = "sum_se",
    x_of: Callable[[Any], Any] = lambda value: value,
    lines: Lines | None = None,
    kind: str = "line",
) -> None:
    """Draw the metric `name` against the swept `key`, with 95% intervals. `x_of` converts the key's values."""
    metric, lines = catalogue.metric(name), lines or Lines([row.series for row in rows])
    values = [x_of(row.point[key]) for row in rows]
    numeric = kind == "line" and all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    categories = list(dict.fromkeys(map(as_text, values)))
    curves = defaultdict(list)
    for row, value in zip(rows, values, strict=True):
        x = value if numeric else categories.index(as_text(value))
        curves[row.series].append((x, row[name], row[metric.interval]))
    for index, (series, points) in enumerate(curves.items()):
        x, mean, half_width = np.array(sorted(points, key=lambda point: point[0]), float).T
        mean, half_width, style = metric.scale * mean, metric.scale * half_width, lines[series]
        if kind == "bar":
            width = 0.8 / len(curves)
            paint = {"color": style["color"], "edgecolor": "white", "hatch": _HATCHES[index % len(_HATCHES)]}
            centres = x + (index - (len(curves) - 1) / 2) * width
            axes.bar(centres, mean, width, label=style["label"], linewidth=0, **paint)
            axes.errorbar(centres, mean, half_width, fmt="none", color="0.25", linewidth=0.8, capsize=1.5)
            continue
        axes.plot(x, mean, **style)
        if len(x) > 1:
            axes.fill_between(x, mean - half_width, mean + half_width, color=style["color"], alpha=0.14, linewidth=0)
        else:
            axes.errorbar(x, mean, half_width, fmt="none", color=style["color"])

    if not numeric:
        axes.set_xticks(range(len(categories)), [plain(text) for text in categories])
    elif min(values) > 0 and max(values) > 30 * min(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    if numeric and (len(set(values)) <= 10 or axes.get_xscale() == "log"):
        ticks = sorted(set(values))[:: len(set(values)) // 10 + 1]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    baselines = {row["baseline"] for row in rows}
    baseline = next((lines.names[row.series] for row in rows if row.scheme == row["baseline"]), None)
    baseline = baseline or (plain(baselines.pop()) if len(baselines) == 1 else None)
    axes.set(xlabel=plain(catalogue.key_label(key)), ylabel=metric.against(baseline).label)


def check_key(key: str | None, keys: Sequence[str]) -> str:
    """Return the key to plot against: by default, the first that is swept."""
    if key is not None and key.lower() not in keys:
        raise InputError(f"the sweep does not vary '{key}'. {suggest(key, keys)}")
    return (key or keys[0]).lower()


def sweep_plot(
    rows: Sequence[Row],
    name: str = "sum_se",
    against: str | None = None,
    kind: str = "line",
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    subject: str | None = None,
) -> Figure:
    """Plot a metric against one key, with a panel for each combination of the other keys."""
    metric = check_metric(name, rows)
    if kind not in _KINDS:
        raise InputError(f"a sweep has no kind of plot '{kind}'. {suggest(str(kind), _KINDS)}")
    against = check_key(against, list(rows[0].point))
    groups = defaultdict(list)
    for row in rows:
        others = (f"{catalogue.key_label(k)}: {as_text(value)}" for k, value in row.point.items() if k != against)
        groups["\n".join(others)].append(row)
    if ax is not None and len(groups) > 1:
        raise InputError(f"this plot has {len(groups)} panels, one for each value of the other keys: leave out ax")

    notes = caveats([metric])
    if metric.interval and any(row[name] is not None and row[metric.interval] is None for row in rows):
        notes.append("Some points have no interval: run more drops. See ci95_note in results.csv.")
    if any(row["queue_growth"] for row in rows):
        notes.append("At some points the queues keep growing. See queue_growth in results.csv.")
    if len(groups) > _MOST_PANELS:
        notes.append(f"These are the first {_MOST_PANELS} of {len(groups)} panels. results.csv has them all.")
    lines, count = Lines([row.series for row in rows], labels, subject), min(len(groups), _MOST_PANELS)
    with journal_panels(ax, [2.4] * count, columns=2 if count == 4 else min(count, 3)) as axes:
        for panel, (title, group) in zip(axes, groups.items(), strict=False):
            draw(panel, group, against, name, lines=lines, kind=kind)
            if title:
                panel.set_title(plain(title))
            if "$" not in panel.get_ylabel():
                panel.set_ylabel(fill(panel.get_ylabel(), 36))
            if (place := panel.get_subplotspec()) and ax is None and not place.is_first_col():
                panel.yaxis.label.set_visible(False)
        return finish(axes, ax is not None, notes)
