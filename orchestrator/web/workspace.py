"""The server's state: its folders of runs, sweeps and data, and the jobs that it has started."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from fastapi import HTTPException

from orchestrator.containers.services import RunningServices
from orchestrator.deploy.hosting import Hosting
from orchestrator.deploy.processes import ProcessGroup
from orchestrator.store import database
from orchestrator.store.folders import RUNS, make_folder
from orchestrator.store.reader import Store
from orchestrator.studies.folder import is_sweep
from orchestrator.web import admission
from orchestrator.web.custom import CustomSchemes
from orchestrator.web.data import DataFolder
from orchestrator.web.deletion import delete_run
from orchestrator.web.jobs import Jobs, RunOptions
from orchestrator.web.models.requests import NewRun, NewSweep
from schemas.errors import InputError

_SWEEPS = Path("sweeps")


class ResultFolders:
    """The runs, or the sweeps, in one root folder. The name of each subfolder is the id of its run or sweep."""

    def __init__(self, root: Path, noun: str, holds_one: Callable[[Path], bool], first_file: str) -> None:
        self._root, self._noun, self._holds_one, self._first_file = root.absolute(), noun, holds_one, first_file

    def folders(self) -> list[Path]:
        """Return the subfolders that hold a run or a sweep, newest first."""
        found = []
        for folder in self._root.iterdir() if self._root.is_dir() else ():
            with contextlib.suppress(OSError):
                if self._holds_one(folder):
                    found.append((self.created(folder), folder))
        return [folder for _, folder in sorted(found, reverse=True)]

    def created(self, folder: Path) -> float:
        return (folder / self._first_file if (folder / self._first_file).exists() else folder).stat().st_mtime

    def has(self, name: str) -> bool:
        with contextlib.suppress(OSError, ValueError):
            return Path(name).name == name and name not in ("", "..") and self._holds_one(self._root / name)
        return False

    def find(self, name: str) -> Path:
        if not self.has(name):
            raise HTTPException(404, f"no {self._noun} '{name[:100]}'")
        return self._root / name

    @contextlib.contextmanager
    def new(self, name: str) -> Iterator[Path]:
        """Make a subfolder, and remove it again if the job fails before writing to it."""
        folder = make_folder(None, self._root, name)
        try:
            yield folder
        except Exception:
            with contextlib.suppress(OSError):
                folder.rmdir()
            raise


class Workspace:
    """Sweeps are in `./sweeps` if the runs are in `./runs`, and otherwise in `sweeps` inside the folder of runs."""

    def __init__(
        self,
        runs: Path,
        data: Path | None,
        custom: CustomSchemes,
        group: ProcessGroup,
        services: RunningServices | None = None,
    ) -> None:
        self.runs = ResultFolders(runs, "run", lambda folder: (folder / database.FILE).is_file(), "scenario.json")
        usual = os.path.realpath(runs) == os.path.realpath(RUNS) and not services
        self.sweeps = ResultFolders(_SWEEPS if usual else runs / _SWEEPS, "sweep", is_sweep, "sweep.json")
        self.data, self.jobs, self.services = DataFolder(data, runs), Jobs(group, services), services
        self.custom = custom
        self.closing = False
        self.streams = 0

    def open(self, run_id: str) -> Store:
        try:
            return Store(self.runs.find(run_id))
        except (InputError, OSError) as error:
            raise HTTPException(409, str(error)) from None

    def start_run(self, request: NewRun) -> str:
        scenario = admission.admit_run(request, self.data, self.custom)
        with self.runs.new(scenario.name) as folder:
            self.jobs.run(scenario, folder, RunOptions(request.engine, request.pace, request.side_by_side))
        return folder.name

    def start_sweep(self, request: NewSweep) -> str:
        scenario = admission.admit_sweep(request, self.data, self.custom)
        with self.sweeps.new(scenario.name) as folder:
            self.jobs.sweep(scenario, folder, request.baseline)
        return folder.name

    def resume(self, run_id: str, pace: float | None) -> None:
        """Resume a run with the engine and the options of its last start."""
        with self.open(run_id) as store:
            if store.status in ("running", "finished"):
                raise HTTPException(409, f"the run is {store.status}")
            self._check_files_and_code(store, "resume")
        last = store.manifest.starts[-1] if store.manifest.starts else None
        if last and (last.external or last.broker not in (None, Hosting.broker)) and not self.services:
            raise HTTPException(409, "the run used a broker or processes of your own: resume it from a terminal")
        options = RunOptions(last.engine, pace, last.side_by_side) if last else RunOptions("mqtt", pace, False)
        self.jobs.await_exit(store.run_dir)
        self.jobs.run(store.scenario, store.run_dir, options)

    def delete(self, run_id: str) -> list[str]:
        """Delete a run, even one whose store is damaged, and return what else its folder holds."""
        folder, manifest = self.runs.find(run_id), None
        with contextlib.suppress(InputError), Store(folder) as store:
            manifest = store.manifest
            if store.status == "running":
                raise HTTPException(409, "the run is in progress: stop it first")
        self.jobs.await_exit(folder)
        try:
            return delete_run(folder, manifest)
        except OSError as error:
            raise HTTPException(409, f"cannot delete {error.filename}: {error.strerror}") from None

    def audit(self, store: Store) -> None:
        self._check_files_and_code(store, "audit")
        self.jobs.audit(store.run_dir)

    def _check_files_and_code(self, store: Store, verb: str) -> None:
        if reason := self.custom.refusal(store.scenario):
            raise HTTPException(403, f"{reason}: {verb} the run from a terminal")
        if not self.data.holds(store.scenario):
            text = "the run's channel file is outside the server's data folder"
            raise HTTPException(403, f"{text}: {verb} the run from a terminal")
