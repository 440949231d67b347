"""A sign, and what finding one takes: the variables that a reading leaves unused, and its axes under other names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from channel_server.files import patterns
from channel_server.files.axes import Factor, spelt
from channel_server.files.formats.variable import Variable
from channel_server.files.source import Source

IMAGINARY = re.compile(r"imag|(^|[\W_])(i|im|q)($|[\W_]*<)|(?-i:[a-zH](I|Im)$)|^h(i|im)$", re.IGNORECASE)
PHASE = re.compile(r"phase|angle|(^|[\W_])(arg|ang|ph|phi|theta)($|[\W_])", re.IGNORECASE)
DELAY = re.compile(r"delay|(^|[\W_])(taus?|toa)($|[\W_])", re.IGNORECASE)


@dataclass(frozen=True)
class Sign:
    text: str
    mend: Mapping[str, Any] = field(default_factory=dict)
    """Keys to set, or with None to leave out."""
    is_firm: bool = True
    """Whether the reading without the mend is not worth offering."""


def unused(source: Source) -> list[tuple[str, Variable]]:
    used = set(source.variables)
    return [(key, v) for key, v in source.catalogue.first.items() if v.is_numeric and v.size and v not in used]


def companions(source: Source) -> list[tuple[str, Variable]]:
    """Return the unused real variables that could go with the channels. Those numbered as they are get a pattern."""
    found = [(key, variable) for key, variable in unused(source) if not variable.is_complex]
    if isinstance(source.names, list) or not patterns.is_pattern(source.names):
        return found
    first = source.tensor.first
    name = next(key for key, variable in source.catalogue.first.items() if variable is first)
    alike = ((patterns.like(source.names, name, key), variable) for key, variable in found)
    return [(pattern, variable) for pattern, variable in alike if pattern]


def plain_axes(source: Source) -> list[tuple[int, int]]:
    """Return the place and length of each axis that is not several in one."""
    lengths = zip(source.axes, source.tensor.first.shape, strict=False)
    return [(place, length) for place, (axis, length) in enumerate(lengths) if len(axis) == 1]


def renamed(source: Source, names: Mapping[int, str]) -> dict[str, Any]:
    axes = [[Factor(names[place], "")] if place in names else axis for place, axis in enumerate(source.axes)]
    if len(source.keys.axes or axes) < len(axes):  # those of length 1 went unnamed, and stay so
        axes = [axis for axis, length in zip(axes, source.tensor.first.shape, strict=True) if length > 1]
    return {"axes": spelt(axes), "preset": None, "direction": None}
