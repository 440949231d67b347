"""How reports travel from users to stations: with the delay and the loss of the `[reports]` table.

A report travels as a packet of bytes, whatever scheme it belongs to. An empty packet stands for no report.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from channel_server.randomness import Stream, generator
from channel_server.settings import ReportSettings
from channel_server.traffic import Activity
from schemas.arrays import Flags, Vector
from schemas.envelope import Fields


class ReportOverhead(Fields):
    """The air time that one slot's reports took."""

    report_overhead: Vector
    """(stations,): the share of the slot that each station lost to the reports that it heard."""


class Sent(NamedTuple):
    """What the users broadcast for one slot."""

    packets: list[bytes]
    """One packet for each stream."""
    bits: int
    """The size of all reports together, in bits."""
    states: list[bytes]
    """For each stream, the state that a custom report function has kept. Built-in reports have none."""


class Broadcast(Fields):
    """The reports of one slot, as the orchestrator sends them to the channel server."""

    packets: list[bytes]
    bits: int
    states: list[bytes]
    newest: list[list[bytes]]
    """For each station, the newest packet of each stream that has arrived, whether or not the station is in range.

    Without loss, one list serves all stations. There is no list before the first report can arrive.
    """


class ReportLink:
    """The reports of one drop that are on their way, and the newest report that has arrived from each stream."""

    def __init__(self, settings: ReportSettings, seed: int, drop: int, stations: int, streams: int) -> None:
        self._settings, self._seed, self._drop = settings, seed, drop
        self._in_flight: deque[np.ndarray] = deque()
        self._newest = np.full((stations if settings.loss else 1, streams), b"", object)

    def carry(self, slot: int, sent: Sent, activity: Activity) -> Broadcast:
        """Advance by one slot. Every slot of the drop must pass through here once, in order."""
        settings = self._settings
        self._in_flight.append(np.array(sent.packets, object))
        self._newest[:, activity.stream_age <= 0] = b""  # forget a user's reports from before it became active
        if len(self._in_flight) > settings.delay_slots:
            packets = self._in_flight.popleft()
            arrives = packets.astype(bool) & (activity.stream_age > settings.delay_slots)
            if settings.loss:
                rng = generator(self._seed, Stream.REPORT_LOSS, self._drop, slot)
                arrives = arrives & (rng.random(self._newest.shape) >= settings.loss)
            self._newest = np.where(arrives, packets, self._newest)
        return Broadcast(**sent._asdict(), newest=self._newest.tolist() if slot > settings.delay_slots else [])


def is_due(activity: Activity, period: int) -> Flags:
    """Return (streams,): which streams report for this slot. A stream first reports after its first active slot."""
    due: Flags = (activity.stream_age >= 1) & ((activity.stream_age - 1) % period == 0)
    return due
