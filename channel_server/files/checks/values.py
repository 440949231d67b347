"""Checks that a file's numbers are complex amplitudes with the path gain in them."""

from collections.abc import Iterator

import numpy as np

from channel_server.files.checks.unused import companions, per_user
from channel_server.files.drop import Drop

_LONGEST_DELAY_S = 1e-3
_OFFSET_SHARE, _OFFSET_ENTRIES = 0.6, 48
"""Fading has zero mean. Over this many entries, a mean with this share of the power indicates a constant offset."""


def real_values(drop: Drop) -> Iterator[str]:
    source = drop.source
    if any(rows.imag.any() for rows in drop.survey.sample) or source.second or source.tensor.has("re_im"):
        return
    values = np.concatenate([rows.real.ravel() for rows in drop.survey.sample])
    if not values.any():
        return
    if source.keys.unit == "amplitude" and np.percentile(values, 90) < 0 and np.median(values) < -10:
        text = (
            f"the values are real, around {np.median(values):.0f}. "
            'If they are decibels, set network.unit = "db", and name the phases in network.phase.'
        )
    elif values.min() >= 0:
        text = "the values are real and never negative. If they are magnitudes, name the phases in network.phase."
    else:
        text = (
            "the channels are real. If the imaginary parts are another variable, name it in network.imaginary. If they "
            "are in this array, call their axis re_im, or write antenna*re_im or re_im*antenna for a shared axis."
        )
    twins = [name for name, variable in companions(source).items() if variable.shape == source.tensor.first.shape]
    yield f"{text} Unused variables of the same shape: {', '.join(twins[:5])}." if twins else text


def constant_offset(drop: Drop) -> Iterator[str]:
    values = np.concatenate([rows.ravel() for rows in drop.survey.sample])
    if len(drop.users) < 2 or len(values) < _OFFSET_ENTRIES or not values.imag.any():
        return
    scaled = values / np.abs(values).max()
    if (share := np.abs(scaled.mean()) ** 2 / (np.abs(scaled) ** 2).mean()) > _OFFSET_SHARE:
        yield (
            f"all channels share a constant offset of {values.mean():.2g}, which has {share:.0%} of their power. "
            "If the data set was shifted, for example to lie between 0 and 1, subtract the shift and save it again."
        )


def wrong_units(drop: Drop) -> Iterator[str]:
    source, first = drop.source, drop.selection(0, 1)
    if source.second and source.keys.phase:
        largest = max(np.abs(phases).max() for phases in source.read_beside(source.second, first))
        if source.keys.phase_unit == "rad" and 20 < largest <= 360:
            yield f'the phases reach {largest:.0f}. If they are degrees, set network.phase_unit = "deg".'
    if source.delays and drop.choice.frequencies_hz:
        longest = max(delays.max() for delays in source.read_beside(source.delays, first))
        if longest > _LONGEST_DELAY_S:
            yield f"the longest delay is {longest:.3g} s. network.delays should be in seconds."


def unused_gain(drop: Drop) -> Iterator[str]:
    if drop.source.is_export:
        return
    if found := [variable for variable in per_user(drop.source) if not variable.holds_stations]:
        names, first = ", ".join(f"'{variable.name}'" for variable in found[:8]), found[0]
        axes = " or ".join(f'"{axes}"' for axes in first.axes[:2])
        yield (
            f"{names} {'has' if len(found) == 1 else 'have'} a value for each user or link, and "
            f"{'is' if len(found) == 1 else 'are'} not used. To apply a path gain or loss that the channels lack, set "
            f'network.gain = "{first.name}", gain_axes = {axes}, and gain_unit to power, amplitude, db or loss-db.'
        )
