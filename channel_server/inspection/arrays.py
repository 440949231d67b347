"""Finds the arrays of a file that could be its channels, and their `[network]` keys where the file is unambiguous."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channel_server.files.axes import named_by_file
from channel_server.files.catalogue import Catalogue, Numbered, current_catalogue
from channel_server.files.formats.variable import Variable
from channel_server.files.patterns import PLACEHOLDERS, is_pattern
from channel_server.files.source import deepmimo_struct, is_native
from schemas.errors import InputError

NUMBER = "<?>"
"""Stands for a number in the names of files or variables, until the user says what that number counts."""
_MAX_SEPARATE_ARRAYS = 4
"""Up to this many numbered arrays, such as H1 and H2, are also offered one by one: each may be a whole network."""


@dataclass(frozen=True)
class Candidate:
    """One array, or arrays whose names differ only in numbers."""

    title: str
    path: str
    variable: str
    """`path` and `variable` may hold `NUMBER`."""
    found: Numbered
    settled: dict[str, Any] | None = None
    """The `[network]` keys that read this array, if the file leaves no doubt about them."""

    @property
    def first(self) -> Variable:
        return self.found.variables[0]

    def keys(self, roles: Iterable[str]) -> dict[str, Any]:
        """Return the keys `path` and `variable`, given what each `NUMBER` counts."""
        return _with_roles(self.path, self.variable, roles)


def candidates(path: Path, catalogue: Catalogue, variable: str | None, siblings: bool) -> list[Candidate]:
    """Return the complex arrays and then the real ones, large before small.

    `variable` chooses one by name or pattern. With `siblings`, numbered files beside this one are also taken together.
    """
    if variable is None and is_native(catalogue):
        return [Candidate("h_0, h_1, ...", str(path), "h_<station>", catalogue.find("h_<station>"), {})]
    if variable is None and (struct := deepmimo_struct(catalogue)):
        settled = {"variable": struct, "preset": "deepmimo"}
        return [Candidate(struct, str(path), struct, catalogue.find(struct), settled)]
    paths = [str(path), *(_with_siblings(path) if siblings and not is_pattern(str(path)) else ())]
    options = (_candidate(place, name, str(path), catalogue) for name in _array_names(catalogue) for place in paths)
    found = list(filter(None, options))
    if variable is not None and not (found := [one for one in found if one.title == variable]):
        catalogue.find(variable).variables[0].check_numeric()
        found = list(filter(None, [_candidate(str(path), variable, str(path), catalogue)]))
    return sorted(found, key=lambda one: (not one.first.is_complex, -one.first.size * len(one.found.variables)))


def families(names: Iterable[str]) -> list[list[str]]:
    """Group the names that differ only in their numbers."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(re.sub(r"[0-9]+", "#", name), []).append(name)
    return list(groups.values())


def _array_names(catalogue: Catalogue) -> Iterator[str]:
    """Yield the names and patterns of complex vectors, and of arrays with two axes or more, numbers included."""
    numeric = {name: variable for name, variable in catalogue.first.items() if variable.is_numeric and variable.size}
    for names in families(numeric):
        least_axes = 1 if numeric[names[0]].is_complex or len(numeric) == 1 else 2
        if len(names) > 1 and len(numeric[names[0]].long_axes) >= max(1, least_axes - 1):
            yield _pattern(names)
        if len(names) == 1 or (len(names) <= _MAX_SEPARATE_ARRAYS and "{" not in names[0] and "(" not in names[0]):
            yield from (name for name in names if len(numeric[name].long_axes) >= least_axes)


def _with_siblings(path: Path) -> Iterator[str]:
    """Yield the pattern of the files beside `path` whose names differ from its name only in numbers, if any."""
    stems = [path.stem, *(other.stem for other in path.parent.iterdir() if other.suffix == path.suffix)]
    if len(set(family := families(stems)[0])) > 1:
        yield str(path.with_name(_pattern(family) + path.suffix))


def _pattern(names: list[str]) -> str:
    """Return the names of a family as one, with `NUMBER` for each number that differs between them."""
    columns = zip(*(re.split(r"([0-9]+)", name) for name in names), strict=True)
    return "".join(values[0] if len(set(values)) == 1 else NUMBER for values in columns)


def _with_roles(path: str, variable: str, roles: Iterable[str]) -> dict[str, Any]:
    rest = iter(roles)
    keys = {"path": path, "variable": variable}
    return {key: re.sub(re.escape(NUMBER), lambda _: f"<{next(rest)}>", text) for key, text in keys.items()}


def _candidate(path: str, name: str, own_path: str, catalogue: Catalogue) -> Candidate | None:
    """Return None for numbered arrays that do not form a complete grid."""
    unused_roles = [role for role in PLACEHOLDERS if f"<{role}>" not in path + name]
    if (numbers := (path + name).count(NUMBER)) > len(unused_roles):
        return None
    keys = _with_roles(path, name, unused_roles)
    try:
        found = (catalogue if path == own_path else current_catalogue(keys["path"], {})).find(keys["variable"])
    except InputError:
        return None
    if not all(v.is_numeric and v.size for v in found.variables):
        return None
    settled = None
    if not numbers and (axes := named_by_file(found.variables[0])):
        settled = ({"variable": name} if len(catalogue.first) > 1 else {}) | {"axes": ",".join(axes)}
    title = name if path == own_path else f"{name} in {Path(path).name}"
    return Candidate(title.replace(NUMBER, "#"), path, name, found, settled)
