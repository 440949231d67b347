"""Creates a run's store, or reopens one to resume it if the scenario and its files are unchanged."""

import time
from pathlib import Path
from typing import Any

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.inputs import copies
from orchestrator.store import database, sources
from orchestrator.store.reader import Store
from orchestrator.store.records import Manifest, Topology
from schemas.errors import InputError
from schemas.schemes import parse


def open_store(scenario: Scenario, layout: Layout, run_dir: Path) -> Store:
    """Return the folder's store, open for writing. It is created if the folder has none."""
    if not (run_dir / database.FILE).exists():
        described = run_dir / "scenario.json"
        if described.exists() and described.read_text("utf-8") != _as_json(scenario):
            raise InputError(f"{described} would be overwritten: choose another folder for the run")
        files, kept = sources.digests(scenario), sources.keep(scenario, run_dir)
        manifest = Manifest(scenario=scenario, files=files, copies=kept, created=time.time())
        described.write_text(_as_json(scenario), encoding="utf-8")
        database.create(run_dir, manifest.model_dump_json(), Topology.of(layout, 0).model_dump_json())
    with Store(run_dir) as store:
        stored, given = _without_folders(store.scenario), _without_folders(scenario)
        if differing := [key for key in stored if stored[key] != given[key]]:
            raise InputError(f"{run_dir} holds a run of another scenario: it differs in {', '.join(differing)}")
        if store.seal not in (None, store.fingerprint()):
            raise InputError(f"{run_dir}: the store has been changed since it was written, so it is not resumed")
        sources.check_unchanged(store.manifest, scenario, run_dir)
    return Store(run_dir, write=True)


def as_begun(scenario: Scenario, run_dir: Path) -> Scenario:
    """Return a scenario for resuming: with the run's own `solver.step`, and its copies of any files that have gone."""
    with Store(run_dir) as store:
        solver = scenario.solver.model_copy(update={"step": scenario.solver.step or store.scenario.solver.step})
    return copies.found_in(scenario.model_copy(update={"solver": solver}), run_dir)


def _without_folders(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario's keys with bare file names. The files may have moved, and are compared by their digests."""
    paths = [*scenario.network.files(), *(Path(parse(scheme).path) for scheme in scenario.schemes)]
    return copies.moved(scenario, {str(path): path.name for path in paths}).model_dump(exclude={"traits"})


def _as_json(scenario: Scenario) -> str:
    return scenario.model_dump_json(indent=2, exclude_none=True, exclude={"traits"}) + "\n"
