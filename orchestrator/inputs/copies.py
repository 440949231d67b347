"""Updates a scenario's paths after its files were copied to a run's folder or to another machine."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from channel_server.scenario import Scenario
from schemas import schemes

SCHEMES = "schemes"
"""The sub-folder in which a run keeps its custom schemes and their data."""


def moved(scenario: Scenario, places: Mapping[str, str]) -> Scenario:
    """Return the scenario with some of its paths replaced. `places` maps each old path to the new one."""
    references = map(schemes.parse, scenario.schemes)
    names = [str(reference._replace(path=places.get(reference.path, reference.path))) for reference in references]
    return scenario.model_copy(update={"network": scenario.network.moved(places), "schemes": names})


def mirror(paths: Iterable[Path]) -> dict[Path, Path]:
    """Return each path relative to the deepest folder that holds all of them, so that copies keep their layout."""
    paths = list(paths)
    root = os.path.commonpath([path.parent for path in paths]) if paths else ""
    return {path: path.relative_to(root) for path in paths}


def found_in(scenario: Scenario, run_dir: Path) -> Scenario:
    """Return the scenario with each file that no longer exists replaced by its copy in `run_dir`."""
    scenario, run_dir = scenario.model_copy(update={"network": scenario.network.found_in(run_dir)}), run_dir.absolute()
    places = {}
    for path in filter(
        None, (getattr(scenario.network, "path", ""), *(schemes.parse(s).path for s in scenario.schemes))
    ):
        if not Path(path).exists():
            name = Path(path).name
            copies = (run_dir / name, *sorted((run_dir / SCHEMES).rglob(glob.escape(name))))
            places[path] = next((str(copy) for copy in copies if copy.is_file()), path)
    return moved(scenario, places)
