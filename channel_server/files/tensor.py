"""Joins a file's variables into one array with named axes, from which any selection can be read."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_server.files.axes import ROLES, Axes, Factor, sized
from channel_server.files.catalogue import Numbered
from channel_server.files.extent import Extent
from channel_server.files.formats.variable import Variable, pick
from schemas import limits
from schemas.arrays import Integers
from schemas.errors import InputError

Selection = Mapping[str, Integers]
"""The indices to read for each role in `CHOSEN`. The other roles are read whole."""

CHOSEN = ("drop", "slot", "band", "user", "user_antenna")
_PLACEHOLDERS = {"drop": ["drop"], "slot": ["slot"], "band": ["band"], "station": ["station"], "user": ["cell", "user"]}
"""The roles (see `axes.ROLES`) that can be split over numbered variables, each with its placeholders."""
_NO_CHANNEL = {"db": -np.inf, "loss-db": np.inf}
"""The value of a link with no channel, in the units in which that value is not 0."""
_FIRST = np.zeros(1, np.int64)


class _Plan(NamedTuple):
    """How to read a selection from variables of one shape."""

    indices: list[Integers]
    """On each axis of the variable: the smallest box around the selection."""
    factor_sizes: list[int]
    order: list[int]
    role_sizes: list[int]
    picks: dict[int, Integers]
    """For a role that spans several axes: the position of the selection in the box."""


class Tensor:
    def __init__(self, found: Numbered, axes: Axes, antennas: int | list[int] | None, unit: str | None = None) -> None:
        self.first, self.variables = found.variables[0], found.variables
        self._no_channel = _NO_CHANNEL.get(unit or "", 0.0)
        for variable in found.variables:
            variable.check_numeric()
        self._axes, self._uneven = _without_uneven_stations(axes, antennas)
        self._factors = [factor for axis in self._axes for factor in axis]
        self._known = {"cell": found.counts["station"]} if "station" in found.counts else {}
        if antennas:
            self._known["antenna"] = antennas if isinstance(antennas, int) else antennas[0]
        self._sizes: dict[tuple[int, ...], list[list[int]]] = {}
        self.is_complex = any(variable.is_complex for variable in found.variables)

        # One axis for each role that has placeholders, so that a cell's users are adjacent.
        named = {
            role: {n: found.counts[n] for n in names if n in found.counts} for role, names in _PLACEHOLDERS.items()
        }
        order = [list(found.counts).index(name) for counts in named.values() for name in counts]
        places = np.arange(len(found.variables)).reshape(list(found.counts.values())).transpose(order)
        self._places = places.reshape([math.prod(counts.values()) for counts in named.values()])
        self.extents = {role: self._extent(role, named.get(role, {})) for role in ROLES}
        self.paths = max(self._size(variable, "path") for variable in {v.shape: v for v in found.variables}.values())
        self.antennas = self._uneven or [
            self._size(self._piece("station", part), "antenna")
            for part, stations in enumerate(self.extents["station"].lengths)
            for _ in range(min(stations, limits.STATIONS + 1))
        ]
        self._check_sizes()

    def size(self, role: str) -> int:
        return self.extents[role].size

    def has(self, name: str) -> bool:
        """Whether an axis or a placeholder has this name."""
        return any(name in extent.named or name in dict(extent.inner) for extent in self.extents.values())

    def read(self, selection: Selection) -> list[NDArray[Any]]:
        """Return each station's (slots, bands, paths, users, user antennas, N, re_im) in one drop."""
        runs = [list(self.extents[role].runs(selection[role])) for role in ("drop", "slot", "band", "user")]
        plans: dict[Any, _Plan] = {}
        stations: list[NDArray[Any]] = []
        with self.first.file.held():
            for part in range(self._places.shape[3]):
                block = None
                for drop, slot, band, user in itertools.product(*runs):
                    variable = self.variables[self._places[drop.part, slot.part, band.part, part, user.part]]
                    local = drop.local, slot.local, band.local, user.local, selection["user_antenna"]
                    if (key := (variable.shape, *(index.tobytes() for index in local))) not in plans:
                        plans[key] = self._plan(variable, dict(zip(CHOSEN, local, strict=True)))
                    data = self._read(variable, plans[key])[0]
                    if block is None:
                        slots, bands, users = (len(selection[role]) for role in ("slot", "band", "user"))
                        shape = data.shape[3], slots, bands, self.paths, users, *data.shape[5:]
                        block = np.full(shape, self._no_channel, complex if self.is_complex else float)
                    block[:, slot.at, band.at, : data.shape[2], user.at] = np.moveaxis(data, 3, 0)
                assert block is not None, "a selection is not empty"
                stations += list(block)
        return np.split(stations[0], np.cumsum(self._uneven)[:-1], axis=5) if self._uneven else stations

    def _plan(self, variable: Variable, selection: Selection) -> _Plan:
        sizes = self._sized(variable)
        flat = [size for axis in sizes for size in axis]
        box = [_FIRST if f.role in selection else np.arange(size) for f, size in zip(self._factors, flat, strict=True)]
        order, role_sizes, picks = [], [], {}
        for place, role in enumerate(ROLES):
            own = [i for i, factor in enumerate(self._factors) if factor.role == role]
            own.sort(key=lambda i: self._factors[i].name != "cell")
            long = [i for i in own if flat[i] > 1]
            if role in selection and len(long) == 1:
                box[long[0]] = selection[role]
            elif role in selection:
                picks[place] = np.zeros_like(selection[role])
                along = np.unravel_index(selection[role], [flat[i] for i in long]) if long else ()
                for i, index in zip(long, along, strict=True):
                    box[i], inside = np.unique(index, return_inverse=True)
                    picks[place] = picks[place] * len(box[i]) + inside
            order += own
            role_sizes.append(math.prod(len(box[i]) for i in own))

        indices, chosen = [], iter(box)
        for axis in sizes:
            index = _FIRST
            for size in axis:
                index = (index[:, None] * size + next(chosen)).ravel()
            indices.append(index)
        indices = (indices + [_FIRST] * len(variable.shape))[: len(variable.shape)]
        return _Plan(indices, [len(index) for index in box], order, role_sizes, picks)

    def _read(self, variable: Variable, plan: _Plan) -> NDArray[Any]:
        """Return a selection of one variable, with an axis for each role."""
        data = variable.take(plan.indices)
        usable = np.isfinite(data) | (data == self._no_channel) if self._no_channel else np.isfinite(data)
        if not usable.all():
            at = [int(index[i]) for index, i in zip(plan.indices, np.argwhere(~usable)[0], strict=True)]
            raise InputError(f"{variable.entry(at)} is NaN or infinite")
        data = data.reshape(plan.factor_sizes).transpose(plan.order).reshape(plan.role_sizes)
        for axis, index in plan.picks.items():
            data = pick(data, index, axis)
        return data

    def _sized(self, variable: Variable) -> list[list[int]]:
        if variable.shape not in self._sizes:
            self._sizes[variable.shape] = sized(self._axes, variable, self._known)
        return self._sizes[variable.shape]

    def _inner(self, variable: Variable, role: str) -> list[tuple[str, int]]:
        sizes = (size for axis in self._sized(variable) for size in axis)
        inner = [(factor.name, size) for factor, size in zip(self._factors, sizes, strict=True) if factor.role == role]
        return sorted(inner, key=lambda pair: pair[0] != "cell")

    def _size(self, variable: Variable, role: str) -> int:
        return math.prod(size for _, size in self._inner(variable, role))

    def _piece(self, role: str, part: int) -> Variable:
        """Return the first of the variables that hold one part of a role."""
        return self.variables[int(self._places[tuple(part if other == role else 0 for other in _PLACEHOLDERS)])]

    def _extent(self, role: str, named: Mapping[str, int]) -> Extent:
        lengths = [self._size(self._piece(role, part), role) for part in range(math.prod(named.values()))]
        return Extent(named, self._inner(self.first, role), lengths)

    def _check_sizes(self) -> None:
        """Check that the arrays differ in size only in a role with a placeholder, in paths, or in antennas."""
        if len(self._sizes) == 1:
            return
        for parts, place in np.ndenumerate(self._places):
            variable, part = self.variables[place], dict(zip(_PLACEHOLDERS, parts, strict=True))
            for role in ROLES:
                by = "station" if role == "antenna" else role
                other = self._piece(by, part.get(by, 0))
                if role != "path" and self._inner(variable, role) != self._inner(other, role):
                    raise InputError(
                        f"'{variable.name}' has shape {variable.shape} and '{other.name}' has {other.shape}: "
                        "all arrays need the same slots and users, and a station the same antennas"
                    )


def _without_uneven_stations(axes: Axes, antennas: int | list[int] | None) -> tuple[Axes, list[int] | None]:
    """Read `station*antenna` with a list of antennas as one large station, which is split afterwards."""
    if isinstance(antennas, list):
        for place, axis in enumerate(axes):
            names = [factor.name for factor in axis]
            if ("station", "antenna") in itertools.pairwise(names):
                at = names.index("station")
                joined = [*axis[:at], Factor("antenna", "antenna", sum(antennas)), *axis[at + 2 :]]
                return [*axes[:place], joined, *axes[place + 1 :]], antennas
    return axes, None
