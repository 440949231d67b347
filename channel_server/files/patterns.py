"""Names with numbers in them, such as ``user_<user>.npy`` and ``H{<user>,<station>}``."""

import glob
import itertools
import os
import re
from collections.abc import Iterable, Iterator

from schemas.errors import InputError

PLACEHOLDERS = ("drop", "slot", "band", "station", "cell", "user")
_PLACEHOLDER = re.compile(f"<({'|'.join(PLACEHOLDERS)})>")


def is_pattern(text: str) -> bool:
    return bool(_PLACEHOLDER.search(text))


def expression(pattern: str) -> re.Pattern[str]:
    # MATLAB indexes a row or a column with one number, where the file's names have two.
    text = re.sub(r"(\\[{(])(<\w+>|\d+)(\\[})])", r"\1(?:1,)?\2(?:,1)?\3", re.escape(pattern))
    seen = set()

    def group(match: re.Match[str]) -> str:
        if match[1] in seen:
            return f"(?P={match[1]})"
        seen.add(match[1])
        return f"(?P<{match[1]}>[0-9]{{1,9}})"

    return re.compile(_PLACEHOLDER.sub(group, text))


def like(pattern: str, name: str, other: str) -> str | None:
    """Return a pattern for `other`, with the placeholders where `pattern` has them in `name`.

    Return None if `name` and `other` contain different numbers.
    """
    match, pieces = expression(pattern).fullmatch(name), re.split(r"([0-9]+)", other)
    numbers = list(re.finditer(r"[0-9]+", name))
    if match is None or pieces[1::2] != [number[0] for number in numbers]:
        return None
    counted = {match.span(role): f"<{role}>" for role in match.groupdict()}
    pieces[1::2] = [counted.get(number.span(), number[0]) for number in numbers]
    return "".join(pieces)


def matching_paths(pattern: str, among: Iterable[str] | None = None) -> list[str]:
    """Return the files that match a pattern. If it is a plain path, or if no file matches, return `[pattern]`."""
    if among is None:
        if not is_pattern(pattern) or os.path.exists(pattern):  # noqa: PTH110  (too long a name must not raise)
            return [pattern]
        among = glob.glob(_PLACEHOLDER.sub("[0-9]*", glob.escape(pattern)))  # noqa: PTH207
    return sorted(filter(expression(pattern).fullmatch, among)) or [pattern]


def in_order(pattern: str, names: Iterable[str], what: str) -> tuple[dict[str, int], list[str]]:
    """Return each placeholder's number of values, and the matches in numeric order. A gap or a repeat is an error."""
    matcher = expression(pattern)
    numbered: dict[tuple[int, ...], str] = {}
    for match in filter(None, map(matcher.fullmatch, names)):
        if (other := numbered.setdefault(tuple(map(int, match.groups())), match[0])) != match[0]:
            raise InputError(f"'{other}' and '{match[0]}' have the same number")
    if not numbered:
        return {}, []
    ranges = [range(min(numbers), max(numbers) + 1) for numbers in zip(*numbered, strict=True)]
    if absent := next((key for key in _combinations(ranges) if key not in numbered), None):
        missing = pattern
        for role, number in zip(matcher.groupindex, absent, strict=True):
            missing = missing.replace(f"<{role}>", str(number))
        raise InputError(f"'{missing}' is missing from the {what} that match '{pattern}'")
    counts = dict(zip(matcher.groupindex, map(len, ranges), strict=True))
    return counts, [numbered[key] for key in itertools.product(*ranges)]


def _combinations(ranges: list[range]) -> Iterator[tuple[int, ...]]:
    """Like `itertools.product`, but without expanding the ranges, which are huge if the names contain dates."""
    if not ranges:
        yield ()
        return
    for number in ranges[0]:
        yield from ((number, *rest) for rest in _combinations(ranges[1:]))
