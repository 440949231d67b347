"""The kinds of plot of one run. Each function draws into one pair of axes."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from channel_server.scenario import Scenario
from orchestrator.metrics.jackknife import Estimate
from orchestrator.metrics.plots import Lines
from schemas.arrays import Integers, Real

_MOST_MARKED_DROPS = 40
_CDF_POINTS = 400


def draw_points(
    ax: Axes, estimates: Mapping[str, Estimate], label: str, lines: Lines, scale: int, mark_at: float | None
) -> None:
    """Draw one row for each scheme: a point with its 95% interval, both times `scale`. `mark_at` draws a line."""
    names = []
    for row, (scheme, (value, ci95)) in enumerate(estimates.items()):
        if value is not None:
            style: dict[str, Any] = lines[scheme] | {"label": "_nolegend_", "linestyle": "none"}
            ax.errorbar(scale * value, row, xerr=ci95 and scale * ci95, capsize=3, **style)
        # Without this remark, a point with no interval would read as an exact one.
        remark = "\n(no value)" if value is None else "\n(no interval)" if ci95 is None else ""
        name = lines.names[scheme]
        names.append((name.replace("(", "\n(", 1) if len(name) > 16 and "$" not in name else name) + remark)
    if mark_at is not None:
        ax.axvline(mark_at, color="0.3", linewidth=0.8, zorder=1)
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=label if "$" in label else fill(label, 36))
    ax.xaxis.set_major_locator(MaxNLocator(5))


def draw_cdf(ax: Axes, samples: Mapping[str, Real], label: str, lines: Lines) -> None:
    """Draw the cumulative distribution function (CDF) of each scheme's samples, such as its users' rates."""
    for index, (scheme, values) in enumerate(samples.items()):
        shares = np.linspace(0, 1, min(values.size, _CDF_POINTS) + 1)
        ax.plot(np.quantile(values, shares), shares, markevery=_staggered(index, len(samples)), **lines[scheme])
    ax.set(xlabel=label, ylabel="CDF", ylim=(0, 1))


def draw_slots(ax: Axes, sums: Mapping[str, tuple[Integers, Real]], scenario: Scenario, lines: Lines) -> None:
    """Draw each scheme's sum SE against the slot, from (slots, values). The warm-ups are shaded, and drops divided."""
    length = scenario.slots_a_drop
    marked = scenario.drops <= _MOST_MARKED_DROPS and length > 1
    for index, (scheme, (slots, values)) in enumerate(sums.items()):
        breaks = np.flatnonzero(np.diff(slots // length)) + 1 if marked else np.array([], int)
        x, y = (np.insert(array.astype(float), breaks, np.nan) for array in (slots, values))
        spacing = max(1, len(x) // 10)
        ax.plot(x, y, markevery=(index * spacing // len(sums), spacing), **lines[scheme])
    for start in range(0, max(slots[-1] for slots, _ in sums.values()) + 1, length) if marked else ():
        if start:
            ax.axvline(start - 0.5, color="0.6", linewidth=0.6, zorder=1)
        if scenario.warmup_slots:
            ax.axvspan(start - 0.5, start + scenario.warmup_slots - 0.5, color="0.92", linewidth=0, zorder=0)
    ax.set(xlabel="Slot (shaded: warm-up)" if marked and scenario.warmup_slots else "Slot", ylabel="Sum SE (bit/s/Hz)")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.grid(False, axis="x")


def _staggered(index: int, count: int) -> tuple[float, float]:
    """Return matplotlib's `markevery` such that the markers of lines that coincide do not hide each other."""
    return 0.2 * (index + 0.5) / count, 0.2
