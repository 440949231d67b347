"""Warnings that a channel file may be misread. A misread file still runs, but it gives a wrong rate.

Each check looks at the first drop, and its warning names the keys that would correct the reading.
"""

from collections.abc import Iterator

from channel_server.files.checks import axes, values
from channel_server.files.drop import Drop
from channel_server.layout import Layout
from channel_server.model import Sampling


def misreading_warnings(drop: Drop, layout: Layout, sampling: Sampling) -> Iterator[str]:
    """Yield the warnings, starting with the mistakes that could cause the others."""
    yield from drop.source.tensor.first.warnings
    yield from axes.dropped_axes(drop)
    yield from axes.uplink_as_downlink(drop)
    yield from values.real_values(drop)
    yield from values.constant_offset(drop)
    yield from values.wrong_units(drop)
    yield from axes.paths_as_slots(drop)
    yield from values.unused_gain(drop)
    yield from axes.stacked_stations(drop)
    yield from axes.placements_as_slots(drop, layout)
    yield from axes.stations_without_users(drop, layout)
    yield from axes.delay_without_time(drop, sampling)
