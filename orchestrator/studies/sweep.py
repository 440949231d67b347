"""A scenario over a grid. Every scheme meets the same channels, so differences get paired intervals."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bs_agent.schemes.importing import Code
from channel_server.networks import layout_of
from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.inputs.scenario import load
from orchestrator.store import sources, summary
from orchestrator.store.folders import make_folder, replacing, stable_name
from orchestrator.store.spreadsheet import csv_text
from orchestrator.store.summary import SchemeSummary
from orchestrator.store.totals import Column
from orchestrator.studies import grid as grids
from orchestrator.studies.parts import Part, run_part, split
from orchestrator.studies.pools import Pool, Task
from schemas import schemes
from schemas.arrays import Real
from schemas.errors import InputError, suggest

FORMAT = 1
_FIGURES = (
    "sum_se", "ci95", "share_of_coop", "user_se_p5", "jain", "served",
    "backhaul_bytes_per_slot", "iterations", "unconverged", "local_maxima", "slots",
)  # fmt: skip

_log = logging.getLogger("silnr")


@dataclass(frozen=True)
class Row:
    """One scheme at one point of the grid."""

    point: grids.Point
    scheme: str
    summary: SchemeSummary
    baseline: str
    difference: float
    """Its sum SE minus the baseline's."""
    difference_ci95: float | None
    leakage_cap: float | None


@dataclass
class _Point:
    values: grids.Point
    scenario: Scenario

    @cached_property
    def key(self) -> str:
        """Names the point's files after all that decides its numbers."""
        definition = [
            FORMAT,
            self.scenario.model_dump(mode="json", exclude={"name", "sweep"}),
            sources.digests(self.scenario),
        ]
        definition += [path.read_bytes().hex() for name in self.scenario.schemes for path in _neighbours(name)]
        return hashlib.sha256(json.dumps(definition).encode()).hexdigest()[:16]


class Sweep:
    def __init__(self, scenario: Scenario, grid: grids.Grid, baseline: str | None = None) -> None:
        """Check every point, before any is run."""
        if scenario.faults:
            raise InputError("a sweep has no processes to strike with faults: add --set faults=[]")
        self.grid, self._name = grid, scenario.name
        self._points = []
        for values in grids.points(grid):
            try:
                self._points.append(_Point(values, prepare.check(load(scenario, values))))
            except InputError as error:
                where = ", ".join(f"{key}={grids.as_text(value)}" for key, value in values.items())
                raise InputError(f"at {where}: {error}") from None
        labels = scenario.labels
        self._baseline = schemes.label(baseline) if baseline else "silnr" if "silnr" in labels else labels[0]
        if self._baseline not in labels:
            raise InputError(f"--baseline {baseline} is not one of the schemes. {suggest(self._baseline, labels)}")

    def claim_folder(self, out: Path | None) -> Path:
        """Make the sweep's folder, or return to it. One that holds another sweep is refused."""
        keys = [point.key for point in self._points]
        folder = make_folder(out or Path("sweeps") / stable_name(self._name, "".join(keys)), Path(), "")
        manifest = folder / "sweep.json"
        if manifest.exists():
            try:
                stored = json.loads(manifest.read_bytes())
                same = stored["version"] == FORMAT and stored["grid"] == json.loads(json.dumps(self.grid))
                same &= load(stored["first_point"]) == load(self._points[0].scenario)
            except (ValueError, KeyError, TypeError):
                same = False
            if not same:
                raise InputError(f"{folder} holds another sweep: choose another --out")
        elif (folder / "results.csv").exists():
            raise InputError(f"{folder / 'results.csv'} would be overwritten: choose another --out")
        first = self._points[0].scenario.model_dump(mode="json", exclude_none=True)
        described = {"version": FORMAT, "written_by": version("silnr-emulator"), "grid": self.grid}
        with replacing(manifest) as file:
            file.write(json.dumps(described | {"first_point": first, "points": keys}, indent=1, default=str).encode())
        return folder

    def run(self, folder: Path, pool: Pool, progress: Callable[[int, int], None]) -> list[Row]:
        """Compute the parts that `folder` lacks, and summarise all of them."""
        cache = folder / "parts"
        cache.mkdir(parents=True, exist_ok=True)

        def cap_file(point: _Point) -> Path:
            return cache / f"{point.key}-cap.npy"

        def part_file(point: _Point, part: Part) -> Path:
            return cache / f"{point.key}-{part.drop}-{part.first}.npy"

        untuned = [point for point in self._points if prepare.needs_tuning(point.scenario)]
        parts = [(point, part) for point in self._points for part in split(point.scenario)]
        files = {cap_file(point) for point in untuned} | {part_file(*pair) for pair in parts}
        done = {path for path in files if path.exists()}

        if done:
            _log.info(f"Reusing {len(done)} of {len(files)} parts from {cache}.")

        def compute(tasks: Iterable[Task]) -> None:
            progress(len(done), len(files))
            for path, result in pool.run(task for task in tasks if task.key not in done):
                with replacing(path) as file:
                    np.save(file, result)
                done.add(path)
                progress(len(done), len(files))

        compute(Task(cap_file(point), prepare.best_leakage_cap, point.scenario) for point in untuned)
        for point in untuned:
            point.scenario = prepare.with_leakage_cap(point.scenario, float(_read(cap_file(point))))
        compute(Task(part_file(point, part), run_part, point.scenario, (part,)) for point, part in parts)
        return [
            row
            for point in self._points
            for row in self._rows(
                point, np.concatenate([_read(part_file(point, p)) for p in split(point.scenario)], axis=1)
            )
        ]

    def _rows(self, point: _Point, contributions: Real) -> list[Row]:
        scenario, count = point.scenario, contributions.shape[1]
        stations = len(layout_of(scenario, 0).stations)
        running = dict(
            zip(scenario.labels, np.pad(contributions.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))), strict=True)
        )
        summaries = summary.with_shares(
            scenario,
            {name: summary.summarise(scenario, stations, count, _rows_of(totals)) for name, totals in running.items()},
        )
        edges = summary.sample_edges(scenario, count) or range(count + 1)
        rows = []
        for name, figures in summaries.items():
            gaps = summary.range_means(edges, _rows_of(running[name] - running[self._baseline]))[:, Column.SUM_SE]
            interval = summary.half_width(float(gaps.std(ddof=1)), len(gaps)) if len(gaps) > 1 else None
            cap = scenario.solver.leakage_cap if scenario.traits_of(name).tuned else None
            difference = figures.sum_se - summaries[self._baseline].sum_se
            rows.append(Row(point.values, name, figures, self._baseline, difference, interval, cap))
        return rows


def as_csv(rows: Sequence[Row]) -> str:
    # A swept key can share its name with a figure, as `slots` does.
    keys = [f"scenario.{key}" if key in _FIGURES else key for key in rows[0].point]
    header = [*keys, "scheme", *_FIGURES, "baseline", "difference", "difference_ci95", "leakage_cap"]
    body = [
        [
            *(value if isinstance(value, int | float) else grids.as_text(value) for value in row.point.values()),
            row.scheme,
            *(getattr(row.summary, name) for name in _FIGURES),
            *(row.baseline, row.difference, row.difference_ci95, row.leakage_cap),
        ]
        for row in rows
    ]
    return csv_text([header, *body])


def _neighbours(scheme: str) -> list[Path]:
    if not (reference := schemes.parse(scheme)).path:
        return []
    (code := Code(reference)).function()
    return code.neighbours()


def _rows_of(running: Real) -> summary.TotalsAt:
    return lambda counts: running[list(counts)]


def _read(path: Path) -> Real:
    try:
        array: Real = np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        raise InputError(f"{path} is damaged: delete it, and repeat the command") from None
    return array
