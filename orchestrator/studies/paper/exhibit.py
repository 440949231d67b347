"""One section of the report, and the functions that pick rows and write them as text."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from orchestrator.metrics.catalogue import METRICS, key_label
from orchestrator.metrics.plots import Plot
from orchestrator.studies.grid import as_text
from orchestrator.studies.rows import Row


class Exhibit(NamedTuple):
    """One section of the report."""

    name: str
    """The section's number and a word, such as `9a-hetnet-fair`. The plot and the data are saved under this name."""
    title: str
    plot: Plot | None
    data: str
    """The contents of the section's CSV file."""
    caption: str
    table: str = ""


def select(
    rows: Iterable[Row], schemes: Container[str] | None = None, at: Mapping[str, Any] | None = None
) -> list[Row]:
    """Return the rows of some schemes, at the points that have the values in `at`."""
    return [
        row
        for row in rows
        if (schemes is None or row.series in schemes) and all(row.point[k] == v for k, v in (at or {}).items())
    ]


def one(rows: Iterable[Row], scheme: str, at: Mapping[str, Any] | None = None) -> Row:
    """Return the only row of a scheme at a point."""
    (row,) = select(rows, [scheme], at)
    return row


def text(row: Row, key: str) -> str:
    """Return a metric of a row with its 95% interval, such as `1.043 ± 0.004`."""
    return METRICS[key].text(row[key], row[METRICS[key].interval])


def standing(row: Row, ratio_key: str) -> str:
    """Say how a ratio stands to 1, such as `4.3 ± 0.4% above`. The baseline's name must follow."""
    ratio, half_width = row[ratio_key], row[METRICS[ratio_key].interval]
    if ratio is None or half_width is None:
        return "too uncertain to compare with"
    if abs(ratio - 1) <= half_width:
        return f"level ({100 * (ratio - 1):+z.1f} ± {half_width:.1%}) with"
    return f"{100 * abs(ratio - 1):.1f} ± {half_width:.1%} {'above' if ratio > 1 else 'below'}"


def where(row: Row) -> str:
    """Return a row's point of the grid in words."""
    return ", ".join(f"{key_label(key)}: {as_text(value)}" for key, value in row.point.items())


def markdown(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines))


def scheme_table(rows: Sequence[Row], keys: Sequence[str]) -> str:
    """Return a table of metrics with a line for each scheme at one point, from the lowest sum rate to the highest."""
    header = [METRICS[key].against(f"`{rows[0]['baseline']}`").label.removesuffix(" (%)") for key in keys]
    lines = [[f"`{row.scheme}`", *(text(row, key) for key in keys)] for row in sorted(rows, key=lambda r: r["sum_se"])]
    return markdown(["Scheme", *header], lines)
