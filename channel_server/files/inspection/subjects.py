"""The arrays in a file that could be its channels."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from channel_server.files.catalogue import Catalogue
from channel_server.files.formats.variable import Variable
from channel_server.files.signs.sign import DELAY, IMAGINARY, PHASE

_FEW = 4
"""So few numbered arrays, such as H1 and H2, may each be a whole network."""
_NUMBERS: dict[int, list[tuple[str, ...]]] = {
    1: [("user",), ("station",), ("slot",)],
    2: [("user", "station"), ("station", "user"), ("slot", "user"), ("user", "slot"), ("slot", "station")],
    3: [
        ("user", "cell", "station"),
        ("station", "cell", "user"),
        ("slot", "user", "station"),
        ("user", "station", "slot"),
    ],
}
_WORDS = {"user": "user|ue|rx", "station": "station|bs|ap|tx", "slot": "slot|time|frame|snapshot|sample"}


@dataclass(frozen=True)
class Subject:
    """An array, or some whose names differ only in numbers, that could be the channels."""

    title: str
    first: Variable
    namings: list[dict[str, str]]
    """The ways to give its `path` and `variable`."""


def subjects_of(path: str, catalogue: Catalogue) -> list[Subject]:
    """Return every candidate: complex before real, and large before small."""
    found = {name: variable for name, variable in catalogue.first.items() if variable.is_numeric and variable.size}
    ranked = []
    for names in families(found):
        first, (title, patterns) = found[names[0]], _patterns(names)
        is_grid = bool(patterns) and len({len(found[name].shape) for name in names}) == 1
        if is_grid and first.long_axes:
            ranked.append((Subject(title, first, [{"path": path, "variable": p} for p in patterns]), len(names)))
        if not is_grid or (len(names) <= _FEW and "{" not in title):
            ranked += [(Subject(n, found[n], [{"path": path, "variable": n}]), 1) for n in names if found[n].long_axes]

    def rank(pair: tuple[Subject, int]) -> tuple[bool, bool, bool, int]:
        (title, first), count = (pair[0].title, pair[0].first), pair[1]
        is_vector = len(first.long_axes) + (count > 1) < 2
        is_companion = any(kind.search(title.rstrip("#")) for kind in (IMAGINARY, PHASE, DELAY))
        return is_vector, not first.is_complex, is_companion, -first.size * count

    ranked.sort(key=rank)
    return [pair[0] for pair in ranked if not rank(pair)[0] or pair[0].first.is_complex or len(found) == 1]


def with_siblings(subject: Subject) -> Subject | None:
    """Return the same array in all the files whose names differ from this one's only in numbers."""
    path = Path(subject.namings[0]["path"])
    form = _form(path.stem) + path.suffix
    stems = sorted(other.stem for other in path.parent.iterdir() if _form(other.stem) + other.suffix == form)
    title, patterns = _patterns(stems) if stems else ("", [])
    namings = [
        naming | {"path": str(path.with_name(pattern + path.suffix))}
        for pattern in patterns
        for naming in subject.namings
    ]
    return Subject(f"{subject.title} in {title}{path.suffix}", subject.first, namings) if namings else None


def _form(name: str) -> str:
    return re.sub(r"[0-9]+", "#", name)


def families(names: Iterable[str]) -> list[list[str]]:
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(_form(name), []).append(name)
    return list(families.values())


def _patterns(names: list[str]) -> tuple[str, list[str]]:
    """Return some names with # for each number that differs, and the patterns that they could follow."""
    columns = zip(*(re.split(r"([0-9]+)", name) for name in names), strict=False)
    parts = [values[0] if len(set(values)) == 1 else None for values in columns]

    def filled(words: Iterable[str]) -> str:
        rest = iter(words)
        return "".join(next(rest) if part is None else part for part in parts)

    orders = _NUMBERS.get(parts.count(None), [])
    hints = [_hint(parts[:place]) for place, part in enumerate(parts) if part is None]
    hinted = [order for order in orders if all(hint in (None, role) for hint, role in zip(hints, order, strict=True))]
    return filled(itertools.repeat("#")), [filled(f"<{role}>" for role in order) for order in hinted or orders]


def _hint(before: list[str | None]) -> str | None:
    """Return what a number counts, where the word before it says so, as in user_3 and bs2."""
    text = "".join("#" if part is None else part for part in before).lower()
    return next((role for role, word in _WORDS.items() if re.search(rf"(^|[^a-z])({word})s?[^a-z#]*$", text)), None)
