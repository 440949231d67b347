"""Signs that the numbers mean something other than complex amplitudes."""

import re
from collections.abc import Iterator

import numpy as np

from channel_server.files.drop import Drop
from channel_server.files.signs.sign import IMAGINARY, PHASE, Sign, companions, plain_axes, renamed, unused
from channel_server.files.source import NATIVE

_GAIN = re.compile(r"beta|gain|large_?scale", re.IGNORECASE)
_LONGEST_DELAY_S = 1e-3


def real_values(drop: Drop) -> Iterator[Sign]:
    source = drop.source
    if any(rows.imag.any() for rows in drop.survey.sample) or source.second or source.tensor.has("re_im"):
        return
    first, values = source.tensor.first, np.concatenate([rows.real.ravel() for rows in drop.survey.sample])
    if not values.any():
        return
    twins = [(key, v) for key, v in companions(source) if v.shape == first.shape]
    imaginary, phase = (next((key for key, _ in twins if kind.search(key)), None) for kind in (IMAGINARY, PHASE))
    twin = twins[0][0] if len(twins) == 1 else None
    pairs = [place for place, length in plain_axes(source) if length == 2 and source.axes[place][0].role != "antenna"]

    if source.keys.unit == "amplitude" and np.percentile(values, 90) < 0 and np.median(values) < -10:
        phase = phase or twin
        yield Sign(
            f"its values are real, around {np.median(values):.0f}. If they are decibels, "
            f'set network.unit = "db", and network.phase to {_quoted(phase, "the phases")}.',
            {"unit": "db"} | ({"phase": phase} if phase else {}),
        )
    elif values.min() >= 0 and not imaginary:
        phase = phase or twin
        text = f"its values are magnitudes. Set network.phase to {_quoted(phase, 'the variable with their phases')}."
        yield Sign(text, {"phase": phase} if phase else {})
    elif twin := imaginary or twin:
        text = f'the channels are real. If these are their real parts, set network.imaginary = "{twin}".'
        yield Sign(text, {"imaginary": twin})
    elif pairs:
        names = renamed(source, {pairs[-1]: "re_im"})
        yield Sign(
            f'the channels are real. If the axis of 2 holds both parts, set network.axes = "{names["axes"]}".', names
        )
    else:
        yield Sign(
            "the channels are real. If the imaginary parts are another variable, name it in network.imaginary. "
            "If they share an axis with the real ones, write it as antenna*re_im or re_im*antenna."
        )


def units(drop: Drop) -> Iterator[Sign]:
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


def gain_apart(drop: Drop) -> Iterator[Sign]:
    source, gains = drop.source, drop.survey.gains
    if source.gain or source.names == NATIVE or not 0.3 < np.median(gains) < 3 or gains.max() > 30 * gains.min():
        return
    stations, users = len(source.antennas), source.size("user")
    forms = {(users,): "user", (stations, users): "station,user", (users, stations): "user,station"}
    for key, variable in unused(source):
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


def _quoted(name: str | None, otherwise: str) -> str:
    return f'"{name}"' if name else otherwise
