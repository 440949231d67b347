"""Records the SHA-256 of a run's channel and scheme files, keeps copies, and finds the files to resume or audit."""

import contextlib
import hashlib
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator.inputs import dependencies
from orchestrator.inputs.copies import SCHEMES, mirror, moved
from orchestrator.inputs.python import is_scratch
from orchestrator.inputs.scenario import files_of
from orchestrator.store.records import Manifest
from schemas import limits
from schemas.errors import InputError

_log = logging.getLogger("silnr")


def digests(scenario: Scenario) -> dict[str, str]:
    """Return the SHA-256 of each file that the scenario reads, by path."""
    return {str(path): _sha256(path) for path in files_of(scenario)}


def keep(scenario: Scenario, run_dir: Path) -> dict[str, str]:
    """Copy the schemes' files and any temporary channel files into a run's folder. Return `Manifest.copies`."""
    for path in {*scenario.network.kept_files(), *filter(is_scratch, scenario.network.files())}:
        if not (run_dir / path.name).exists():
            try:
                os.link(path, run_dir / path.name)
            except OSError:
                shutil.copyfile(path, run_dir / path.name)

    files = list(dict.fromkeys(path for scheme in scenario.schemes for path in dependencies.files_of(scheme)))
    here = [Path.cwd() / "file"] * any(path.is_relative_to(Path.cwd()) for path in files)
    places = {path: SCHEMES / place for path, place in mirror(files + here).items()}
    room = limits.KEPT_BYTES
    for path in sorted(files, key=lambda path: path.stat().st_size):
        copy, room = run_dir / places[path], room - path.stat().st_size
        if os.path.lexists(copy) and not (copy.is_file() and _sha256(copy) == _sha256(path)):
            raise InputError(f"{copy} would be overwritten: choose another folder for the run")
        copy.parent.mkdir(parents=True, exist_ok=True)
        if copy.exists():
            continue
        if room >= 0:
            shutil.copyfile(path, copy)
        else:
            copy.symlink_to(path)
            _log.warning(
                f"a run keeps {limits.KEPT_BYTES // 2**20} MiB of its schemes' files, and has no room for {path}: "
                "do not change that file if you want to audit the run"
            )
    return {str(path): str(places[path]) for path in files} | {
        str(path.parent): str(places[path].parent) for path in here
    }


def check_unchanged(manifest: Manifest, scenario: Scenario, run_dir: Path) -> None:
    """Refuse to resume if the contents of a file have changed since the run began. A file may have moved."""
    now = {(Path(name).name, digest) for name, digest in digests(scenario).items()}
    for name, digest in manifest.files.items():
        is_read = Path(name).name in dict(now)
        if (Path(name).name, digest) not in now and (is_read or not _matches(Path(name), digest)):
            hint = f". The original is {run_dir / manifest.copies[name]}" if name in manifest.copies else ""
            raise InputError(f"{name} has changed since the run began, so the run is not resumed{hint}")


def warn_of_edits(manifest: Manifest) -> None:
    """Warn of files that were edited during the run. A scheme may have read or imported the edited version."""
    for name in manifest.copies.keys() & manifest.files.keys():
        if Path(name).exists() and not _matches(Path(name), manifest.files[name]):
            _log.warning(f"{name} changed during the run. Audit the run to check that no slot used the edit.")


def locate(manifest: Manifest, run_dir: Path, code: bool = False) -> Scenario:
    """Return a stored scenario with the present paths of the files that are not in `Manifest.copies`.

    Each file is looked for at its old path, in the run's folder and in the working folder, and must be unchanged. `.py`
    files are looked for only if `code` is true.
    """
    places = {}
    for name, digest in manifest.files.items():
        if name not in manifest.copies and (code or not name.endswith(".py")):
            candidates = (Path(name), run_dir.absolute() / Path(name).name, Path.cwd() / Path(name).name)
            if (found := next((path for path in candidates if _matches(path, digest)), None)) is None:
                raise InputError(f"{name} is gone, or has changed since the run. Put the original in {run_dir}.")
            places[name] = str(found)
    return moved(manifest.scenario, places)


@contextlib.contextmanager
def as_it_ran(manifest: Manifest, run_dir: Path) -> Iterator[Scenario]:
    """Yield a stored scenario with the original code of its schemes, and change to the run's working folder."""
    scenario, run_dir = locate(manifest, run_dir, code=True), run_dir.absolute()
    copies = {name: run_dir / place for name, place in manifest.copies.items() if name in manifest.files}
    folder = next((name for name in manifest.copies if name not in manifest.files), ".")
    changed = {name for name in copies if not _matches(Path(name), manifest.files[name])}
    if changed:
        for name, copy in copies.items():
            if not _matches(copy, manifest.files[name]):
                raise InputError(f"{min(changed)} has changed since the run, and {copy} is not the original of {name}")
        scenario = moved(scenario, {name: str(copy) for name, copy in copies.items()})
        folder = str(run_dir / manifest.copies.get(folder, "."))
    with contextlib.chdir(folder if Path(folder).is_dir() else "."):
        for scheme in scenario.schemes if changed else ():
            if reached := changed.intersection(map(str, dependencies.files_of(scheme))):
                name = min(reached)
                raise InputError(
                    f"{name} has changed since the run, and a scheme reads that path. Restore it from {copies[name]}."
                )
        yield scenario


def _matches(path: Path, digest: str) -> bool:
    return path.is_file() and _sha256(path) == digest


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
