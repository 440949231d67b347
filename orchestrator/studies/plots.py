"""A sweep's rows as curves."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from orchestrator.figures import catalogue
from orchestrator.figures.plots import Plot, legend, line_style, look, panels
from orchestrator.studies.grid import as_text
from orchestrator.studies.rows import Row
from schemas.errors import InputError, suggest

_MAX_PANELS = 12


def draw(
    axes: Axes, rows: Sequence[Row], key: str, name: str = "sum_se", x_of: Callable[[Any], Any] = lambda value: value
) -> None:
    """Draw a figure of each series against one key, with its 95% interval as a band."""
    figure = catalogue.figure(name)
    values = [x_of(row.point[key]) for row in rows]
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    lines = defaultdict(list)
    for row, value in zip(rows, values, strict=True):
        lines[row.series].append((value if numeric else as_text(value), row[name], row[figure.interval]))
    for series, samples in lines.items():
        x, *columns = zip(*(sorted(samples, key=lambda sample: sample[0]) if numeric else samples), strict=True)
        mean, half_width = np.array(columns, float) * (100 if figure.percent else 1)
        (line,) = axes.plot(x, mean, **line_style(series))
        if len(x) > 1:
            axes.fill_between(x, mean - half_width, mean + half_width, color=line.get_color(), alpha=0.14, linewidth=0)
        else:
            axes.errorbar(x, mean, half_width, fmt="none", color=line.get_color())
    if numeric and min(values) > 0 and max(values) > 30 * min(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    if numeric and (len(set(values)) <= 10 or axes.get_xscale() == "log"):
        ticks = sorted(set(values))[:: len(set(values)) // 10 + 1]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    baselines = {row["baseline"] for row in rows}
    label = figure.label.replace("the baseline", baselines.pop()) if len(baselines) == 1 else figure.label
    axes.set(xlabel=catalogue.key_label(key), ylabel=label)


def check_key(key: str | None, keys: Sequence[str]) -> str:
    """Return the key to plot against."""
    if key is not None and key.lower() not in keys:
        raise InputError(f"the sweep does not vary '{key}'. {suggest(key, keys)}")
    return (key or keys[0]).lower()


@look()
def sweep_plot(rows: Sequence[Row], name: str = "sum_se", against: str | None = None) -> Plot:
    """Plot a figure against one key, with a panel for each combination of the others."""
    catalogue.figure(name)
    if all(row[name] is None for row in rows):
        present = [key for key in catalogue.FIGURES if any(row[key] is not None for row in rows)]
        raise InputError(f"no point of the sweep has {name}. It has: {', '.join(present) or 'no finished point'}.")
    against = check_key(against, list(rows[0].point))
    groups = defaultdict(list)
    for row in rows:
        others = (f"{catalogue.key_label(k)}: {as_text(value)}" for k, value in row.point.items() if k != against)
        groups["\n".join(others)].append(row)
    plot, axes = panels(min(len(groups), _MAX_PANELS), share_y=True)
    for panel, (title, group) in zip(axes, groups.items(), strict=False):
        draw(panel, group, against, name)
        panel.set_title(title)
    interval = catalogue.figure(name).interval
    if interval and any(row[name] is not None and row[interval] is None for row in rows):
        plot.supxlabel("A point with no band has no interval: results.csv says why", fontsize="small")
    if len(groups) > _MAX_PANELS:
        plot.suptitle(f"The first {_MAX_PANELS} of {len(groups)} panels; results.csv has all")
    legend(plot)
    return plot
