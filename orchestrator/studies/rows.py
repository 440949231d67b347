"""A sweep's table, with a row for each point and scheme, and its form as CSV."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.store.spreadsheet import csv_text, from_cell
from orchestrator.studies.grid import Coordinates, Grid, as_text

# Programs may count on the order: add at the end.
COLUMNS = (
    "sum_se", "ci95", "share_of_coop", "user_se_p5", "jain", "served", "backhaul_bytes_per_slot", "iterations",
    "unconverged", "local_maxima", "slots", "baseline", "difference", "difference_ci95", "leakage_cap",
    "ratio", "ratio_ci95", "share_of_coop_ci95", "share_of_gain", "share_of_gain_ci95", "share_of_network",
    "share_of_network_ci95", "user_se_geomean", "report_bits_per_slot", "counted_slots", "ci95_note",
    "user_p5_ratio", "user_p5_ratio_ci95", "sum_mbps", "sum_mbps_ci95", "cell_mbps", "cell_mbps_ci95", "user_mbps_p5",
    "block_errors", "mcs", "coop_scheme",
)  # fmt: skip
_TEXTS = ("baseline", "ci95_note", "coop_scheme")


@dataclass(frozen=True)
class Row:
    """One scheme at one point of the grid."""

    point: Coordinates
    scheme: str
    series: str
    """Names the scheme across the points, whereas `scheme` shows any parameter that is varied."""
    figures: dict[str, Any]
    """By the names in `COLUMNS`. `difference` and `ratio` are against the scheme in `baseline`."""

    def __getitem__(self, key: str | None) -> Any:
        return self.figures.get(key or "")

    def flat(self) -> dict[str, Any]:
        # A swept key can share its name with a figure, as `slots` does.
        point = {f"scenario.{key}" if key in COLUMNS else key: _cell(value) for key, value in self.point.items()}
        return point | {"scheme": self.scheme} | {key: self[key] for key in COLUMNS} | {"series": self.series}


def as_csv(rows: Sequence[Row]) -> str:
    return csv_text([rows[0].flat(), *(row.flat().values() for row in rows)]) if rows else ""


def from_csv(text: str, grid: Grid) -> list[Row]:
    """Read what `as_csv` wrote, now or when there were fewer columns."""
    values = [{str(_cell(value)): value for value in grid[key]} for key in grid]
    header, *lines = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
    rows = []
    for line in lines:
        cells = [from_cell(cell) for cell in line]
        point = {key: known[cell] for key, known, cell in zip(grid, values, cells, strict=False)}
        named = dict(zip(header[len(grid) :], cells[len(grid) :], strict=True))
        figures = {key: _value(key, named.get(key, "")) for key in COLUMNS}
        rows.append(Row(point, named["scheme"], named.get("series", named["scheme"]), figures))
    return rows


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else as_text(value)


def _value(key: str, cell: str) -> Any:
    return None if not cell else cell if key in _TEXTS else json.loads(cell)
