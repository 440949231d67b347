"""Each user's station, and the powers and noise, from the scenario or from variables beside the channels."""

from functools import lru_cache

import numpy as np

from channel_server.files import axes
from channel_server.files.drop import Drop
from channel_server.files.settings import FileSettings
from channel_server.files.source import NATIVE, Source
from channel_server.files.tensor import CHOSEN, Tensor
from channel_server.layout import USER_ANTENNAS, Site, strongest
from schemas import limits
from schemas.arrays import Integers, Real
from schemas.errors import InputError


def decibels(name: str, source: Source) -> list[float]:
    """Return the values of the variable `power_dbm` or `noise_dbm`: one number, or one for each station."""
    if name not in source.catalogue.first:
        raise InputError(f"the file has no '{name}': set network.{name}")
    found = source.catalogue.find(name)
    first = found.variables[0]
    if len(first.long_axes) > 1 or first.size > limits.STATIONS:
        raise InputError(f"'{name}' has shape {first.shape}: it should be a number or a short vector")
    tensor = Tensor(found, axes.padded([[axes.Factor("station", "station")]] * len(first.long_axes), first), None)
    values = np.ravel(tensor.read(dict.fromkeys(CHOSEN, np.zeros(1, np.int64))))
    if np.any(values.imag):
        raise InputError(f"'{name}' should be real")
    if (np.abs(values) > limits.DECIBELS).any():
        raise InputError(f"'{name}' is over the limit of {limits.DECIBELS} dB either way. Is it in dBm?")
    return [float(value) for value in values.real]


def with_native_streams(network: FileSettings, source: Source) -> FileSettings:
    """Return the settings with `streams` from the file, if a native file has that variable and the key is unset."""
    variable = source.catalogue.first.get("streams")
    is_unset = not network.streams and not network.user_antenna
    if not (variable and is_unset and source.names == NATIVE and source.size("user_antenna") > 1):
        return network
    if variable.size != 1 or (streams := variable.read().item()) not in range(1, USER_ANTENNAS + 1):
        raise InputError(f"'streams' should be one number from 1 to {USER_ANTENNAS}")
    return network.model_copy(update={"streams": int(streams)})


def user_cells(network: FileSettings, drop: Drop, sites: list[Site]) -> Integers:
    """Return (users,): the serving station of each user of a drop, counted from 0."""
    source, given = drop.source, network.cell
    if isinstance(given, list):
        return _from_list(given, network, drop)
    if given is not None and given.lower() == "strongest":
        return strongest(sites, drop.survey.gains)
    if given is None and source.tensor.has("cell"):
        return _from_axis(drop)
    if given is None and "cell" not in source.catalogue.first:
        if len(sites) > 1:
            raise InputError("the file has no 'cell': set network.cell to each user's station, or to \"strongest\"")
        return np.zeros(len(drop.users), np.int64)
    tensor, base = _cell_variable(source, given or "cell", network.cell_base)
    values = source.read_beside(tensor, drop.selection(0, 1))[0].ravel()
    return np.broadcast_to(values, len(drop.users)).astype(np.int64) - base


def _from_list(given: list[int], network: FileSettings, drop: Drop) -> Integers:
    cell, every = np.array(given, np.int64), drop.source.size("user")
    is_of_chosen = len(cell) == len(drop.users) and not isinstance(network.users, int)
    if not is_of_chosen and len(cell) != every:
        chosen = f"the {len(drop.users)} chosen of " if isinstance(network.users, list) else ""
        raise InputError(f"cell has {len(cell)} entries for {chosen}{every} users")
    cell -= _base(cell.astype(np.float64), len(drop.source.antennas), network.cell_base, from_matlab=False)
    return cell if is_of_chosen else cell[drop.users]


def _from_axis(drop: Drop) -> Integers:
    users, stations = drop.source.tensor.extents["user"], len(drop.source.antennas)
    if "cell" in users.named and "cell" in dict(users.inner):
        raise InputError("the cells are given twice: by <cell> in a pattern, and in network.axes. Remove one.")
    if (cells := users.factors.get("cell", 1)) != stations:
        raise InputError(
            f"the file has {cells} cells and {stations} station{'s' * (stations > 1)}. Every user needs a channel "
            "from every station, so name the axis or number that counts the stations."
        )
    if "cell" not in users.named and not users.is_even:
        raise InputError("the arrays have different numbers of users, so they cannot each be split into cells")
    return users.along("cell", drop.users) if cells > 1 else np.zeros_like(drop.users)


@lru_cache(maxsize=2)
def _cell_variable(source: Source, name: str, base: int | None) -> tuple[Tensor, int]:
    found = source.catalogue.find(name)
    first, users, drops = found.variables[0], source.size("user"), source.size("drop")
    first.check_numeric()
    if len(first.long_axes) == 2 and drops == 1 and users in first.long_axes:
        raise InputError(
            f"'{name}' has shape {first.shape}: it gives the users' cells for each sample. "
            "If the samples are new placements, call their axis drop."
        )
    if not found.counts and len(first.long_axes) < 2 and first.size != users:
        raise InputError(f"cell has {first.size} entries for {users} users")
    order = [[axes.Factor(role, role)] for role in ("drop", "user")]
    roles = [factor.role for axis in source.axes for factor in axis]
    if {"drop", "user"} <= set(roles):  # a square variable is read in the channels' axis order
        order.sort(key=lambda axis: roles.index(axis[0].role))
    tensor = source.beside(name, [[], [[axes.Factor("user", "user")]], order, order[::-1]])
    values = np.unique(np.concatenate([np.unique(variable.read()) for variable in found.variables]))
    return tensor, _base(values.astype(np.float64), len(source.antennas), base, first.matlab and not source.is_export)


def _base(cell: Real, stations: int, base: int | None, from_matlab: bool) -> int:
    """Return the number of the first station, 0 or 1, and check that every value of `cell` is a station."""
    if base is None:
        base = 1 if cell.min() >= 1 and cell.max() == stations else 0
        if cell.min() >= 1 and base == 0 and cell.max() < stations and from_matlab:
            raise InputError(
                f"cell runs from {cell.min():g} to {cell.max():g} for {stations} stations, so it could count "
                "from 0 or from 1: set network.cell_base"
            )
    wrong = (cell != np.round(cell)) | (cell < base) | (cell >= stations + base)
    if wrong.any() and stations == 1:
        raise InputError(
            f"cell holds {cell[wrong][0]:g}, but the axes give one station. If several share the antennas' axis, "
            "call it station*antenna and set network.antennas."
        )
    if wrong.any():
        raise InputError(
            f"cell holds {cell[wrong][0]:g}, but the {stations} stations are {base} to {stations + base - 1}"
        )
    return base
