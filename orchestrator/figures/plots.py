"""Plots in one style, in which each scheme keeps its colour and marker."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.figures.catalogue import FIGURES
from orchestrator.figures.comparisons import Comparison
from orchestrator.figures.styles import style
from schemas.arrays import Real

_LOOK: dict[Any, Any] = {
    "text.parse_math": False,  # a name with a dollar sign stays a name
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


@contextmanager
def look() -> Iterator[None]:
    """Draw in our style, and leave the settings of the user's own plots as they are. Also a decorator."""
    with matplotlib.rc_context(_LOOK):
        yield


class Plot(Figure):
    """A matplotlib figure that shows itself in Jupyter, with no need of pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with look():  # ticks are made only now
            super().savefig(*arguments, **options)

    def save(self, stem: Path) -> None:
        """Write a PNG and a PDF."""
        self.savefig(stem.with_suffix(".png"), dpi=130)
        self.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def panels(count: int, share_y: bool = False, columns: int = 3) -> tuple[Plot, list[Axes]]:
    columns = min(count, columns)
    lines = -(-count // columns)
    plot = Plot(figsize=(7.0 if count == 1 else 1.5 + 4.2 * columns, 0.4 + 3.9 * lines), layout="constrained")
    axes = list(plot.subplots(lines, columns, squeeze=False, sharey=share_y).flat)
    for spare in axes[count:]:
        spare.remove()
    return plot, axes[:count]


def line_style(scheme: str) -> dict[str, Any]:
    colour, _, marker, dashes = style(scheme)
    return {"color": colour, "marker": marker, "linestyle": dashes, "linewidth": 1.5, "markersize": 5, "label": scheme}


def legend(plot: Plot, title: str | None = None) -> None:
    """Put one legend beside the plot, in the order in which the lines end."""
    lines = {line.get_label(): line for axes in reversed(plot.axes) for line in axes.get_lines()}
    named = [line for label, line in lines.items() if not str(label).startswith(("_child", "_nolegend"))]
    named.sort(key=lambda line: -np.asarray(line.get_ydata(), float)[-1])
    plot.legend(named, [str(line.get_label()) for line in named], loc="outside right center", title=title)


@look()
def run_plot(title: str, gaps: Sequence[Comparison], rates: Mapping[str, Real]) -> Plot:
    """Draw the paired differences from one scheme, if there are others, and the distribution of the users' rates."""
    plot, axes = panels(1 + bool(gaps))
    if gaps:
        for place, gap in enumerate(gaps):
            colour, _, marker, _ = style(gap.scheme)
            if gap.difference is not None:
                axes[0].errorbar(gap.difference, place, xerr=gap.difference_ci95, color=colour, fmt=marker, capsize=4)
        axes[0].axvline(0, color=style(gaps[0].against).light)
        # A bare point would read as an exact one.
        names = [gap.scheme + ("\n(no interval)" if gap.difference_ci95 is None else "") for gap in gaps]
        axes[0].set_yticks(range(len(gaps)), names)
        axes[0].set(ylim=(len(gaps) - 0.5, -0.5), title="Paired differences, with 95% intervals")
        axes[0].set_xlabel(FIGURES["difference"].label.replace("the baseline", gaps[0].against))
    for scheme, values in rates.items():
        shares = np.linspace(0, 1, min(values.size, 400) + 1)
        axes[-1].plot(np.quantile(values, shares), 100 * shares, markevery=0.2, **line_style(scheme))
    axes[-1].set(xlabel="A user's mean rate in a drop (bit/s/Hz)", ylabel="Users with less (%)", title="Users' rates")
    plot.suptitle(title)
    legend(plot)
    return plot
