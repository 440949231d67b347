"""The files that a run read: their digests, and finding them again after a move."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator.inputs.scenario import files_of
from orchestrator.store.records import Manifest
from schemas import schemes
from schemas.errors import InputError


def digests(scenario: Scenario) -> dict[str, str]:
    return {str(path): _sha256(path) for path in files_of(scenario)}


def locate(manifest: Manifest, run_dir: Path, code: bool = True) -> Scenario:
    """Return a stored scenario with its files, unchanged, where they were, in the run's folder, or here."""
    places = {}
    for name, digest in manifest.files.items():
        if code or not name.endswith(".py"):
            candidates = (Path(name), run_dir / Path(name).name, Path.cwd() / Path(name).name)
            found = next((path for path in candidates if path.is_file() and _sha256(path) == digest), None)
            if found is None:
                raise InputError(f"{name} is gone, or has changed since the run. Put the original in {run_dir}.")
            places[name] = str(found)
    return moved(manifest.scenario, places)


def moved(scenario: Scenario, places: Mapping[str, str]) -> Scenario:
    """Return the scenario with some of its files at other paths."""
    network, names = scenario.network.moved(places), []
    for name in scenario.schemes:
        reference = schemes.parse(name)
        names.append(str(reference._replace(path=places.get(reference.path, reference.path))))
    return scenario.model_copy(update={"network": network, "schemes": names})


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
