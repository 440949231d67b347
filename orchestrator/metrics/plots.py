"""What all plots share: their look, their sizes and their legends."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.metrics.styles import Style, style, styles
from schemas.errors import InputError, reporting_shortage

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
"""The width of one column, and of both, in an IEEE journal."""

# Publishers reject PDFs with Type 3 fonts, which are matplotlib's default. Type 42 is TrueType.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_LOOK: dict[Any, Any] = _TRUETYPE | {
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_POINTS = 8
_SMALL_TYPE: dict[Any, Any] = {"font.size": _POINTS, "axes.titlesize": _POINTS, "legend.fontsize": _POINTS}
_CHARACTERS_PER_INCH = 16
_LINE_INCHES = 0.17
_UNNAMED = ("_child", "_container", "_nolegend")
"""How the labels begin that matplotlib gives to what has none."""


@contextmanager
def look() -> Iterator[None]:
    """Draw in this project's style, and leave the settings of the user's own plots as they are. Also a decorator."""
    with matplotlib.rc_context(_LOOK):
        yield


class Plot(Figure):
    """A matplotlib figure that shows itself in Jupyter without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with reporting_shortage(), look():  # matplotlib makes the ticks only now
            super().savefig(*arguments, **options)

    def save(self, stem: Path) -> None:
        save(self, stem)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def save(plot: Figure, stem: Path) -> None:
    """Write a plot as a PNG and as a PDF."""
    plot.savefig(stem.with_suffix(".png"), dpi=130 if plot.get_figwidth() > 6 else 260)
    plot.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


class Lines:
    """The style and the shown name of each scheme of one plot."""

    def __init__(
        self, schemes: Collection[str], labels: Mapping[str, str] | None = None, subject: str | None = None
    ) -> None:
        """`labels` are the user's names for some schemes. Only those may hold matplotlib's mathematics."""
        self._styles, self._subject = styles(schemes), subject
        self.names = {scheme: plain(scheme) for scheme in schemes} | dict(labels or {})

    def __getitem__(self, scheme: str) -> dict[str, Any]:
        """Return the keyword arguments of `Axes.plot`. The subject's line is thicker, and lies on top."""
        emphasis = {"linewidth": 1.9, "zorder": 2.5} if scheme == self._subject else {}
        return _line_style(self._styles[scheme], self.names[scheme]) | emphasis


def plain(text: str) -> str:
    """Keep matplotlib from reading dollar signs in a name as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def journal_panels(ax: Axes | None, heights: Sequence[float], columns: int = 1) -> Iterator[list[Axes]]:
    """Yield axes to draw in: the user's own, or new ones with 8-point type at the width of a journal's column.

    `heights` gives each panel's height in inches. With several `columns`, the figure is as wide as the page.
    """
    # The fonts are chosen when a figure is saved, and the user saves a figure of their own without `Plot`.
    matplotlib.rcParams.update(_TRUETYPE)
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax takes one matplotlib Axes, not a {type(ax).__name__}")
        yield [ax]
        return
    with look(), matplotlib.rc_context(_SMALL_TYPE):
        rows = list(heights[::columns])
        plot = Plot(figsize=(COLUMN_INCHES if columns == 1 else PAGE_INCHES, sum(rows)), layout="constrained")
        if columns == 1 and len(rows) > 1:  # subfigures, so that one panel's long tick labels do not narrow the others
            axes = [part.subplots() for part in plot.subfigures(len(rows), height_ratios=rows, squeeze=False).flat]
        else:
            axes = list(plot.subplots(len(rows), columns, squeeze=False, sharey=True).flat)
        for spare in axes[len(heights) :]:
            spare.remove()
        for panel in axes:
            panel.tick_params(labelsize=_POINTS)
        yield axes[: len(heights)]


def finish(axes: Sequence[Axes], is_users: bool, notes: Sequence[str] = ()) -> Figure:
    """Add the legend and the notes, and return the figure. On the user's own axes, both stay with those axes."""
    parts: list[Any] = [part for panel in axes for part in (*panel.get_lines(), *panel.containers)]
    drawn = {str(part.get_label()): part for part in parts}
    named: dict[str, Any] = {name: part for name, part in drawn.items() if not name.startswith(_UNNAMED)}
    plot = axes[0].figure.figure
    assert isinstance(plot, Figure)
    width = plot.get_figwidth() * (axes[0].get_position().width if is_users else 1)
    footnote = "\n".join(fill(note, int(1.1 * _CHARACTERS_PER_INCH * width)) for note in notes)
    if is_users:
        if named:
            axes[0].legend(named.values(), named, fontsize="small")
        if footnote:
            below: dict[str, Any] = {"xycoords": axes[0].xaxis.label, "textcoords": "offset points", "va": "top"}
            axes[0].annotate(footnote, (0.5, 0), (0, -4), ha="center", fontsize=_POINTS - 1, **below)
        return plot

    added_lines = 0
    if named:
        columns = max(1, min(len(named), int(_CHARACTERS_PER_INCH * width / (max(map(len, named)) + 5))))
        plot.legend(named.values(), named, loc="outside upper center", ncols=columns, columnspacing=1, handlelength=2.8)
        added_lines += -(-len(named) // columns)
    if footnote:
        plot.supxlabel(footnote, fontsize=_POINTS - 1)
        added_lines += footnote.count("\n") + 1
    plot.set_figheight(plot.get_figheight() + _LINE_INCHES * added_lines)
    return plot


def panels(count: int, share_y: bool = False, columns: int = 3) -> tuple[Plot, list[Axes]]:
    """Return a plot at a size for the screen, and its axes."""
    columns = min(count, columns)
    lines = -(-count // columns)
    plot = Plot(figsize=(7.0 if count == 1 else 1.5 + 4.2 * columns, 0.4 + 3.9 * lines), layout="constrained")
    axes = list(plot.subplots(lines, columns, squeeze=False, sharey=share_y).flat)
    for spare in axes[count:]:
        spare.remove()
    return plot, axes[:count]


def line_style(scheme: str) -> dict[str, Any]:
    """Return the keyword arguments of `Axes.plot` for one scheme. For several schemes, use `Lines`."""
    return _line_style(style(scheme), plain(scheme))


def legend(plot: Plot, title: str | None = None) -> None:
    """Put one legend beside a plot from `panels`, with the highest line first."""
    lines = {line.get_label(): line for axes in reversed(plot.axes) for line in axes.get_lines()}
    named = [line for label, line in lines.items() if not str(label).startswith(_UNNAMED)]
    named.sort(key=lambda line: -np.asarray(line.get_ydata(), float)[-1])
    plot.legend(named, [str(line.get_label()) for line in named], loc="outside right center", title=title)


def _line_style(look: Style, name: str) -> dict[str, Any]:
    size = 6.5 if look.marker in "*12" else 4.5  # these markers look small
    line = {"color": look.light, "linestyle": look.dashes, "linewidth": 1.2}
    return line | {"marker": look.marker, "markersize": size, "label": name}
