"""The server's folder of runs, and the processes that it starts there."""

import contextlib
import os
import subprocess
import threading
import time
from pathlib import Path

from fastapi import HTTPException

from channel_server.networks import layout_of
from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.deploy.processes import Process, ProcessGroup, last_words, python
from orchestrator.engines.faults import FaultPlan
from orchestrator.inputs.lineup import custom_schemes
from orchestrator.inputs.scenario import load, parse_overrides
from orchestrator.store import database
from orchestrator.store.folders import make_folder
from orchestrator.store.reader import Store
from orchestrator.web import limits
from orchestrator.web.models import NewRun
from schemas.errors import InputError

_STOP_S = 10


class Workspace:
    """Each run is a `silnr run` of its own, so that the server's load cannot reach it."""

    def __init__(self, runs: Path, data: Path | None, group: ProcessGroup) -> None:
        self.runs, self._data, self._group = runs.absolute(), data and data.resolve(), group
        self.closing = False
        self.streams = 0
        self._running: list[Process] = []
        self._starting, self._auditing = threading.Lock(), threading.Lock()

    def folders(self) -> list[Path]:
        """Return the runs' folders, newest first."""
        found = []
        for folder in self.runs.iterdir() if self.runs.is_dir() else ():
            with contextlib.suppress(OSError):
                if _is_run(folder):
                    found.append(
                        (
                            (folder / "scenario.json" if (folder / "scenario.json").exists() else folder)
                            .stat()
                            .st_mtime,
                            folder,
                        )
                    )
        return [folder for _, folder in sorted(found, reverse=True)]

    def open(self, run_id: str) -> Store:
        with contextlib.suppress(OSError, ValueError):
            if Path(run_id).name == run_id != ".." and _is_run(self.runs / run_id):
                try:
                    return Store(self.runs / run_id)
                except InputError as error:
                    raise HTTPException(409, str(error)) from None
        raise HTTPException(404, f"no run '{run_id[:100]}'")

    def start(self, request: NewRun) -> str:
        """Start a run, and return its id once its store is there."""
        scenario = self._checked(request)
        with self._starting:
            self._running = [process for process in self._running if process.poll() is None]
            if len(self._running) >= limits.RUNS:
                raise HTTPException(429, f"the server is at its limit of {limits.RUNS} runs at once: stop one first")
            folder = make_folder(None, self.runs, scenario.name)
            described, log = (self._group.folder / f"{folder.name}.{suffix}" for suffix in ("json", "log"))
            described.write_text(scenario.model_dump_json(exclude_none=True), encoding="utf-8")
            arguments = [
                f"--out={folder}",
                f"--engine={request.engine}",
                *[f"--pace={request.pace}"] * bool(request.pace),
            ]
            process = self._group.start(python("orchestrator", "run", str(described), *arguments), log)
            self._running.append(process)
        while process.poll() is None and not _has_started(folder):
            time.sleep(0.02)
        described.unlink()
        if not _is_run(folder):
            with contextlib.suppress(OSError):
                folder.rmdir()
            raise HTTPException(422, f"the run did not start: {last_words(log, 3)}")
        return folder.name

    def audit(self, store: Store) -> None:
        """Audit a sample of a run's slots in a process of its own, which leaves the report in the folder."""
        refusal = "audit it from the command line, with `silnr audit`"
        if custom_schemes(store.scenario):
            raise HTTPException(403, f"the server imports no custom scheme: {refusal}")
        if not self.may_read(store):
            raise HTTPException(403, f"the run's channel file is outside the server's data folder: {refusal}")
        if not self._auditing.acquire(blocking=False):
            raise HTTPException(429, "the server is at its limit of one audit at a time")
        try:
            log = self._group.folder / "audit.log"
            log.unlink(missing_ok=True)
            command = python("orchestrator", "audit", str(store.run_dir), f"--sample={limits.AUDIT_SAMPLE}")
            with self._starting:
                process = self._group.start(command, log, cwd=store.run_dir)
            if process.wait() not in (0, 1):
                raise HTTPException(409, last_words(log, 3).removeprefix("error: "))
        finally:
            self._auditing.release()

    def may_read(self, store: Store) -> bool:
        """Whether the run's channels are drawn from its seed, or come from a file in the data folder."""
        path = getattr(store.scenario.network, "path", None)
        return path is None or bool(self._data and Path(path).resolve().is_relative_to(self._data))

    def stop_runs(self) -> None:
        for process in self._running:
            process.terminate()
        for process in self._running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_S)

    def _checked(self, request: NewRun) -> Scenario:
        try:
            request.model_dump_json().encode()
        except ValueError:
            raise InputError("the request holds text that is not valid Unicode, or is nested too deeply") from None
        overrides = request.overrides | parse_overrides(request.settings)
        scenario = load(
            request.scenario, overrides | ({"schemes": request.schemes} if request.schemes else {}), self._locate
        )
        if custom := custom_schemes(scenario):
            raise InputError(f"the server imports no code, so it cannot run {custom[0]}: use `silnr run --serve`")
        if scenario.faults and request.engine == "local":
            raise InputError("faults need real processes: use the mqtt engine")
        limits.check_length(scenario)
        scenario = prepare.check(scenario, limits.check_size)
        FaultPlan(scenario, [station.name for station in layout_of(scenario, 0).stations])
        return scenario

    def _locate(self, name: str) -> Path:
        if self._data is None:
            raise InputError(f"'{name[:100]}' is not built in, and the server reads no files: start it with --data")
        try:
            path = Path(os.path.realpath(self._data / name))
        except (OSError, ValueError):
            raise InputError(f"{name[:100]!r} is not a usable path") from None
        if not path.is_relative_to(self._data):
            raise InputError(f"'{name[:100]}' is outside the server's data folder")
        return path


def _is_run(folder: Path) -> bool:
    return (folder / database.FILE).is_file()


def _has_started(folder: Path) -> bool:
    if not _is_run(folder):
        return False
    with Store(folder) as store:
        return bool(store.manifest.starts)
