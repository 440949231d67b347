"""Loads a checked `Scenario`, with absolute paths, from a built-in name, a file or a mapping, plus overrides."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bs_agent.schemes import canonical
from channel_server.scenario import Scenario
from orchestrator.inputs import copies, dependencies, documents
from orchestrator.inputs.documents import Table
from orchestrator.inputs.lineup import with_traits
from orchestrator.inputs.overrides import override
from orchestrator.inputs.site_lists import read_site_lists
from schemas import schemes
from schemas.errors import InputError, suggest
from schemas.explain import explain

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario
Locate = Callable[[str], Path]
"""Turns a path as the user wrote it into an absolute one, or refuses it."""

_FOLDER = Path(__file__).parent / "scenarios"
BUILT_IN = {
    name: _FOLDER / f"{name}.toml"
    for name in ("two-cell", "hetnet", "priced", "backhaul", "faults", "sites", "uma", "uma-small", "uma-traffic")
}
_SITE_LISTS = ("stations", "users")

_log = logging.getLogger("silnr")


def relative_to(folder: Path) -> Locate:
    """Return a function that makes a user's path absolute, starting from `folder`."""

    def locate(path: str) -> Path:
        if "\0" in path:
            raise InputError("a path holds a NUL character")
        # A scenario written on Windows still finds its files.
        plain = path.replace("\\", "/")
        return Path(os.path.normpath(folder.absolute() / os.path.expanduser(plain)))  # noqa: PTH111

    return locate


def load(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    locate: Locate | None = None,
    read: list[Path] | None = None,
    merge: bool = False,
) -> Scenario:
    """Read and check a scenario. Paths are relative to its file, or to the working folder in overrides.

    With `locate`, every path also goes through it, which lets the REST API refuse paths outside its folders.
    The text files that were read are added to `read`. With `merge`, a table among the overrides changes only
    the keys that it has.
    """
    here = locate or relative_to(Path())
    table, origin = _table(source, here)
    if origin:
        _make_paths_absolute(table, relative_to(origin.parent))
    where = "" if origin is None else f"{origin.stem if origin.parent == _FOLDER else source}: "
    run_dir = origin.parent if origin and (origin.parent / "run.sqlite").exists() else None
    if run_dir and set(overrides or ()) - {"schemes"}:
        _log.warning(
            f"{source} belongs to a run: its pilots, cells and leakage cap are not recomputed for the new settings"
        )
    for key, value in (overrides or {}).items():
        override(table, key, value, merge)
    _make_paths_absolute(table, here)
    site_lists = _read_site_lists(table)
    if read is not None:
        read += [path for path in (origin, *site_lists) if path and path.parent != _FOLDER]
    for key in ("$schema", "traits"):
        table.pop(key, None)
    try:
        if isinstance(names := table.get("schemes"), list):
            table["schemes"] = [canonical(name) if isinstance(name, str) else name for name in names]
        scenario = with_traits(Scenario.model_validate(table), import_code=False)
    except InputError as error:
        raise InputError(f"{where}schemes: {error}") from None
    except ValidationError as error:
        raise InputError(where + explain(error, Scenario)) from None
    return copies.found_in(scenario, run_dir) if run_dir else scenario


def parse_overrides(settings: Iterable[str], scheme_lists: Sequence[str] = ()) -> dict[str, Any]:
    """Read the command line's ``--set key=value`` and ``--scheme a,b``."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{setting}' is not a setting: write it as key=value, such as network.snr_db=20")
        overrides[key] = documents.parse_value(value)
    # The schemes come first, so that a setting can give one of them a parameter.
    chosen = {"schemes": ",".join(scheme_lists)} if scheme_lists else {}
    return chosen | overrides | chosen


def files_of(scenario: Scenario) -> list[Path]:
    """Return the files that a run reads: its channels, and the code and data of its custom schemes."""
    code = [path for scheme in scenario.schemes for path in dependencies.files_of(scheme)]
    return list(dict.fromkeys([*scenario.network.files(), *code]))


def description(name: str) -> str:
    """Return the first line of a built-in scenario, which says what it is."""
    return BUILT_IN[name].read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")


def _table(source: Source, locate: Locate) -> tuple[Table, Path | None]:
    if isinstance(source, Scenario):
        return source.model_dump(mode="json", exclude_none=True, exclude=unset_drops(source)), None
    if isinstance(source, Mapping):
        return documents.normalise(dict(source)), None
    name = os.fspath(source)
    path = BUILT_IN.get(name.lower()) or locate(name)
    is_pattern = "<" in name and documents.holds_channels(path)
    if not is_pattern and not os.path.exists(path):  # noqa: PTH110  (a name that is too long must not raise)
        hint = "" if path.suffix or os.sep in name else f", and no built-in scenario. {suggest(name, BUILT_IN)}"
        raise InputError(f"{name}: no such file{hint}")
    if path.is_dir():
        path = locate(str(path / "scenario.json"))  # a run's folder
    if documents.holds_channels(path):
        return {"name": path.stem[:100], "network": {"kind": "file", "path": str(path)}}, path
    return {"name": path.stem[:100]} | documents.read_document(path), path


def unset_drops(scenario: Scenario) -> set[str]:
    """Return the keys to leave out when saving: "drops" if it is unset, so that a channel file runs all its drops."""
    return {"drops"} - scenario.model_fields_set


def _make_paths_absolute(table: Table, locate: Locate) -> None:
    network = table.get("network")
    if isinstance(network, dict):
        for key in ("path", *(_SITE_LISTS if _is_sites(network) else ())):
            if isinstance(network.get(key), str):
                network[key] = str(locate(network[key]))

    if isinstance(table.get("schemes"), str):
        table["schemes"] = schemes.split(table["schemes"])
    if isinstance(names := table.get("schemes"), list):
        for index, name in enumerate(names):
            if isinstance(name, str) and (reference := schemes.parse(name)).path:
                names[index] = str(reference._replace(path=str(locate(reference.path))))


def _read_site_lists(table: Table) -> list[Path]:
    """Replace the paths of site lists in `table` by their rows, and return the paths."""
    network = table.get("network")
    return read_site_lists(network) if isinstance(network, dict) and _is_sites(network) else []


def _is_sites(network: Table) -> bool:
    return str(network.get("kind")).strip().lower() == "sites"
