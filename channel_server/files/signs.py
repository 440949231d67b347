"""Signs that a file is misread, each with the keys that would mend it. Such a file runs, and gives a wrong rate."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from channel_server.files import statistics
from channel_server.files.axes import Factor, spelt
from channel_server.files.drop import Drop
from channel_server.files.formats.variable import Variable
from channel_server.files.source import NATIVE, Source
from channel_server.layout import Layout, strongest

_IMAGINARY = re.compile(r"imag|(^|[\W_])(i|im|q)$|(?-i:[a-zH](I|Im)$)|^h(i|im)$", re.IGNORECASE)
_PHASE = re.compile(r"phase|angle|(^|[\W_])(arg|ang|ph|phi|theta)($|[\W_])", re.IGNORECASE)
_DELAY = re.compile(r"delay|(^|[\W_])(taus?|toa)($|[\W_])", re.IGNORECASE)
_GAIN = re.compile(r"beta|gain|large_?scale", re.IGNORECASE)
_STATIONS = re.compile(r"(.*[./])?((?-i:L)|(n|num|nbr|no)_?(of)?_?(bs|ap|station|cell)s?)", re.IGNORECASE)
_LONGEST_DELAY_S = 1e-3


@dataclass(frozen=True)
class Sign:
    text: str
    mend: Mapping[str, Any] = field(default_factory=dict)
    """Keys to set, or with None to leave out."""
    is_firm: bool = True
    """Whether the reading without the mend is not worth offering."""


def of(drop: Drop, layout: Layout) -> Iterator[Sign]:
    for look in (_dropped_axes, _uplink, _real_values, _units, _paths, _gain_apart, _stacked_stations):
        yield from look(drop)
    yield from _placements(drop, layout)


def is_by_strongest(drop: Drop, layout: Layout) -> bool:
    """A resolved scenario has its cells written out, so this is told from them."""
    return np.array_equal(layout.user_cell, strongest(layout.stations, drop.survey.gains))


def is_second_part(name: str) -> bool:
    """Whether a variable's name says that it goes with the channels, and is not them."""
    return any(pattern.search(name) for pattern in (_IMAGINARY, _PHASE, _DELAY))


def _dropped_axes(drop: Drop) -> Iterator[Sign]:
    """MATLAB drops trailing axes of length 1, so an array with too few axes is not refused."""
    source = drop.source
    first, preset = source.tensor.first, source.keys.preset
    rank, roles = len(first.shape), [[factor.role for factor in axis] for axis in source.axes]
    if (
        set(source.antennas) == {1}
        and ["antenna"] in roles[rank:]
        and all(len(v.shape) <= rank for v in source.variables)
    ):
        yield Sign(
            f"'{first.name}' has shape {first.shape}, which is read as {drop.slots} slots, {source.size('user')} users "
            "and one antenna. If that is wrong, set network.axes."
        )
    elif preset == "sionna" and rank == 6 and first.matlab:
        names = "rx,rx_ant,tx,tx_ant,time,subcarrier"
        yield Sign(
            f"'{first.name}' has six axes, read as Sionna's seven with one subcarrier. "
            f'If it is from Sionna RT, which has no batch, set network.axes = "{names}" in place of the preset.',
            {"preset": None, "axes": names},
        )
    elif preset == "deepmimo" and rank == 2 and first.shape[0] > 1 and roles[0] != ["user"]:
        yield Sign(
            f"'{first.name}' has shape {first.shape}, read as user antennas by antennas. If it is from DeepMIMO v1, "
            'set network.axes = "antenna,subcarrier" in place of the preset, and network.variable to its pattern.',
            {"preset": None, "axes": "antenna,subcarrier", "variable": source.names},
            is_firm=False,
        )


def _uplink(drop: Drop) -> Iterator[Sign]:
    source, keys = drop.source, drop.source.keys
    if (antennas := source.size("user_antenna")) > max(2, *source.antennas):
        text = f"its users have {antennas} antennas and its stations {max(source.antennas)}."
        other = "uplink" if keys.direction == "downlink" else "downlink"
        if keys.preset or "rx_ant" in (keys.axes or ()):
            yield Sign(f'{text} If it holds the {other}, set network.direction = "{other}".', {"direction": other})
        else:
            yield Sign(
                f"{text} If it holds the uplink, swap antenna and user_antenna in network.axes, and station and user."
            )


def _real_values(drop: Drop) -> Iterator[Sign]:
    source = drop.source
    if any(rows.imag.any() for rows in drop.survey.sample) or source.second or source.tensor.has("re_im"):
        return
    first, values = source.tensor.first, np.concatenate([rows.real.ravel() for rows in drop.survey.sample])
    twins = [(key, v) for key, v in _unused(source) if v.shape == first.shape and not v.is_complex]
    imaginary, phase = (next((key for key, _ in twins if kind.search(key)), None) for kind in (_IMAGINARY, _PHASE))
    twin = twins[0][0] if len(twins) == 1 else None
    is_one = isinstance(source.names, str) and source.names in source.catalogue.first
    pairs = [place for place, length in _plain_axes(source) if length == 2 and source.axes[place][0].role != "antenna"]

    if source.keys.unit == "amplitude" and np.percentile(values, 90) < 0 and np.median(values) < -10:
        phase = phase or twin
        yield Sign(
            f"its values are real, around {np.median(values):.0f}. If they are decibels, "
            f'set network.unit = "db", and network.phase to {_quoted(phase, "the phases")}.',
            {"unit": "db"} | ({"phase": phase} if phase and is_one else {}),
        )
    elif values.min() >= 0 and values.any() and not imaginary:
        phase = phase or twin
        text = f"its values are magnitudes. Set network.phase to {_quoted(phase, 'the variable with their phases')}."
        yield Sign(text, {"phase": phase} if phase and is_one else {})
    elif twin := imaginary or twin:
        text = f'the channels are real. If these are their real parts, set network.imaginary = "{twin}".'
        yield Sign(text, {"imaginary": twin} if is_one else {})
    elif pairs:
        names = _renamed(source, {pairs[-1]: "re_im"})
        yield Sign(
            f'the channels are real. If the axis of 2 holds both parts, set network.axes = "{names["axes"]}".', names
        )
    else:
        yield Sign(
            "the channels are real. If the imaginary parts are another variable, name it in network.imaginary. "
            "If they share an axis with the real ones, write it as antenna*re_im or re_im*antenna."
        )


def _units(drop: Drop) -> Iterator[Sign]:
    source, first = drop.source, drop.selection(0, 1)
    if source.second and source.keys.phase:
        largest = max(np.abs(phases).max() for phases in source.read_beside(source.second, first))
        if source.keys.phase_unit == "rad" and 20 < largest <= 360:
            text = f'its phases reach {largest:.0f}. If they are degrees, set network.phase_unit = "deg".'
            yield Sign(text, {"phase_unit": "deg"})
    if source.delays and drop.choice.frequencies_hz:
        longest = max(delays.max() for delays in source.read_beside(source.delays, first))
        if longest > _LONGEST_DELAY_S:
            yield Sign(f"its longest delay is {longest:.3g} s. network.delays should be in seconds.")


def _paths(drop: Drop) -> Iterator[Sign]:
    source, survey = drop.source, drop.survey
    if source.tensor.has("path"):
        return
    slot_axes = [(place, n) for place, n in _plain_axes(source) if source.axes[place][0].role == "slot" and n > 1]
    powers = np.concatenate([(np.abs(rows) ** 2).mean(axis=2) for rows in survey.sample], axis=1)
    delays = [(key, v) for key, v in _unused(source) if _DELAY.search(key) and not v.is_complex]
    for index, (place, length) in enumerate(slot_axes):
        along = survey.slots // math.prod(n for _, n in slot_axes[index + 1 :]) % length
        name = source.axes[place][0].name
        # A frequency response is often saved with its delays, so a subcarrier that merely has their length is let be.
        key = next((key for key, v in delays if v.long_axes[-1:] == (length,) and name != "subcarrier"), None)
        if cause := f"'{key}' has as many delays" if key else statistics.like_paths(powers, along):
            # Sionna's paths come where its frequency response has time, and its time where that has subcarriers.
            is_cir = source.keys.preset == "sionna" and name == "time"
            mend = _renamed(source, {place: "path"} | ({place + 1: "time"} if is_cir else {}))
            is_one = source.names in list(source.catalogue.first)
            yield Sign(
                f"its {name} axis of {length} is read as slots, but {cause}. "
                f'If those are paths, set network.axes = "{mend["axes"]}" to sum them.',
                mend | ({"delays": key} if key and is_one else {}),
            )
            return


def _gain_apart(drop: Drop) -> Iterator[Sign]:
    source, gains = drop.source, drop.survey.gains
    if source.gain or source.names == NATIVE or not 0.3 < np.median(gains) < 3 or gains.max() > 30 * gains.min():
        return
    stations, users = len(source.antennas), source.size("user")
    forms = {(users,): "user", (stations, users): "station,user", (users, stations): "user,station"}
    for key, variable in _unused(source):
        if _GAIN.search(key) and variable.long_axes in forms and not variable.is_complex:
            unit = "db" if "db" in key.lower() or variable.read().min() < 0 else "power"
            names = forms[variable.long_axes]
            yield Sign(
                f"every link has a gain near 1, and '{key}' is not used. If that is the path gain, set "
                f'network.gain = "{key}", gain_axes = "{names}", and gain_unit to power, amplitude or db.',
                {"gain": key, "gain_axes": names, "gain_unit": unit},
                is_firm=False,
            )
            return


def _stacked_stations(drop: Drop) -> Iterator[Sign]:
    source = drop.source
    places = [place for place, _ in _plain_axes(source) if source.axes[place][0].role == "antenna"]
    if len(source.antennas) > 1 or len(places) != 1:
        return
    total, cause = source.antennas[0], "its users' gains step from one group of antennas to the next"
    antennas = statistics.antenna_groups((np.abs(drop.survey.sample[0]) ** 2).mean(axis=0))
    for key, variable in _unused(source) if antennas is None else ():
        if (
            _STATIONS.fullmatch(key)
            and variable.size == 1
            and (n := variable.read().item()) in range(2, total)
            and not total % n
        ):
            antennas, cause = int(total // n), f"the file has {key} = {n:g}"
    if antennas:
        mend = _renamed(source, {places[0]: "station*antenna"})
        yield Sign(
            f"it is read as one station with {total} antennas, but {cause}. If several stations are stacked, "
            f'set network.axes = "{mend["axes"]}" and network.antennas = {antennas}.',
            mend | {"antennas": antennas},
            is_firm=False,
        )


def _placements(drop: Drop, layout: Layout) -> Iterator[Sign]:
    source = drop.source
    if len(layout.stations) == 1 or source.tensor.has("cell") or not is_by_strongest(drop, layout):
        return
    if share := statistics.misassigned(drop.survey.sample, layout):
        text = (
            f"each user has the station that is strongest over all slots, yet in {share:.0%} of them another is far "
            "stronger. If the slots are new placements, call their axis drop, or write <drop> for <slot>."
        )
        named = {key: str(getattr(source.keys, key)) for key in ("path", "variable")}
        mend: dict[str, Any] = {
            key: name.replace("<slot>", "<drop>") for key, name in named.items() if "<slot>" in name
        }
        slots = [place for place, n in _plain_axes(source) if source.axes[place][0].role == "slot" and n > 1]
        yield Sign(text, mend or (_renamed(source, {slots[0]: "drop"}) if slots else {}))


def _unused(source: Source) -> list[tuple[str, Variable]]:
    used = set(source.variables)
    return [(key, v) for key, v in source.catalogue.first.items() if v.is_numeric and v.size and v not in used]


def _plain_axes(source: Source) -> list[tuple[int, int]]:
    """Return the place and length of each axis that is not several in one."""
    lengths = zip(source.axes, source.tensor.first.shape, strict=False)
    return [(place, length) for place, (axis, length) in enumerate(lengths) if len(axis) == 1]


def _renamed(source: Source, names: Mapping[int, str]) -> dict[str, Any]:
    axes = [[Factor(names[place], "")] if place in names else axis for place, axis in enumerate(source.axes)]
    return {"axes": spelt(axes), "preset": None, "direction": None}


def _quoted(name: str | None, otherwise: str) -> str:
    return f'"{name}"' if name else otherwise
