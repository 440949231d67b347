"""Signs that an axis counts something other than it is said to."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from channel_server.files.axes import SUBCARRIERS, names_an_end
from channel_server.files.drop import Drop
from channel_server.files.signs import statistics
from channel_server.files.signs.sign import DELAY, Sign, companions, plain_axes, renamed, unused
from channel_server.layout import Layout, strongest
from channel_server.model import Sampling

_STATIONS = re.compile(r"(.*[./])?((?-i:L)|(n|num|nbr|no)_?(of)?_?(bs|ap|station|cell)s?)", re.IGNORECASE)


def dropped_axes(drop: Drop) -> Iterator[Sign]:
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


def uplink(drop: Drop) -> Iterator[Sign]:
    source, keys = drop.source, drop.source.keys
    if (antennas := source.size("user_antenna")) > max(2, *source.antennas):
        text = f"its users have {antennas} antennas and its stations {max(source.antennas)}."
        other = "uplink" if keys.direction == "downlink" else "downlink"
        if keys.preset or names_an_end(keys.axes or ()):
            yield Sign(f'{text} If it holds the {other}, set network.direction = "{other}".', {"direction": other})
        else:
            yield Sign(
                f"{text} If it holds the uplink, swap antenna and user_antenna in network.axes, and station and user."
            )


def paths(drop: Drop) -> Iterator[Sign]:
    source, survey = drop.source, drop.survey
    if source.tensor.has("path"):
        return
    slot_axes = [(place, n) for place, n in plain_axes(source) if source.axes[place][0].role == "slot" and n > 1]
    powers = np.concatenate([(np.abs(rows) ** 2).mean(axis=2) for rows in survey.sample], axis=1)
    delays = [(key, v) for key, v in companions(source) if DELAY.search(key)]
    for index, (place, length) in enumerate(slot_axes):
        along = survey.slots // math.prod(n for _, n in slot_axes[index + 1 :]) % length
        name = source.axes[place][0].name
        # A frequency response is often saved with its delays, so a subcarrier that merely has their length is let be.
        key = next((key for key, v in delays if v.long_axes[-1:] == (length,) and name != "subcarrier"), None)
        if cause := f"'{key}' has as many delays" if key else statistics.like_paths(powers, along):
            # Sionna's paths come where its frequency response has time, and its time where that has subcarriers.
            is_cir = source.keys.preset == "sionna" and name == "time"
            mend = renamed(source, {place: "path"} | ({place + 1: "time"} if is_cir else {}))
            yield Sign(
                f"its {name} axis of {length} is read as slots, but {cause}. "
                f'If those are paths, set network.axes = "{mend["axes"]}" to sum them.',
                mend | ({"delays": key} if key else {}),
            )
            return


def stacked_stations(drop: Drop) -> Iterator[Sign]:
    source = drop.source
    places = [place for place, _ in plain_axes(source) if source.axes[place][0].role == "antenna"]
    if len(source.antennas) > 1 or len(places) != 1:
        return
    total, cause = source.antennas[0], "its users' gains step from one group of antennas to the next"
    antennas = statistics.antenna_groups(np.abs(drop.survey.sample[0]) ** 2)
    for key, variable in unused(source) if antennas is None else ():
        if (
            _STATIONS.fullmatch(key)
            and variable.size == 1
            and (n := variable.read().item()) in range(2, total)
            and not total % n
        ):
            antennas, cause = int(total // n), f"the file has {key} = {n:g}"
    if antennas:
        mend = renamed(source, {places[0]: "station*antenna"})
        yield Sign(
            f"it is read as one station with {total} antennas, but {cause}. If several stations are stacked, "
            f'set network.axes = "{mend["axes"]}" and network.antennas = {antennas}.',
            mend | {"antennas": antennas},
            is_firm=False,
        )


def placements(drop: Drop, layout: Layout) -> Iterator[Sign]:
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
        slots = [place for place, n in plain_axes(source) if source.axes[place][0].role == "slot" and n > 1]
        yield Sign(text, mend or (renamed(source, {slots[0]: "drop"}) if slots else {}))


def delay_without_time(drop: Drop, sampling: Sampling) -> Iterator[Sign]:
    """A delay takes the next slot for a later time, which another subcarrier or another of a batch is not."""
    delays = {"backhaul.delay_slots": sampling.backhaul_delay_slots, "csit_delay_slots": sampling.csit_delay_slots}
    names = list(drop.source.tensor.extents["slot"].factors)
    if not names or not (key := next(filter(delays.get, delays), None)):
        return
    if names[-1] in SUBCARRIERS:
        yield Sign(
            f"its subcarriers are read as slots, so {key} means the next subcarrier and not a later time. "
            'Set network.subcarriers = "bands".'
        )
    if "batch" in names:
        yield Sign(
            f"its batch is read as slots, so {key} reaches from one sample into the next. "
            "If the samples are independent, call that axis drop in network.axes."
        )


def is_by_strongest(drop: Drop, layout: Layout) -> bool:
    """A resolved scenario has its cells written out, so this is told from them."""
    return np.array_equal(layout.user_cell, strongest(layout.stations, drop.survey.gains))
