"""A sweep's table, with a row for each point and scheme, and its form as CSV."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.metrics.catalogue import METRICS, metric
from orchestrator.metrics.metric import Metric
from orchestrator.store.spreadsheet import csv_text, from_cell
from orchestrator.studies.grid import Coordinates, Grid, as_text
from schemas.errors import InputError

# Programs may rely on the order of the released columns. Newer metrics follow the column `series`.
_RELEASED = (
    "sum_se", "ci95", "share_of_coop", "user_se_p5", "jain", "served", "backhaul_bytes_per_slot", "iterations",
    "unconverged", "local_maxima", "slots", "baseline", "difference", "difference_ci95", "leakage_cap",
    "ratio", "ratio_ci95", "share_of_coop_ci95", "share_of_gain", "share_of_gain_ci95", "share_of_network",
    "share_of_network_ci95", "user_se_geomean", "report_bits_per_slot", "counted_slots", "ci95_note",
    "user_p5_ratio", "user_p5_ratio_ci95", "sum_mbps", "sum_mbps_ci95", "cell_mbps", "cell_mbps_ci95", "user_mbps_p5",
    "block_errors", "mcs", "coop_scheme",
)  # fmt: skip
_NEWER = tuple(key for m in METRICS.values() for key in (m.key, m.interval) if key and key not in _RELEASED)
COLUMNS = _RELEASED + _NEWER
_TEXTS = ("baseline", "ci95_note", "coop_scheme")


@dataclass(frozen=True)
class Row:
    """One scheme at one point of the grid."""

    point: Coordinates
    scheme: str
    """The scheme's label at this point, with the value of any parameter that is varied."""
    series: str
    """The scheme's name across all points, without the parameters that are varied."""
    figures: dict[str, Any]
    """The metrics, by the keys in `COLUMNS`. Differences and ratios are against the scheme in `baseline`."""

    def __getitem__(self, key: str | None) -> Any:
        return self.figures.get(key or "")

    def flat(self) -> dict[str, Any]:
        # A swept key can have the same name as a column, as `slots` does.
        point = {f"scenario.{key}" if key in COLUMNS else key: _cell(value) for key, value in self.point.items()}
        released = {"scheme": self.scheme} | {key: self[key] for key in _RELEASED} | {"series": self.series}
        return point | released | {key: self[key] for key in _NEWER}


def check_metric(key: str, rows: Sequence[Row]) -> Metric:
    """Return the metric of this key, if some row has a value of it."""
    found, present = metric(key), present_metrics(rows)
    if key not in present:
        raise InputError(f"no point of the sweep has {key}. It has: {', '.join(present) or 'no finished point'}.")
    return found


def present_metrics(rows: Sequence[Row]) -> list[str]:
    return [key for key in METRICS if any(row[key] is not None for row in rows)]


def as_csv(rows: Sequence[Row]) -> str:
    return csv_text([rows[0].flat(), *(row.flat().values() for row in rows)]) if rows else ""


def from_csv(text: str, grid: Grid) -> list[Row]:
    """Read what `as_csv` wrote. A column that an older version did not write is None."""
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
