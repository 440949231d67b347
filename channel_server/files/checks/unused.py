"""Finds the variables of a file that the `[network]` table does not use, and sorts them by their shapes."""

import itertools
from typing import NamedTuple

import numpy as np

from channel_server.files import patterns
from channel_server.files.formats.axis_names import axis_name
from channel_server.files.formats.variable import Variable
from channel_server.files.source import Source

_LONGEST_INDEX = 2**20


class PerUser(NamedTuple):
    """A real variable with a value for each user or each link."""

    name: str
    axes: list[str]
    """Every value of `network.gain_axes` that fits its shape."""
    holds_stations: bool
    """Whether all its values could be station numbers, as in `network.cell`."""


def unused(source: Source) -> dict[str, Variable]:
    """Return the first file's unused arrays of numbers, by name."""
    used = set(source.variables)
    return {name: v for name, v in source.catalogue.first.items() if v.is_numeric and v.size and v not in used}


def companions(source: Source) -> dict[str, Variable]:
    """Return the unused real variables. If the channels are numbered, return those numbered alike, by pattern."""
    found = {name: variable for name, variable in unused(source).items() if not variable.is_complex}
    if isinstance(source.names, list) or not patterns.is_pattern(source.names):
        return found
    first = next(name for name, variable in source.catalogue.first.items() if variable is source.tensor.first)
    return {pattern: v for name, v in found.items() if (pattern := patterns.like(source.names, first, name))}


def per_user(source: Source) -> list[PerUser]:
    """Return the unused real variables whose shapes fit the users or the links."""
    extents, stations = source.tensor.extents, len(source.antennas)
    others = {*extents["drop"].factors.items(), *extents["slot"].factors.items(), ("station", stations)}
    forms = [{("user", source.size("user"))}, set(extents["user"].factors.items())]
    found = []
    for name, variable in unused(source).items():
        shape = variable.long_axes
        if variable.is_complex or len(shape) > 4 or name == "power_dbm" or axis_name(name) not in (None, "cell"):
            continue
        orders = (order for users in forms for order in itertools.permutations(users | others, len(shape)))
        fitting = {",".join(axis for axis, _ in order) for order in orders if tuple(n for _, n in order) == shape}
        if axes := sorted(text for text in fitting if "user" in text and "'" not in text):
            is_index = variable.size <= _LONGEST_INDEX and np.isin(variable.read(), range(stations + 1)).all()
            found.append(PerUser(name, axes, bool(is_index)))
    return found
