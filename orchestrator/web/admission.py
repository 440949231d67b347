"""Turns a request into a scenario, if it is within the server's limits and names only allowed files and code."""

from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator import prepare
from orchestrator.engines.faults import FaultPlan
from orchestrator.inputs.scenario import BUILT_IN, Source, parse_overrides
from orchestrator.studies import grid as grids
from orchestrator.studies.sweep import Sweep
from orchestrator.web import labels, limits
from orchestrator.web.custom import CustomSchemes
from orchestrator.web.data import DataFolder
from orchestrator.web.models.requests import NewRun, NewSweep, ScenarioRequest
from orchestrator.web.settings import without_drawn_files
from schemas.errors import InputError


def admit_run(request: NewRun, data: DataFolder, custom: CustomSchemes) -> Scenario:
    """Return the resolved scenario."""
    scenario = _loaded(request, data, custom)
    if scenario.faults and request.engine == "local":
        raise InputError("faults need real processes: use the mqtt engine")
    scenario = _checked(scenario, data, custom)
    FaultPlan(scenario, [station.name for station in scenario.layout(0).stations])
    return scenario


def admit_sweep(request: NewSweep, data: DataFolder, custom: CustomSchemes) -> Scenario:
    """Return the scenario with its grid. Its defaults are not filled in, because they depend on the point."""
    scenario = _loaded(request, data, custom)
    grid = grids.parse(request.vary) if request.vary else scenario.sweep
    points = grids.points(grid)
    limits.check_sweep(len(points), 0)

    def only_the_channel_file(name: str) -> Path:
        # The sweep's own process would resolve a varied path against a different folder.
        if name != getattr(scenario.network, "path", None):
            raise InputError("a sweep that the server starts can vary no file: start that sweep from a terminal")
        return Path(name)

    slots = 0
    for values in points:
        try:
            point = custom.load(
                scenario, None if "schemes" in values else scenario.schemes, values, only_the_channel_file
            )
            slots += _checked(point, data, custom).total_slots
        except InputError as error:
            where = ", ".join(f"{key}={grids.as_text(value)}" for key, value in values.items())
            raise InputError(f"at {where}: {error}") from None
    limits.check_sweep(len(points), slots)
    Sweep(scenario, grid, request.baseline)
    return scenario.model_copy(update={"sweep": dict(grid)})


def _loaded(request: ScenarioRequest, data: DataFolder, custom: CustomSchemes) -> Scenario:
    try:
        request.model_dump_json().encode()
    except ValueError:
        raise InputError("the request holds text that is not valid Unicode, or is nested too deeply") from None
    source: Source = request.scenario
    if isinstance(source, str) and source.lower() not in BUILT_IN and data.is_upload(source):
        source = {"network": {"kind": "file", "path": source}}  # whatever it holds, an upload is never a scenario
    scenario = custom.load(source, request.schemes, request.overrides | parse_overrides(request.settings), data.locate)
    scenario = without_drawn_files(scenario)
    _check_files_and_code(scenario, data, custom)
    return scenario.model_copy(update={"name": labels.default_name(scenario)})


def _checked(scenario: Scenario, data: DataFolder, custom: CustomSchemes) -> Scenario:
    _check_files_and_code(scenario, data, custom)
    limits.check_length(scenario)
    return prepare.check(scenario, limits.check_size)


def _check_files_and_code(scenario: Scenario, data: DataFolder, custom: CustomSchemes) -> None:
    custom.check(scenario)
    if scenario.network.kept_files() or not data.holds(scenario):
        raise InputError("one of the channel files is outside the server's data folder")
