"""The variables of a file or of numbered files, found by name or by pattern."""

import itertools
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from channel_server.files import formats, patterns
from channel_server.files.formats.variable import Variable, stamp
from schemas.errors import InputError, suggest

Names = str | list[str]
_MAX_LISTED_NAMES = 40


class Numbered(NamedTuple):
    """The variables that a pattern matches. `counts` has the number of values of each placeholder."""

    counts: dict[str, int]
    variables: list[Variable]
    """One variable for every combination of the placeholders. The last placeholder changes fastest."""


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put the file's name in front of the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from None


class Catalogue:
    def __init__(self, pattern: str, places: Mapping[str, str]) -> None:
        """`places` maps the name of each file that `pattern` matches to the file's present path."""
        self._places = places
        self._stamps = [stamp(Path(place)) for place in places.values()]
        if list(places) != [pattern]:
            self._counts, names = patterns.in_order(pattern, places, "files")
            self._files = [_one_of_several(Path(places[name])) for name in names]
        elif self._stamps == [None]:
            raise InputError("no file matches" if patterns.is_pattern(pattern) else "no such file")
        else:
            self._counts, self._files = {}, [formats.variables(Path(places[pattern]))]
        self.first = self._files[0]
        """The variables of the first file, by name."""

    def is_current_for(self, places: Mapping[str, str]) -> bool:
        """Whether the catalogue lists exactly these files, and none of them has been saved again."""
        return places == self._places and self._stamps == [stamp(Path(place)) for place in places.values()]

    def find(self, names: Names) -> Numbered:
        """Return the variables of every file that match a name, a pattern, or a list with a name for each station."""
        found = []
        for variables in self._files:
            try:
                found.append(_find(names, variables))
            except InputError as error:
                if len(self._files) == 1 or not variables:
                    raise
                raise InputError(f"in {next(iter(variables.values())).file.path.name}, {error}") from None
            if found[-1].counts != found[0].counts:
                raise InputError(
                    f"{found[-1].variables[0].file.path.name} and the first file have different numbers of '{names}'"
                )
        if twice := set(self._counts) & set(found[0].counts):
            raise InputError(f"both network.path and '{names}' count the {twice.pop()}s")
        return Numbered(self._counts | found[0].counts, [variable for part in found for variable in part.variables])


@dataclass
class _Kept:
    catalogue: Catalogue | None = None
    trusted_until: float = 0.0


@lru_cache(maxsize=2)
def _kept(pattern: str, moved: tuple[tuple[str, str], ...]) -> _Kept:
    return _Kept()


def current_catalogue(pattern: str, moved: Mapping[str, str], refresh: bool = False) -> Catalogue:
    """Return the files' present catalogue. Unless `refresh` is set, checks for changes take at most 5% of the time."""
    kept, start = _kept(pattern, tuple(moved.items())), time.monotonic()
    if kept.catalogue is None or refresh or start >= kept.trusted_until:
        places = moved or {name: name for name in patterns.matching_paths(pattern)}
        is_current = kept.catalogue is not None and kept.catalogue.is_current_for(places)
        spent = time.monotonic() - start
        if kept.catalogue is None or not is_current:
            kept.catalogue = Catalogue(pattern, places)
        kept.trusted_until = time.monotonic() + 20 * spent * (len(places) > 1)
    return kept.catalogue


def listed(names: Iterable[str]) -> str:
    return ", ".join(itertools.islice(names, _MAX_LISTED_NAMES)) or "nothing"


def _one_of_several(path: Path) -> dict[str, Variable]:
    with naming(path.name):
        return {key: replace(found, name=f"{path.name}:{key}") for key, found in formats.variables(path).items()}


def _find(names: Names, variables: Mapping[str, Variable]) -> Numbered:
    if isinstance(names, list):
        if not names:
            raise InputError("the list of variables is empty")
        return Numbered({"station": len(names)}, [_lookup(name, variables) for name in names])
    if names in variables or not patterns.is_pattern(names):
        return Numbered({}, [_lookup(names, variables)])
    counts, matches = patterns.in_order(names, variables, "variables")
    if not matches:
        raise InputError(f"no variable matches '{names}'. The file holds: {listed(variables)}")
    return Numbered(counts, [variables[name] for name in matches])


def _lookup(name: str, variables: Mapping[str, Variable]) -> Variable:
    if name in variables:
        return variables[name]
    if patterns.is_pattern(name):
        raise InputError(f"a list names one array for each station, so '{name}' cannot be a pattern")
    if same := next(filter(patterns.expression(name).fullmatch, variables), None):
        return variables[same]
    if unknown := re.search(r"<([\w?]*)>", name):
        raise InputError(f"a pattern cannot count {unknown[0]}. {suggest(unknown[1], patterns.PLACEHOLDERS)}")
    if inside := next((key for key in variables if key.startswith(tuple(name + mark for mark in "{(./"))), None):
        raise InputError(f"'{name}' holds arrays such as '{inside}': name one, or put <user> or <station> for a number")
    is_list = "," in name and name[-1] not in "})"
    hint = f"Write a list in brackets: [{name}]" if is_list else suggest(name, list(variables)[:_MAX_LISTED_NAMES])
    raise InputError(f"no variable '{name}'. {hint}")
