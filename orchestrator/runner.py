"""Runs one scenario in either engine: checks it, opens its store, runs the slots, and returns the results."""

import asyncio
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.deploy.hosting import Hosting
from orchestrator.engines.control import Control, StopRequested
from orchestrator.engines.faults import FaultPlan
from orchestrator.engines.local import run_locally
from orchestrator.engines.mqtt import engine as mqtt
from orchestrator.inputs.scenario import Source, load
from orchestrator.results.run import Results, open_run
from orchestrator.store import database, opening, sources, space
from orchestrator.store.folders import RUNS, make_folder
from orchestrator.store.recorder import Progress, Recorder
from orchestrator.store.records import Engine, Isolation, Start
from schemas.errors import InputError, RunError, reporting_shortage, shortage

_IN_ONE_PROCESS = Isolation(verified=False, detail="the local engine has no broker to enforce it")

_log = logging.getLogger("silnr")

T = TypeVar("T")


def run(
    scenario: Source,
    *,
    schemes: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: Engine = "mqtt",
    broker: str = "embedded",
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    logins: str | os.PathLike[str] | None = None,
    ca_file: str | os.PathLike[str] | None = None,
    allow_unverified: bool = False,
) -> Results:
    """Run a scenario, store it in a folder, and return its `Results`, whose rates are in bit/s/Hz.

    The arguments mean the same as in `silnr.run`, with two differences. Schemes are given as text, not as functions.
    A dict among the `overrides` replaces the scenario's whole table, where `silnr.run` changes only the given keys.

    Example:
        >>> import orchestrator
        >>> run = orchestrator.run("two-cell", schemes=["mrt"], overrides={"slots": 3}, engine="local")
        >>> run.user_rates("mrt").shape  # (slots, users)
        (3, 16)
    """
    loaded = load(scenario, {**(overrides or {}), **({"schemes": schemes} if schemes is not None else {})})
    hosting = Hosting(
        broker, Path(logins) if logins else None, Path(ca_file) if ca_file else None, (), allow_unverified
    )
    return Run(loaded, engine, hosting, Path(out) if out else None, resume).execute()


class Run:
    """One run. The constructor checks all input. `execute` writes nothing until the broker has passed the probe."""

    @reporting_shortage()
    def __init__(
        self,
        scenario: Scenario,
        engine: Engine,
        hosting: Hosting,
        out: Path | None,
        resume: bool,
        pace: float | None = None,
    ) -> None:
        if engine not in ("mqtt", "local"):
            raise InputError(f"unknown engine '{engine}'. Choose from: mqtt, local.")
        if resume and out is None:
            raise InputError(
                "resume needs the run's folder, as `out`",
                "--resume needs the run's folder: give it as --out, or in place of the scenario",
            )
        if out and (out / database.FILE).exists() and not resume:
            raise InputError(
                f"{out} holds a run already: resume it, or choose another folder",
                f"{out} holds a run already. Add --resume to finish it, or choose another --out.",
            )
        self._engine, self._hosting, self._out, self._pace = engine, hosting, out, pace
        resumes = out is not None and (out / database.FILE).exists()
        scenario = prepare.check(opening.as_begun(scenario, out) if out and resumes else scenario)
        self._layout = scenario.layout(0)
        self._faults = FaultPlan(scenario, [station.name for station in self._layout.stations])
        self._check_hosting(scenario)
        space.check_disk(scenario, self._layout, out or RUNS)
        self.scenario = prepare.tune(
            scenario if resumes and not scenario.solver.step else prepare.choose_step(scenario)
        )
        self._control: Control | None = None

    @reporting_shortage()
    def execute(self, progress: Progress | None = None, on_start: Callable[[Path], None] | None = None) -> Results:
        """Run every slot that is not yet stored. `on_start` gets the run's folder before the first slot."""
        if self._engine == "local":
            with self._recording(_IN_ONE_PROCESS, [], progress, on_start) as (run_dir, recorder, control):
                run_locally(self.scenario, recorder, control)
            return open_run(run_dir)

        with mqtt.MqttEngine(self.scenario, self._layout, self._faults, self._hosting) as engine:
            isolation = self._await(engine.probe())
            with self._recording(isolation, engine.external, progress, on_start) as (run_dir, recorder, control):
                self._await(engine.run(run_dir, recorder, control))
        return open_run(run_dir)

    def _check_hosting(self, scenario: Scenario) -> None:
        if self._engine == "local":
            if scenario.faults:
                raise InputError("faults need real processes: use the mqtt engine, or set faults=[]")
            if self._hosting != Hosting():
                raise InputError("the local engine has no broker and no processes: leave out the broker options")
            return
        mqtt.check(scenario, self._layout, self._faults, self._hosting)

    @contextmanager
    def _recording(
        self,
        isolation: Isolation,
        external: list[str],
        progress: Progress | None,
        on_start: Callable[[Path], None] | None,
    ) -> Iterator[tuple[Path, Recorder, Control]]:
        """Open the store, and record the run's final status however the run ends."""
        run_dir = make_folder(self._out, RUNS, self.scenario.name)
        lock = database.lock(run_dir)
        try:
            with opening.open_store(self.scenario, self._layout, run_dir) as store:
                recorder, self._control = Recorder(store, progress), Control(run_dir, self._pace)
                self._control.discard_requests()
                broker = self._hosting.broker if self._engine == "mqtt" else None
                flags = self._hosting.flags if self._engine == "mqtt" else ["--engine=local"]
                if store.manifest.starts:
                    _warn_if_hosting_changed(store.manifest.starts[-1], broker, external)
                recorder.start(
                    Start(
                        time=time.time(),
                        version=version("silnr-emulator"),
                        engine=self._engine,
                        broker=broker,
                        external=external,
                        side_by_side=self._hosting.side_by_side,
                        flags=flags,
                        isolation=isolation,
                        found_unsealed=bool(store.manifest.starts) and store.seal is None,
                    )
                )
                try:
                    if on_start:
                        on_start(run_dir)
                    yield run_dir, recorder, self._control
                except StopRequested:
                    recorder.finish("stopped")
                except KeyboardInterrupt:
                    recorder.finish("stopped")
                    raise
                except sqlite3.OperationalError as error:
                    raise RunError(f"{run_dir}: the store cannot be written: {error}") from None
                except Exception as error:
                    recorder.finish("failed", shortage(error) or str(error))
                    raise
                else:
                    recorder.finish("finished")
                    sources.warn_of_edits(store.manifest)
        finally:
            os.close(lock)

    def _await(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine to its end: in a thread if this one has an event loop already, as a notebook has."""
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:
            with ThreadPoolExecutor(1) as pool:
                try:
                    return pool.submit(asyncio.run, coroutine).result()
                except KeyboardInterrupt:
                    if self._control:
                        self._control.stop = True
                    raise
        return asyncio.run(coroutine)


def _warn_if_hosting_changed(last: Start, broker: str | None, external: list[str]) -> None:
    def place(broker: str | None, external: list[str]) -> str:
        if broker is None:
            return "in the local engine"
        return f"on the broker '{broker}', with {len(external) or 'no'} external processes"

    if (last.broker, last.external) != (broker, external):
        _log.warning(f"This run last ran {place(last.broker, last.external)}. It resumes {place(broker, external)}.")
