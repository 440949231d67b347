"""One section of the results page, and ways to pick rows and to write them out."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from orchestrator.metrics.catalogue import METRICS, key_label
from orchestrator.metrics.plots import Plot
from orchestrator.studies.grid import as_text
from orchestrator.studies.rows import Row


class Exhibit(NamedTuple):
    name: str
    title: str
    plot: Plot | None
    data: str
    caption: str
    table: str = ""


def select(
    rows: Iterable[Row], schemes: Container[str] | None = None, at: Mapping[str, Any] | None = None
) -> list[Row]:
    return [
        row
        for row in rows
        if (schemes is None or row.series in schemes) and all(row.point[k] == v for k, v in (at or {}).items())
    ]


def one(rows: Iterable[Row], scheme: str, at: Mapping[str, Any] | None = None) -> Row:
    (row,) = select(rows, [scheme], at)
    return row


def text(row: Row, key: str) -> str:
    return METRICS[key].text(row[key], row[METRICS[key].interval])


def where(row: Row) -> str:
    return ", ".join(f"{key_label(key)}: {as_text(value)}" for key, value in row.point.items())


def markdown(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines))


def scheme_table(
    rows: Sequence[Row], keys: Sequence[str], more: Mapping[str, Callable[[Row], str]] | None = None
) -> str:
    """Return a line of figures for each scheme at one point, from the lowest sum to the highest."""
    header = [METRICS[key].label.replace("the baseline", f"`{rows[0]['baseline']}`") for key in keys]
    more = more or {}
    lines = [
        [f"`{row.scheme}`", *(text(row, key) for key in keys), *(cell(row) for cell in more.values())]
        for row in sorted(rows, key=lambda row: row["sum_se"])
    ]
    return markdown(["Scheme", *(label.removesuffix(" (%)") for label in header), *more], lines)
