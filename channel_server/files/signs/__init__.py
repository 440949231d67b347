"""Signs that a file is misread, each with the keys that would mend it. Such a file runs, and gives a wrong rate."""

from collections.abc import Iterator

from channel_server.files.drop import Drop
from channel_server.files.signs import axes, values
from channel_server.files.signs.sign import Sign
from channel_server.layout import Layout


def signs_of(drop: Drop, layout: Layout) -> Iterator[Sign]:
    """Those that would make the others meaningless come first."""
    yield from axes.dropped_axes(drop)
    yield from axes.uplink(drop)
    yield from values.real_values(drop)
    yield from values.units(drop)
    yield from axes.paths(drop)
    yield from values.gain_apart(drop)
    yield from axes.stacked_stations(drop)
    yield from axes.placements(drop, layout)
