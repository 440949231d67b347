"""Starts runs, sweeps and audits as separate `silnr` processes, so that a busy server cannot slow them down."""

import contextlib
import os
import secrets
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fastapi import HTTPException

from channel_server.scenario import Scenario
from orchestrator.containers.services import RunningServices
from orchestrator.deploy.processes import Process, ProcessGroup, log_tail, python
from orchestrator.store import database
from orchestrator.store.reader import Store
from orchestrator.store.records import Engine
from orchestrator.studies.folder import is_sweep
from orchestrator.web import limits

_STOP_S = 10
_FAILED = (1, 2)


class RunOptions(NamedTuple):
    """How to run a scenario. None of these options changes the results."""

    engine: Engine
    pace: float | None
    side_by_side: bool


class Job(NamedTuple):
    command: str
    process: Process
    log: Path
    place: str | None = None
    """Under Docker Compose, a sentence on where the job runs and why."""

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    @property
    def error(self) -> str | None:
        if self.process.poll() not in _FAILED:
            return None
        tail = log_tail(self.log)
        return tail.partition("error: ")[2] or tail


class Jobs:
    def __init__(self, group: ProcessGroup, services: RunningServices | None) -> None:
        self._group, self._services = group, services
        self._jobs: dict[Path, Job] = {}
        self._starting, self._auditing = threading.Lock(), threading.Lock()

    def of(self, folder: Path) -> Job | None:
        """Return the newest job that was started in a run's or a sweep's folder."""
        return self._jobs.get(folder)

    def await_exit(self, folder: Path) -> None:
        """Wait for a job's process, which exits a moment after its store says that the run has ended."""
        if job := self.of(folder):
            with contextlib.suppress(subprocess.TimeoutExpired):
                job.process.wait(_STOP_S)

    def run(self, scenario: Scenario, folder: Path, options: RunOptions) -> None:
        """Start a run, or resume the one in `folder`, and return once the store has recorded the start."""
        stations, earlier = len(scenario.network.outline(scenario.sampling).stations), _starts(folder)
        small = stations * len(scenario.schemes) <= limits.SIDE_BY_SIDE_PROCESSES
        together = options.side_by_side and options.engine == "mqtt" and small and len(scenario.schemes) > 1
        arguments = [f"--engine={options.engine}"]
        if options.pace:
            arguments.append(f"--pace={options.pace}")
        if together:
            arguments.append("--side-by-side")
        if (folder / database.FILE).exists():
            arguments.append("--resume")
        with self._starting:
            place = (
                self._services.place(scenario, stations, together or options.engine == "local")
                if self._services
                else None
            )
            job = self._start("run", scenario, folder, arguments + (place.arguments if place else []), limits.RUNS)
            self._jobs[folder] = job._replace(place=place.note if place else None)
            if self._services and place and place.arguments:
                self._services.occupy(lambda: job.is_running)
        _wait_for(job, lambda: _starts(folder) > earlier)

    def sweep(self, scenario: Scenario, folder: Path, baseline: str | None) -> None:
        """Start the sweep of a scenario's `[sweep]` table. One core is left free for the server."""
        workers = max(1, (os.cpu_count() or 1) - 1)
        if scenario.faults:  # each worker then runs a process for each station
            stations = len(scenario.network.outline(scenario.sampling).stations)
            workers = max(1, min(workers, limits.SIDE_BY_SIDE_PROCESSES // stations))
        arguments = [f"--workers={workers}", *([f"--baseline={baseline}"] if baseline else [])]
        with self._starting:
            job = self._jobs[folder] = self._start("sweep", scenario, folder, arguments, limits.SWEEPS)
        _wait_for(job, lambda: is_sweep(folder))

    def audit(self, run_dir: Path) -> None:
        """Audit a sample of a run's slots. The audit saves its result in the run's folder."""
        if not self._auditing.acquire(blocking=False):
            raise HTTPException(429, "the server is at its limit of one audit at a time")
        try:
            with self._starting:
                job = self._command("audit", [str(run_dir), f"--sample={limits.AUDIT_SAMPLE}"], cwd=run_dir)
            if job.process.wait() not in (0, 1):
                raise HTTPException(409, job.error or "the audit was interrupted")
        finally:
            self._auditing.release()

    def stop_all(self) -> None:
        for job in list(self._jobs.values()):
            job.process.terminate()
        for folder in list(self._jobs):
            self.await_exit(folder)

    def _start(self, command: str, scenario: Scenario, folder: Path, arguments: list[str], most: int) -> Job:
        if (earlier := self.of(folder)) and earlier.is_running:
            raise HTTPException(409, f"the {command} is still running")
        if sum(job.command == command and job.is_running for job in self._jobs.values()) >= most:
            text = f"the server is at its limit of {most} {command}{'s' * (most > 1)} at once: stop one first"
            raise HTTPException(429, text)
        unset = {"drops"} - scenario.model_fields_set  # left unset, a channel file runs all its drops
        described = self._group.folder / f"{secrets.token_hex(8)}.json"
        described.write_text(scenario.model_dump_json(exclude_none=True, exclude=unset), encoding="utf-8")
        return self._command(command, [str(described), f"--out={folder}", *arguments])

    def _command(self, command: str, arguments: list[str], cwd: Path | None = None) -> Job:
        log = self._group.folder / f"{secrets.token_hex(8)}.log"
        return Job(
            command,
            self._group.start(python("orchestrator.cli.for_dashboard", command, *arguments), log, cwd=cwd),
            log,
        )


def _wait_for(job: Job, has_begun: Callable[[], bool]) -> None:
    while job.is_running and not has_begun():
        time.sleep(0.02)
    if not has_begun():
        raise HTTPException(422, f"the {job.command} did not start: {job.error or 'it was stopped'}")


def _starts(folder: Path) -> int:
    if not (folder / database.FILE).is_file():
        return 0
    with Store(folder) as store:
        return len(store.manifest.starts)
