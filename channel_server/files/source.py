"""A file's channels as complex amplitudes, put together from the variables that the keys name."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel_server.files import axes
from channel_server.files.catalogue import Catalogue, Names, Numbered, listed
from channel_server.files.formats.variable import Variable
from channel_server.files.reading import Reading
from channel_server.files.tensor import CHOSEN, Selection, Tensor
from schemas.arrays import Complex, Real
from schemas.errors import InputError

NATIVE = "h_<station>"
_NATIVE_IN_FULL = ["slot", "band", "user", "user_antenna", "antenna"]
_DEEPMIMO = re.compile(r"(.*)\{\d+,\d+\}\.user\{\d+,\d+\}\.channel")
_ANTENNAS = {"antenna", "user_antenna"}


class Source:
    """The channels that the keys of a `Reading` describe. `second` holds their imaginary parts or phases."""

    def __init__(self, keys: Reading, catalogue: Catalogue) -> None:
        self.keys, self.catalogue = keys, catalogue
        self.names = keys.variable or default_variable(catalogue, keys)
        found = catalogue.find(self.names)
        self.axes = self._named_axes(found)
        self.tensor = Tensor(found, self.axes, keys.antennas, keys.unit)
        self.antennas = self.tensor.antennas
        self._check_channels()

        second = keys.imaginary or keys.phase
        self.second = self.beside(second, [self.axes]) if second else None
        self.gain = self.beside(keys.gain, self._gain_axes(), keys.gain_unit) if keys.gain else None
        self.delays = self.beside(keys.delays, self._path_axes("delays")) if keys.delays else None
        self.dopplers = self.beside(keys.dopplers, self._path_axes("dopplers")) if keys.dopplers else None

    def size(self, role: str) -> int:
        return self.tensor.size(role)

    @property
    def is_export(self) -> bool:
        """Whether `silnr export` wrote the file."""
        return "slot_cell" in self.catalogue.first

    @property
    def variables(self) -> list[Variable]:
        """Every variable that the channels are computed from."""
        tensors = (self.tensor, self.second, self.gain, self.delays, self.dopplers)
        return [variable for tensor in tensors if tensor for variable in tensor.variables]

    def read(self, selection: Selection) -> list[Complex]:
        """Return each station's (slots, bands, paths, users, user antennas, N) rows h^H."""
        keys = self.keys
        with np.errstate(over="ignore", invalid="ignore"):  # the later SNR check reports the cause
            values = [_amplitudes(_joined(parts), keys.unit) for parts in self.tensor.read(selection)]
            if self.second:
                pairs = zip(values, self.read_beside(self.second, selection), strict=True)
                if keys.imaginary:
                    values = [real + 1j * imaginary for real, imaginary in pairs]
                else:
                    radians = np.pi / 180 if keys.phase_unit == "deg" else 1
                    values = [size * np.exp(1j * radians * phase) for size, phase in pairs]
            if self.gain:
                gains = [_amplitudes(gain, keys.gain_unit) for gain in self.read_beside(self.gain, selection)]
                values = [value * gain for value, gain in zip(values, gains, strict=True)]
        return [np.asarray(value if keys.convention == "Hx" else value.conj(), np.complex128) for value in values]

    def read_beside(self, other: Tensor, selection: Selection) -> list[Real]:
        """Return another variable's values for a selection of the channels, in shapes that broadcast with theirs."""
        spread = {}
        for role in CHOSEN:
            index = other.extents[role].spread(selection[role], self.tensor.extents[role])
            assert index is not None, "the sizes have been checked"
            spread[role] = index[:1] if other.size(role) == 1 else index
        stations = [values[..., 0] for values in other.read(spread)]
        return stations * len(self.antennas) if len(stations) == 1 else stations

    def _named_axes(self, found: Numbered) -> axes.Axes:
        keys, variable = self.keys, found.variables[0]
        variable.check_numeric()
        if keys.preset:
            return axes.parse(axes.preset_axes(keys.preset, variable, "user" in found.counts), keys)
        if keys.axes:
            is_implied = variable.axis_names[-1:] == ("re_im",) and len(keys.axes) == len(variable.shape) - 1
            names = [*keys.axes, "re_im"] if is_implied and "re_im" not in "".join(keys.axes) else keys.axes
            return axes.in_file_order(axes.padded(axes.parse(names, keys), variable), variable)
        if self.names == NATIVE:
            is_padded = variable.matlab and set(variable.shape[3:]) == {1} and "streams" not in self.catalogue.first
            is_flat = len(variable.shape) <= 3 or is_padded
            return axes.parse(["slot", "user", "antenna"] if is_flat else _NATIVE_IN_FULL, keys)
        if named := axes.named_by_file(variable):
            return axes.parse(named, keys)
        known = ",".join(name or "?" for name in variable.axis_names or [None] * len(variable.shape))
        raise InputError(
            f"'{variable.name}' has shape {variable.shape}, and the file does not say what each axis counts. "
            f'Set network.axes = "{known}" with a name such as slot, station, user or antenna for each axis, '
            "or set network.preset. To be asked about each axis, run silnr init on the file."
        )

    def _check_channels(self) -> None:
        keys, tensor = self.keys, self.tensor
        in_parts = keys.imaginary or keys.phase or keys.unit != "amplitude"
        if tensor.is_complex and (in_parts or tensor.has("re_im")):
            raise InputError(f"'{tensor.first.name}' is complex already: leave out imaginary, phase, unit and re_im")
        if in_parts and tensor.has("re_im"):
            raise InputError("the axis re_im gives complex values already: leave out imaginary, phase and unit")
        given = [keys.antennas] * len(self.antennas) if isinstance(keys.antennas, int) else keys.antennas
        if given not in (None, self.antennas):
            raise InputError(
                f"network.antennas is {keys.antennas}, but the axes give the stations {self.antennas}. "
                "For stations that share an axis, write station*antenna in network.axes."
            )
        if keys.subcarriers == "bands" and not any(map(tensor.has, ("band", *axes.SUBCARRIERS))):
            raise InputError("network.subcarriers: no axis is named subcarrier or carrier")
        if keys.direction == "uplink" and not keys.preset and not axes.uses_rx_or_tx(keys.axes or ()):
            raise InputError(
                "network.direction applies to axes named rx and tx, and no axis has those names. "
                "Leave that key out, and put station and antenna in network.axes where the uplink is received."
            )

    def _gain_axes(self) -> list[axes.Axes]:
        if self.keys.gain_axes:
            return [axes.parse(self.keys.gain_axes, self.keys, "gain_axes")]
        return [[], self._without({"re_im"})]

    def _path_axes(self, key: str) -> list[axes.Axes]:
        """Return the possible axes of delays or Doppler shifts: with or without the antennas, and the time."""
        if not self.tensor.has("path"):
            raise InputError(f"network.{key} needs a 'path' in network.axes")
        in_time = {"time", "snapshot", "slot"}
        return [self._without({"re_im", *a, *t}) for a in (_ANTENNAS, ()) for t in (in_time, ())]

    def _without(self, names: set[str]) -> axes.Axes:
        kept = ([factor for factor in axis if factor.name not in names] for axis in self.axes)
        return [axis for axis in kept if axis]

    def beside(self, names: Names, choices: Iterable[axes.Axes], unit: str | None = None) -> Tensor:
        """Open a real variable that accompanies the channels, with the first choice of axes that fits their sizes."""
        found = self.catalogue.find(names)
        variable = found.variables[0]
        variable.check_numeric()
        if any(piece.is_complex for piece in found.variables):
            raise InputError(f"'{variable.name}' should be real")
        for choice in choices:
            try:
                tensor = Tensor(found, axes.padded(choice, variable), self.keys.antennas, unit)
            except InputError:
                continue
            if self._fits_channels(tensor, whole=names in (self.keys.imaginary, self.keys.phase)):
                return tensor
        advice = " Name its axes in network.gain_axes." if names == self.keys.gain else ""
        raise InputError(
            f"'{variable.name}' has shape {variable.shape}, which does not fit '{self.tensor.first.name}': "
            f"that has shape {self.tensor.first.shape}, and the axes {axes.as_text(self.axes)}.{advice}"
        )

    def _fits_channels(self, other: Tensor, whole: bool) -> bool:
        ours, first = self.tensor, np.zeros(1, np.int64)
        if whole:
            same = all(other.size(role) == ours.size(role) for role in CHOSEN)
            return same and (other.antennas, other.paths) == (ours.antennas, ours.paths)
        stations = other.antennas * len(self.antennas) if len(other.antennas) == 1 else other.antennas
        return (
            all(other.extents[role].spread(first, ours.extents[role]) is not None for role in CHOSEN)
            and len(stations) == len(self.antennas)
            and all(theirs in (1, n) for theirs, n in zip(stations, self.antennas, strict=True))
            and other.paths in ((ours.paths,) if other.has("path") else (1,))
        )


def is_native(catalogue: Catalogue) -> bool:
    return "h_0" in catalogue.first


def deepmimo_struct(catalogue: Catalogue) -> str | None:
    """Return the pattern for what DeepMIMO's MATLAB generator saves, if the file holds that."""
    match = next(filter(None, map(_DEEPMIMO.fullmatch, catalogue.first)), None)
    return match and match[1] + "{<station>}.user{<user>}.channel"


def default_variable(catalogue: Catalogue, keys: Reading) -> str:
    """Return the pattern of the native format, or else the file's only complex array, or else its only array."""
    if is_native(catalogue):
        return NATIVE
    if keys.preset == "deepmimo" and (struct := deepmimo_struct(catalogue)):
        return struct
    others = (keys.imaginary, keys.phase, keys.gain, keys.delays, keys.dopplers)
    found = {name: variable for name, variable in catalogue.first.items() if name not in others}
    arrays = [name for name, variable in found.items() if variable.is_numeric and len(variable.long_axes) >= 2]
    vectors = [name for name, variable in found.items() if variable.is_complex and variable.long_axes]
    names = [name for name in arrays if found[name].is_complex] or arrays or vectors or list(found)
    if len(names) != 1:
        raise InputError(f"no 'h_0', so set network.variable to the channels. The file holds: {listed(names)}")
    return names[0]


def _joined(parts: NDArray[Any]) -> NDArray[Any]:
    """Return complex values without the last axis, which has the real part and any imaginary part."""
    return parts[..., 0] if parts.shape[-1] == 1 else parts[..., 0] + 1j * parts[..., 1]


def _amplitudes(values: NDArray[Any], unit: str | None) -> NDArray[Any]:
    if unit == "power" and (values < 0).any():
        raise InputError(f"a power cannot be {values.min():g}. If the values are decibels, the unit is db.")
    if unit in ("db", "loss-db"):
        return np.asarray(10 ** (values / (20 if unit == "db" else -20)))
    return np.sqrt(values) if unit == "power" else values
