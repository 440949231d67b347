"""The scenario that a compose deployment runs by itself. However that goes, the container stays up."""

import json
import logging
import time
from collections.abc import Callable
from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.deploy.fleet import Fleet, without_signals
from orchestrator.engines.mqtt.session import OutageError
from orchestrator.results.run import Results, open_run
from orchestrator.runner import Run
from orchestrator.store import database, sources
from orchestrator.store.folders import stable_name
from schemas.errors import InputError, RunError

_TRY_AGAIN_S = 5.0

_log = logging.getLogger("silnr")


def run_resident(fleet: Fleet, load: Callable[[], Scenario], runs: Path, pace: float | None) -> Results | None:
    """Finish the scenario's run, or leave the reason why not in `fleet.problem`.

    The run's folder is named after all its inputs. A restart therefore resumes it, and an edit starts another.
    """
    try:
        scenario = _fitted(fleet, prepare.check(load()))
        inputs = scenario.model_dump_json() + json.dumps(sources.digests(scenario))
        return _finish(fleet, scenario, runs / stable_name(scenario.name, inputs), pace)
    except Exception as error:
        is_foreseen = isinstance(error, InputError | RunError | OSError)
        fleet.problem = f"{error}\nMend it, and then restart the containers."
        _log.error(fleet.problem, exc_info=not is_foreseen)
        return None


def _fitted(fleet: Fleet, scenario: Scenario) -> Scenario:
    layout = scenario.layout(0)
    fleet.channel_files = set(scenario.network.files())
    if len(layout.stations) > fleet.stations:
        raise InputError(
            f"the scenario now has {len(layout.stations)} stations, and there are containers for {fleet.stations}: "
            "write the compose file again"
        )
    scenario, fleet.problem = without_signals(scenario, layout)
    if fleet.problem:
        _log.warning(fleet.problem)
    return scenario


def _finish(fleet: Fleet, scenario: Scenario, out: Path, pace: float | None) -> Results:
    if (out / database.FILE).exists() and (results := open_run(out)).status == "finished":
        return results
    left_out = fleet.problem

    def started(run_dir: Path) -> None:
        fleet.problem = left_out

    while True:
        try:
            return Run(scenario, "mqtt", fleet.hosting, out, resume=True, pace=pace).execute(on_start=started)
        except OutageError as error:
            fleet.problem = f"{error}. The run goes on when it is back."
            _log.warning(fleet.problem)
            time.sleep(_TRY_AGAIN_S)
