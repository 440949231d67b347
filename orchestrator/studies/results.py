"""A sweep's results, for Python users and the page."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from orchestrator.studies.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Status = Literal["running", "finished", "stopped"]


@dataclass(frozen=True)
class SweepResults:
    """The figures of each scheme at each point of a sweep that has finished."""

    name: str
    folder: Path
    grid: dict[str, list[Any]]
    status: Status
    baseline: str | None
    """The series that differences and ratios are taken from."""
    rows: list[Row]

    @property
    def total(self) -> int:
        """The points of the grid."""
        return math.prod(map(len, self.grid.values()))

    @property
    def done(self) -> int:
        """The points that have finished."""
        return len(self.rows) // max(1, len({row.series for row in self.rows}))

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with the rows and columns of `results.csv`."""
        from orchestrator.figures.frames import frame_of

        return frame_of([row.flat() for row in self.rows])

    def plot(self, figure: str = "sum_se", against: str | None = None) -> "Figure":
        """Return a matplotlib figure of any figure against any swept key, by default the first.

        There is a line for each scheme, and a panel for each combination of the other keys.
        """
        from orchestrator.studies.plots import sweep_plot

        return sweep_plot(self.rows, figure, against)

    def __repr__(self) -> str:
        points = f"{self.done} of {self.total} points of {', '.join(self.grid)}"
        return f"SweepResults({self.name}, {self.status}; {points}; in {self.folder})"

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        shown = ["scheme", "sum_se", "ci95", "served", "user_se_p5", "difference", "difference_ci95"]
        columns = [*frame.columns[: len(self.grid)], *shown] if self.rows else []
        return frame[columns].to_html(index=False, max_rows=60, float_format="{:.4g}".format, na_rep="")
