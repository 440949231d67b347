"""A run's name on the page. A new name is saved in its own file, because the sealed store must not change."""

from pathlib import Path
from typing import Literal

from channel_server.scenario import Scenario
from orchestrator.inputs.scenario import BUILT_IN
from orchestrator.store.folders import replacing
from orchestrator.store.reader import Store
from orchestrator.store.records import Record

FILE = "label.json"


class _Label(Record):
    version: Literal[1] = 1
    name: str


def name_of(store: Store) -> str:
    try:
        return _Label.model_validate_json((store.run_dir / FILE).read_bytes()).name
    except (OSError, ValueError):
        return default_name(store.scenario)


def default_name(scenario: Scenario) -> str:
    """Return the scenario's name, or the name of its channel file if the user has not named the scenario."""
    path = getattr(scenario.network, "path", None)
    unnamed = scenario.name in (Scenario.model_fields["name"].default, *BUILT_IN)
    return Path(path).stem[:100] if path and unnamed else scenario.name


def rename(run_dir: Path, name: str) -> None:
    with replacing(run_dir / FILE) as file:
        file.write(_Label(name=name).model_dump_json().encode())
