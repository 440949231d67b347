"""Checks that each axis counts what `network.axes` says it counts."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from channel_server.files.axes import SUBCARRIERS, Factor, as_text, uses_rx_or_tx
from channel_server.files.checks import statistics
from channel_server.files.checks.unused import companions, unused
from channel_server.files.drop import Drop
from channel_server.files.source import Source
from channel_server.layout import Layout, strongest
from channel_server.model import Sampling
from channel_server.plausibility import unlikely_numbering

_STATION_COUNT = re.compile(r"(.*[./])?((?-i:L)|(n|num|nbr|no)_?(of)?_?(bs|ap|station|cell)s?)", re.IGNORECASE)
_DELAY = re.compile(r"delay|(^|[\W_])(taus?|toa)($|[\W_])", re.IGNORECASE)


def dropped_axes(drop: Drop) -> Iterator[str]:
    """Warn of an array with fewer axes than named. That is allowed, because MATLAB drops trailing axes of length 1."""
    source = drop.source
    first, preset = source.tensor.first, source.keys.preset
    rank, roles = len(first.shape), [[factor.role for factor in axis] for axis in source.axes]
    lacks_antennas = set(source.antennas) == {1} and ["antenna"] in roles[rank:]
    if lacks_antennas and all(len(variable.shape) <= rank for variable in source.variables):
        yield (
            f"'{first.name}' has shape {first.shape}, which is read as {drop.slots} slots, {source.size('user')} users "
            "and one antenna. If that is wrong, set network.axes."
        )
    elif preset == "sionna" and rank == 6 and first.matlab:
        yield (
            f"'{first.name}' has six axes, read as Sionna's seven with one subcarrier. If it is from Sionna RT, which "
            'has no batch, set network.axes = "rx,rx_ant,tx,tx_ant,time,subcarrier" in place of the preset.'
        )
    elif preset == "deepmimo" and rank == 2 and first.shape[0] > 1 and roles[0] != ["user"]:
        yield (
            f"'{first.name}' has shape {first.shape}, read as user antennas by antennas. If it is from DeepMIMO v1, "
            'set network.axes = "antenna,subcarrier" in place of the preset, and network.variable to its pattern.'
        )


def uplink_as_downlink(drop: Drop) -> Iterator[str]:
    source, keys = drop.source, drop.source.keys
    if (antennas := source.size("user_antenna")) > max(2, *source.antennas):
        text = f"the users have {antennas} antennas and the stations {max(source.antennas)}. If the file holds the"
        other = "uplink" if keys.direction == "downlink" else "downlink"
        if keys.preset or uses_rx_or_tx(keys.axes or ()):
            yield f'{text} {other}, set network.direction = "{other}".'
        else:
            yield f"{text} uplink, swap antenna and user_antenna in network.axes, and station and user."


def paths_as_slots(drop: Drop) -> Iterator[str]:
    source, survey = drop.source, drop.survey
    if source.tensor.has("path"):
        return
    slot_axes = [(place, length) for place, length in _axes_of(source, "slot") if length > 1]
    powers = np.concatenate([(np.abs(rows) ** 2).mean(axis=2) for rows in survey.sample], axis=1)
    delays = {name: variable for name, variable in companions(source).items() if _DELAY.search(name)}
    for index, (place, length) in enumerate(slot_axes):
        along = survey.slots // math.prod(n for _, n in slot_axes[index + 1 :]) % length
        name = source.axes[place][0].name
        # A frequency response is often saved with its delays, so equal lengths prove nothing for a subcarrier axis.
        key = next((key for key, v in delays.items() if v.long_axes[-1:] == (length,) and name != "subcarrier"), None)
        if cause := f"'{key}' has as many delays" if key else statistics.resemblance_to_paths(powers, along):
            # Sionna's impulse response has (path, time) where its frequency response has (time, subcarrier).
            is_cir = source.keys.preset == "sionna" and name == "time"
            axes = _renamed(source, {place: "path"} | ({place + 1: "time"} if is_cir else {}))
            yield (
                f"the {name} axis of length {length} is read as slots, but {cause}. "
                f'If that axis counts paths, set network.axes = "{axes}" to sum them.'
            )
            return


def stacked_stations(drop: Drop) -> Iterator[str]:
    source = drop.source
    places = [place for place, _ in _axes_of(source, "antenna")]
    if len(source.antennas) > 1 or len(places) != 1:
        return
    total, cause = source.antennas[0], "the users' gains step from one group of antennas to the next"
    antennas = statistics.antenna_groups(np.abs(drop.survey.sample[0]) ** 2)
    for name, variable in unused(source).items() if antennas is None else ():
        count = variable.read().item() if _STATION_COUNT.fullmatch(name) and variable.size == 1 else 0
        if count in range(2, total) and not total % count:
            antennas, cause = int(total // count), f"the file has {name} = {count:g}"
    if antennas:
        axes = _renamed(source, {places[0]: "station*antenna"})
        yield (
            f"the file is read as one station with {total} antennas, but {cause}. If several stations are stacked, "
            f'set network.axes = "{axes}" and network.antennas = {antennas}.'
        )


def placements_as_slots(drop: Drop, layout: Layout) -> Iterator[str]:
    if len(layout.stations) == 1 or drop.source.tensor.has("cell") or not _cells_are_strongest(drop, layout):
        return
    if share := statistics.misassigned_share(drop.survey.sample, layout):
        yield (
            f"each user has the station that is strongest over all slots, yet in {share:.0%} of the slots another "
            "station is far stronger. If the slots are new placements, call their axis drop, or use <drop> for <slot>."
        )


def stations_without_users(drop: Drop, layout: Layout) -> Iterator[str]:
    empty = [str(station) for station, users in enumerate(layout.own) if not len(users)]
    if empty == ["0"] and not _cells_are_strongest(drop, layout):
        yield from unlikely_numbering(layout, "network.cell")
    elif empty:
        which = f"station {empty[0]} has" if len(empty) == 1 else f"{len(empty)} of {len(layout.own)} stations have"
        yield f"{which} no users, and so will be silent. Check network.axes and network.cell."


def delay_without_time(drop: Drop, sampling: Sampling) -> Iterator[str]:
    """Warn if a delay or a prediction runs along subcarriers or batch samples, and not along time."""
    delays = {"backhaul.delay_slots": sampling.backhaul_delay_slots, "csit_delay_slots": sampling.csit_delay_slots}
    delays |= {"pilots.period": sampling.pilot_period - 1, "pilots.history": sampling.pilot_history - 1}
    names = list(drop.source.tensor.extents["slot"].factors)
    if not names or not (key := next(filter(delays.get, delays), None)):
        return
    if names[-1] in SUBCARRIERS:
        yield (
            f"the subcarriers are read as slots, so {key} counts subcarriers and not time. "
            'Set network.subcarriers = "bands".'
        )
    if "batch" in names:
        yield (
            f"the batch is read as slots, so {key} reaches from one sample into the next. "
            "If the samples are independent, call that axis drop in network.axes."
        )


def _cells_are_strongest(drop: Drop, layout: Layout) -> bool:
    """Whether every user has its strongest station. The keys cannot show this once the cells are listed."""
    return np.array_equal(layout.user_cell, strongest(layout.stations, drop.survey.gains))


def _axes_of(source: Source, role: str) -> list[tuple[int, int]]:
    """Return the place and length of each axis that has this role and is not stacked with another."""
    lengths = enumerate(zip(source.axes, source.tensor.first.shape, strict=False))
    return [(place, length) for place, (axis, length) in lengths if [factor.role for factor in axis] == [role]]


def _renamed(source: Source, names: Mapping[int, str]) -> str:
    """Return the value of `network.axes` with new names at some places."""
    axes = [[Factor(names[place], "")] if place in names else axis for place, axis in enumerate(source.axes)]
    if len(source.keys.axes or axes) < len(axes):  # the user left out the axes of length 1
        axes = [axis for axis, length in zip(axes, source.tensor.first.shape, strict=True) if length > 1]
    return as_text(axes)
