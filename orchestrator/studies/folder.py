"""Reads and writes a sweep's folder. Reading works at any time, and needs neither the schemes nor the channels.

`sweep.json` defines the sweep. Finished points go to `partial.csv`, which becomes `results.csv` at the end.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel

from channel_server.scenario import Scenario
from orchestrator.store import database
from orchestrator.store.folders import replacing
from orchestrator.studies.results import Status, SweepResults
from orchestrator.studies.rows import Row, as_csv, from_csv
from schemas.errors import InputError, reporting_shortage

FORMAT = 2
_DEFINITION, _RESULTS, _PARTIAL, _EARLIER = "sweep.json", "results.csv", "partial.csv", "earlier-results.csv"
_SCENARIO = "scenario.json"
"""The scenario as it was given, with the grid as its `sweep` table. `silnr sweep` on this file repeats the sweep."""


class Definition(BaseModel):
    """What `sweep.json` holds. Format 1 has no baseline, and its keys leave out the emulator's code."""

    version: int = FORMAT
    written_by: str
    grid: dict[str, list[Any]]
    first_point: dict[str, Any]
    """The resolved scenario at the grid's first point."""
    points: list[str]
    """Each point's key: a digest of everything that its results depend on."""
    baseline: str | None = None

    def has_same_settings(self, other: "Definition") -> bool:
        """Whether `other` has the same grid and settings, though code or data may have changed since."""

        def settings(definition: Definition) -> object:
            scenario = Scenario.model_validate(definition.first_point)
            keys = scenario.model_dump(exclude={"name", "sweep", "schemes", "traits"})
            del keys["solver"]["step"]  # which depends on the machine
            return definition.grid, sorted(scenario.labels), keys

        try:
            return self.points == other.points or settings(self) == settings(other)
        except ValueError:
            return False


def is_sweep(folder: Path) -> bool:
    return os.path.isfile(folder / _DEFINITION)  # noqa: PTH113  (a name that is too long must not raise)


def open_sweep(folder: str | os.PathLike[str]) -> SweepResults:
    """Read a sweep's folder: the rows of all the points that have finished so far.

    Example:
        >>> silnr.open_sweep(swept.folder).status
        'finished'
    """
    path = Path(folder).absolute()
    definition = _read_definition(path)
    live, rows, whole = database.is_live(path), [], False
    for name in (_PARTIAL, _RESULTS):  # in this order, as the first may become the second meanwhile
        with suppress(FileNotFoundError):
            rows, whole = _read_rows(path / name, definition), name == _RESULTS
            break
    status: Status = "finished" if whole else "running" if live else "stopped"
    baseline = definition.baseline or next((str(row.figures["baseline"]) for row in rows), None)
    name = str(definition.first_point.get("name", path.name))
    return SweepResults(
        name, path, definition.grid, status, baseline, rows, definition.first_point, definition.written_by
    )


@contextmanager
def claimed(folder: Path, definition: Definition, scenario_json: str) -> Iterator[None]:
    """Lock a folder for a new or resumed sweep, and write the sweep's definition. Refuse another sweep's folder."""
    lock = database.lock(folder)
    try:
        results = folder / _RESULTS
        if is_sweep(folder):
            stored = _read_definition(folder)
            if not stored.has_same_settings(definition):
                text = f"{folder} holds another sweep: choose another"
                raise InputError(f"{text} folder", command_line=f"{text} --out")
            if stored.points != definition.points and results.exists():
                results.replace(folder / _EARLIER)
        elif taken := [path for path in (results, folder / _PARTIAL, folder / _SCENARIO) if path.exists()]:
            text = f"{taken[0]} would be overwritten: choose another"
            raise InputError(f"{text} folder", command_line=f"{text} --out")
        write_rows(folder, [])
        with replacing(folder / _DEFINITION) as file:
            file.write(definition.model_dump_json(indent=1).encode())
        with replacing(folder / _SCENARIO) as file:
            file.write(scenario_json.encode())
        yield
    finally:
        os.close(lock)


def write_rows(folder: Path, rows: Sequence[Row], whole: bool = False) -> None:
    """Write the rows to `partial.csv`, or to `results.csv` if `whole` says that every point has finished."""
    with replacing(folder / _PARTIAL) as file:
        file.write(as_csv(rows).encode())
    if whole:
        (folder / _PARTIAL).replace(folder / _RESULTS)


@reporting_shortage()
def write_plot(results: SweepResults, metric: str | None = None, against: str | None = None) -> None:
    """Write `sweep.png` and `sweep.pdf` in the sweep's folder."""
    from orchestrator.metrics.plots import Plot  # matplotlib is slow to import

    cast(Plot, results.plot(metric, against)).save(results.folder / "sweep")


def _read_definition(folder: Path) -> Definition:
    if not is_sweep(folder):
        raise InputError(f"{folder}: not a sweep's folder, as it has no {_DEFINITION}")
    try:
        definition = Definition.model_validate_json((folder / _DEFINITION).read_bytes())
    except (OSError, ValueError):
        raise InputError(f"{folder / _DEFINITION} is damaged, or is not a sweep's") from None
    if definition.version > FORMAT:
        raise InputError(f"{folder}: its format is newer than this version reads: upgrade silnr-emulator")
    return definition


def _read_rows(path: Path, definition: Definition) -> list[Row]:
    try:
        return from_csv(path.read_bytes().decode(), definition.grid)
    except (ValueError, LookupError):
        raise InputError(f"{path} is damaged or was edited: run the sweep again to rewrite it") from None
