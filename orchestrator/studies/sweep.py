"""Runs a scenario at each point of a grid. All schemes get the same channels, so differences have paired intervals."""

import logging
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.engines.faults import FaultPlan
from orchestrator.inputs.lineup import with_traits
from orchestrator.inputs.scenario import load, unset_drops
from orchestrator.metrics.comparisons import default_baseline
from orchestrator.metrics.series import Series
from orchestrator.store.folders import make_folder, replacing, stable_name
from orchestrator.studies import folder as folders
from orchestrator.studies import grid as grids
from orchestrator.studies.keys import point_key
from orchestrator.studies.parts import Slots, run_part, split
from orchestrator.studies.results import SweepResults
from orchestrator.studies.rows import Row
from orchestrator.studies.tabulate import as_series, series_names, tabulate
from orchestrator.studies.tasks import Pool, Task
from schemas import schemes
from schemas.errors import InputError, reporting_shortage, suggest

Progress = Callable[[int, int], None]
"""Is called with the number of finished parts, and the total number of parts."""

_PUBLISH_EVERY_S = 1.0

_log = logging.getLogger("silnr")


@dataclass
class _GridPoint:
    values: grids.Coordinates
    scenario: Scenario
    key: str


class Sweep:
    """A grid of scenarios. Each finished part is saved under its point's key, so a repeated sweep resumes."""

    @reporting_shortage()
    def __init__(self, scenario: Scenario, grid: grids.Grid, baseline: str | None = None) -> None:
        """Check every point, before any is run."""
        self.grid, self._name = grid, scenario.name
        self._scenario_json = scenario.model_copy(update={"sweep": dict(grid)}).model_dump_json(
            indent=2, exclude_none=True, exclude={"traits", *unset_drops(scenario)}
        )
        self._points = []
        for values in grids.points(grid):
            try:
                checked = prepare.choose_step(prepare.check(load(scenario, values)))
                if checked.faults:
                    _check_faults(checked)
            except InputError as error:
                where = ", ".join(f"{key}={grids.as_text(value)}" for key, value in values.items())
                raise InputError(f"at {where}: {error}", f"at {where}: {error.command_line}") from None
            self._points.append(_GridPoint(values, checked, point_key(checked)))
        labels = with_traits(scenario, import_code=True).labels
        self._series = series_names(labels, [point.scenario.labels for point in self._points])
        places = {name: place for names in (labels, self._series) for place, name in enumerate(names)}
        name = schemes.label(baseline) if baseline else default_baseline(self._series)
        if name not in places:
            raise InputError(f"the baseline {baseline} is not one of the schemes. {suggest(name, places)}")
        self._baseline = places[name]

    @reporting_shortage()
    def execute(
        self, out: Path | None, pool: Pool, progress: Progress | None = None, fresh: bool = False
    ) -> SweepResults:
        """Run the sweep in its own folder. While it runs, `partial.csv` there has the finished points."""
        keys = [point.key for point in self._points]
        folder = make_folder(out or Path("sweeps") / stable_name(self._name, "".join(keys)), Path(), "")
        definition = folders.Definition(
            written_by=version("silnr-emulator"),
            grid=dict(self.grid),
            first_point=self._points[0].scenario.model_dump(mode="json", exclude_none=True),
            points=keys,
            baseline=self._series[self._baseline],
        )
        finished: dict[int, list[Row]] = {}
        with folders.claimed(folder, definition, self._scenario_json):
            due = 0.0
            try:
                for index, run in self._finish_points(folder, pool, progress, fresh):
                    finished[index] = self._rows(index, run)
                    if (began := time.monotonic()) >= due:
                        folders.write_rows(folder, _in_order(finished))
                        due = began + max(_PUBLISH_EVERY_S, 20 * (time.monotonic() - began))
            finally:
                folders.write_rows(folder, _in_order(finished), whole=len(finished) == len(keys))
        return folders.open_sweep(folder)

    def rows(self, folder: Path, pool: Pool, progress: Progress | None = None, fresh: bool = False) -> list[Row]:
        """Run the sweep and return its rows. Only parts are written, so several sweeps can share `folder`."""
        return _in_order({i: self._rows(i, run) for i, run in self._finish_points(folder, pool, progress, fresh)})

    def series(self, folder: Path, pool: Pool, progress: Progress | None = None, fresh: bool = False) -> list[Series]:
        """Like `rows`, but return each scheme's slots, point after point, to pair them with those of another sweep."""
        finished = dict(self._finish_points(folder, pool, progress, fresh))
        return [series for index in sorted(finished) for series in finished[index]]

    def _rows(self, index: int, run: list[Series]) -> list[Row]:
        return tabulate(self._points[index].values, run, self._series, self._baseline)

    def _finish_points(
        self, folder: Path, pool: Pool, progress: Progress | None, fresh: bool
    ) -> Iterator[tuple[int, list[Series]]]:
        """Compute the parts that `folder` lacks, and yield each point's index and slots when the point is complete."""
        cache = folder / "parts"
        cache.mkdir(parents=True, exist_ok=True)
        points = dict(enumerate(self._points))
        caps = {i: cache / f"{p.key}-cap.npz" for i, p in points.items() if prepare.needs_tuning(p.scenario)}
        parts = {
            i: {cache / f"{p.key}-{r.drop}-{r.first}.npz": r for r in split(p.scenario)} for i, p in points.items()
        }
        files = [*caps.values(), *(path for paths in parts.values() for path in paths)]
        if fresh:  # delete all the old parts first, so that a resume after an interruption finds none
            for path in files:
                path.unlink(missing_ok=True)
        kept = {path for path in files if path.exists()}
        done = sum(path in kept for path in files)
        if done:
            _log.info(f"Reusing {done} of {len(files)} parts from {cache}.")

        def compute(tasks: Iterable[Task]) -> Iterator[int]:
            nonlocal done
            if progress:
                progress(done, len(files))
            for (index, path), result in pool.run(task for task in tasks if task.key[1] not in kept):
                with replacing(path) as file:
                    save = np.savez_compressed if points[index].scenario.has_traffic else np.savez  # most rates are 0
                    save(file, *(result if isinstance(result, tuple) else [result]))
                done += 1
                if progress:
                    progress(done, len(files))
                yield index

        def read_point(index: int) -> tuple[int, list[Series]]:
            slots = Slots(*(np.concatenate(arrays, axis=1) for arrays in zip(*map(_read, parts[index]), strict=True)))
            return index, as_series(points[index].scenario, slots)

        list(compute(Task((i, path), prepare.best_leakage_cap, points[i].scenario) for i, path in caps.items()))
        for index, path in caps.items():
            points[index].scenario = prepare.with_leakage_cap(points[index].scenario, float(_read(path)[0]))

        lacking = Counter(index for index, paths in parts.items() for path in paths if path not in kept)
        yield from (read_point(index) for index in points if not lacking[index])
        tasks = (Task((i, path), run_part, points[i].scenario, (r,)) for i in parts for path, r in parts[i].items())
        for index in compute(tasks):
            lacking[index] -= 1
            if not lacking[index]:
                yield read_point(index)


def _check_faults(scenario: Scenario) -> None:
    """Raise `InputError` if the `mqtt` engine cannot run a point with its faults."""
    if names := [name for name in scenario.labels if scenario.traits_of(name).scope == "network-wide"]:
        raise InputError(f"faults need station processes, and {names[0]} cannot run in those: leave out that scheme")
    FaultPlan(scenario, [station.name for station in scenario.layout(0).stations])


def _in_order(finished: Mapping[int, list[Row]]) -> list[Row]:
    return [row for index in sorted(finished) for row in finished[index]]


def _read(path: Path) -> list[Any]:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return list(arrays.values())
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged: delete it, and start the sweep again") from None
