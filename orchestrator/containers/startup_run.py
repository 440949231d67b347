"""Runs the compose file's own scenario when the orchestrator starts. The container stays up even if the run fails."""

import json
import logging
import time
from collections.abc import Callable
from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.containers.requirements import advice_for
from orchestrator.containers.services import RunningServices, without_unsupported_faults
from orchestrator.engines.mqtt.session import OutageError
from orchestrator.results.run import Results, open_run
from orchestrator.runner import Run
from orchestrator.store import database, sources
from orchestrator.store.folders import stable_name
from schemas.errors import InputError, RunError

_TRY_AGAIN_S = 5.0

_log = logging.getLogger("silnr")


def run_at_startup(
    services: RunningServices, load: Callable[[], Scenario], runs: Path, pace: float | None
) -> Results | None:
    """Finish the scenario's run, or else put the reason in `services.problem`.

    The run's folder is named after all its inputs. A restart therefore resumes it, and an edit starts another.
    """
    try:
        scenario = _adapt_to_containers(services, prepare.check(load()))
        inputs = scenario.model_dump_json() + json.dumps(sources.digests(scenario))
        return _finish(services, scenario, runs / stable_name(scenario.name, inputs), pace)
    except Exception as error:
        is_foreseen = isinstance(error, InputError | RunError | OSError)
        services.problem = f"{error}\n{advice_for(str(error))}"
        _log.error(services.problem, exc_info=not is_foreseen)
        return None


def _adapt_to_containers(services: RunningServices, scenario: Scenario) -> Scenario:
    layout = scenario.layout(0)
    services.channel_files = set(scenario.network.files())
    if len(layout.stations) > services.stations:
        raise InputError(
            f"the scenario now has {len(layout.stations)} stations, and there are containers for {services.stations}: "
            "run `silnr compose` again"
        )
    scenario, services.problem = without_unsupported_faults(scenario, layout)
    if services.problem:
        _log.warning(services.problem)
    return scenario


def _finish(services: RunningServices, scenario: Scenario, out: Path, pace: float | None) -> Results:
    if (out / database.FILE).exists() and (results := open_run(out)).status == "finished":
        return results
    left_out = services.problem

    def started(run_dir: Path) -> None:
        services.problem = left_out

    while True:
        try:
            return Run(scenario, "mqtt", services.hosting, out, resume=True, pace=pace).execute(on_start=started)
        except OutageError as error:
            services.problem = f"{error}. The run continues when the connection is back."
            _log.warning(services.problem)
            time.sleep(_TRY_AGAIN_S)
