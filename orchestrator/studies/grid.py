"""A sweep's grid: the scenario keys that vary and their values, from the command line or from Python."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from orchestrator.inputs.documents import parse_value
from schemas.errors import InputError

MAX_POINTS = 10_000

Grid = Mapping[str, list[Any]]
Coordinates = dict[str, Any]
"""A point of a grid: each key's value there."""


def parse(specifications: Iterable[str]) -> Grid:
    """Read ``key=a,b,c`` and ``key=from:to:step``, where `to` is included."""
    grid = {}
    for specification in specifications:
        key, _, text = (part.strip() for part in specification.partition("="))
        if not key or not text:
            advice = f"{specification}: write it as key=a,b,c, such as network.snr_db=0,10,20"
            raise InputError(advice, command_line=f"--vary {advice}")
        if key.lower() in grid:
            raise InputError(f"{key} is varied twice")
        grid[key.lower()] = _steps(text) if text.count(":") == 2 and "," not in text else parse_value(f"[{text}]")
    return grid


def from_python(vary: Mapping[str, Any], prefix: str = "") -> Grid:
    """Read dotted or nested keys, each with a list, a range or an array of values."""
    if not isinstance(vary, Mapping):
        raise InputError('vary takes keys and their values, such as {"network.snr_db": [0, 10, 20]}')
    grid: dict[str, list[Any]] = {}
    for name, values in vary.items():
        key = f"{prefix}{name}".lower()
        if isinstance(values, Mapping):
            grid |= from_python(values, f"{key}.")
            continue
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        first = itertools.islice(values, MAX_POINTS + 1) if listed else ()
        grid[key] = [value.tolist() if hasattr(value, "tolist") else value for value in first]
        if not grid[key]:
            raise InputError(f"{key} needs a list of values to vary over, not {values!r}")
    return grid


def points(grid: Grid) -> list[Coordinates]:
    """Return every combination of the values. The last key varies fastest."""
    if not grid:
        text = "nothing to vary: {}, or add a [sweep] table to the scenario"
        raise InputError(text.format("name keys and their values"), command_line=text.format("add --vary key=a,b,c"))
    if "schemes" in grid:
        text = "every point runs all the schemes, so they cannot be varied"
        raise InputError(text, command_line=f"{text}: list them with --scheme")
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"a grid of {size:,} points is over the limit of {MAX_POINTS:,}")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _steps(text: str) -> list[int | float]:
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = math.floor((last - first) / step) + 1
    except (InvalidOperation, ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= MAX_POINTS:
        raise InputError(f"{text} is not a range FROM:TO:STEP of 1 to {MAX_POINTS:,} values")
    if count == 1 and first != last:
        raise InputError(
            f"{text} gives only the value {first}, because a range is FROM:TO:STEP. Did you mean {first}:{step}:{last}?"
        )
    values = (first + index * step for index in range(count))
    return [int(value) if value == int(value) else float(value) for value in values]
