"""Parses `network.axes`, and matches its names to the axes of an array."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from channel_server.files.formats.axis_names import AMBIGUOUS
from channel_server.files.formats.variable import Variable
from channel_server.files.reading import Reading
from schemas.errors import InputError, suggest

ROLES = ("drop", "slot", "band", "path", "station", "user", "user_antenna", "antenna", "re_im")
"""The dimensions of the channels, called roles. Each axis of a file has one. Arrays are read into this axis order."""

SUBCARRIERS = ("subcarrier", "carrier")
_DOWNLINK = {"rx": "user", "rx_ant": "user_antenna", "tx": "station", "tx_ant": "antenna"}
_UPLINK = {"tx": "user", "tx_ant": "user_antenna", "rx": "station", "rx_ant": "antenna"}
_SLOTS = ("batch", "time", "snapshot", *SUBCARRIERS)
_ROLE = {role: role for role in ROLES} | {"cell": "user"} | dict.fromkeys(_SLOTS, "slot")
_MULTI_AXIS_ROLES = ("drop", "slot", "band", "user_antenna", "antenna")
"""The roles that may span several axes. For example, antennas may span the rows and columns of a panel."""

PRESETS = {
    "sionna": ["batch", "rx", "rx_ant", "tx", "tx_ant", "time", "subcarrier"],
    "deepmimo": ["user", "rx_ant", "tx_ant", "subcarrier"],
    "quadriga": ["rx_ant", "tx_ant", "carrier", "snapshot"],
}


class Factor(NamedTuple):
    """One name in `network.axes`: a whole axis, or one factor of a stacked axis such as `station*antenna`."""

    name: str
    role: str
    size: int | None = None

    def __str__(self) -> str:
        return self.name if self.size is None or self.name == "re_im" else f"{self.name}:{self.size}"


Axes = list[list[Factor]]


def preset_axes(preset: str, variable: Variable, users_are_named: bool) -> list[str]:
    """Return the axes of a preset, in the form that fits the variable's number of axes."""
    axes, rank = PRESETS[preset], len(variable.shape)
    if preset == "sionna" and rank == 6 and not variable.matlab:
        return axes[1:]  # the ray tracer has no batch
    if preset == "deepmimo":
        axes = axes[1:] if users_are_named and rank < 4 else axes
        return [*axes, "time"] if rank > len(axes) else axes
    return axes


def parse(names: Sequence[str], keys: Reading, key: str = "axes") -> Axes:
    axes = [[_factor(part.strip(), keys, key) for part in name.split("*")] for name in names]
    used = [factor.name for axis in axes for factor in axis]
    for name in used:
        if used.count(name) > 1 and _ROLE[name] not in _MULTI_AXIS_ROLES:
            raise InputError(f"network.{key}: '{name}' comes twice")
    return axes


def _factor(text: str, keys: Reading, key: str) -> Factor:
    name, colon, size = (part.strip() for part in text.partition(":"))
    name = (_UPLINK if keys.direction == "uplink" else _DOWNLINK).get(name, name)
    if name == "?":
        raise InputError(
            f"network.{key}: replace each ? by what that axis counts, such as slot, station, user or antenna"
        )
    if name not in _ROLE:
        raise InputError(f"network.{key}: unknown axis '{name}'. {suggest(name, [*_ROLE, *_DOWNLINK])}")
    if colon and not re.fullmatch(r"[1-9][0-9]{0,8}", size):
        raise InputError(f"network.{key}: in '{text}', a length should follow the colon, as in slot*user:4")
    role = "band" if name in SUBCARRIERS and keys.subcarriers == "bands" else _ROLE[name]
    return Factor(name, role, int(size) if colon else 2 if role == "re_im" else None)


def uses_rx_or_tx(names: Sequence[str]) -> bool:
    """Whether some axis is named after the receiver or the transmitter, so that the direction decides what it is."""
    return any(word in _DOWNLINK for name in names for word in re.findall(r"\w+", name))


def as_text(axes: Axes) -> str:
    return ",".join("*".join(map(str, axis)) for axis in axes)


def named_by_file(variable: Variable) -> list[str] | None:
    """Return the axes of a variable if its file names, without ambiguity, every axis that is longer than 1."""
    pairs = zip(variable.axis_names, variable.shape, strict=False)
    names = [name if name and name not in AMBIGUOUS else "slot" if size == 1 else "" for name, size in pairs]
    return names if names and all(names) and any(variable.axis_names) else None


def in_file_order(axes: Axes, variable: Variable) -> Axes:
    """Reorder `axes` to match the names that the file gives. The axes that the file does not name keep their order."""
    if len(axes) != len(variable.axis_names):
        return axes
    rest, matched = list(axes), []
    for name in variable.axis_names:
        matched.append(next((axis for axis in rest if [factor.name for factor in axis] == [name]), None))
        if matched[-1]:
            rest.remove(matched[-1])
    return [axis or rest.pop(0) for axis in matched]


def padded(axes: Axes, variable: Variable) -> Axes:
    """Add the axes of length 1 that the user left out, so that a row vector and a column vector both fit."""
    if fits(axes, variable) or len(axes) != len(variable.long_axes):
        return axes
    named = iter(axes)
    return [[Factor("slot", "slot")] if size == 1 else next(named) for size in variable.shape]


def fits(axes: Axes, variable: Variable) -> bool:
    shape = variable.shape
    return all(size == 1 for size in shape[len(axes) :]) if variable.matlab else len(shape) == len(axes)


def sized(axes: Axes, variable: Variable, known: Mapping[str, int]) -> list[list[int]]:
    """Return the length of each factor of each axis. `known` has lengths that the axes need not repeat."""
    name, shape = variable.name, variable.shape
    if not variable.size:
        raise InputError(f"'{name}' is empty. Give a link with no channel as zeros.")
    if not fits(axes, variable):
        raise InputError(f"'{name}' has shape {shape}, which does not fit the axes {as_text(axes)}")
    lengths = list(zip(axes, (*shape, *[1] * len(axes)), strict=False))
    alone = {axis[0].name: length for axis, length in lengths if len(axis) == 1}
    known = {"cell": alone["station"], **known} if "station" in alone else known

    sizes = []
    for axis, length in lengths:
        given = [factor.size for factor in axis]
        if given.count(None) > 1:
            given = [factor.size or known.get(factor.name) for factor in axis]
        if given.count(None) > 1:
            last = next(factor for factor in reversed(axis) if factor.size is None and factor.name not in known)
            advice = "Set network.antennas" if last.name == "antenna" else f"Give a length, as in {last.name}:4"
            raise InputError(f"network.axes: {as_text([axis])} does not say how to split {length}. {advice}.")
        product = math.prod(size or 1 for size in given)
        if length % product or (None not in given and product != length):
            parts = " x ".join(str(size or "?") for size in given)
            raise InputError(f"'{name}' has shape {shape}, but {as_text([axis])} is {parts}, which cannot be {length}")
        sizes.append([size or length // product for size in given])
    return sizes
