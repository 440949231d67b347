"""What each station hears of the users' reports in one slot, and the air time that this costs the station."""

from typing import Any

import numpy as np

from channel_server.estimation.victims import StationRows
from channel_server.layout import Layout
from channel_server.reports import pricing
from channel_server.reports.delivery import Broadcast
from schemas import packets
from schemas.arrays import Integers, Real
from schemas.schemes import Reporting


class HeardReports:
    """One slot's reports, arranged by each station's rows. A station hears only the users within its range."""

    def __init__(self, broadcast: Broadcast, settings: Reporting, rows: StationRows, layout: Layout) -> None:
        self._broadcast, self._settings, self._rows, self._layout = broadcast, settings, rows, layout
        self._reports_per_stream = layout.bands if settings.per_band else 1
        lists = [] if settings.custom else broadcast.newest
        self._numbers = [pricing.read(newest, self._reports_per_stream) for newest in lists]

    def inputs(self, station: int, active_rows: Integers, active_own: Integers) -> dict[str, Any]:
        """Return the fields of the station's `Csit` that hold reports. `active_own` are its own active streams."""
        if self._settings.custom:
            return {"reports": self._packets(station, active_rows)}
        if not self._numbers:
            return {}
        prices, interference, has_arrived = self._numbers[station % len(self._numbers)]
        rows, noise = self._rows, self._layout.noise_mw
        heard = rows.hears[station] & has_arrived
        return {
            "prices": rows.by_row(station, prices * heard / noise)[:, active_rows].ravel(),
            "interference": np.where(heard, interference * noise, rows.stream_levels)[:, active_own].ravel(),
        }

    def counts(self) -> Real:
        """Return (stations,): the number of reports that are sent within each station's range in this slot."""
        is_sent = np.array(list(map(bool, self._broadcast.packets)), np.float64)
        counts: Real = self._reports_per_stream * (self._rows.hears @ is_sent)
        return counts

    def _packets(self, station: int, active_rows: Integers) -> list[bytes]:
        if not (lists := self._broadcast.newest):
            return [b""] * len(active_rows)
        rows, newest = self._rows, lists[station % len(lists)]
        heard = [packet if in_range else b"" for packet, in_range in zip(newest, rows.hears[station], strict=True)]
        of_rows = [heard[stream] for stream in rows.streams[station]]
        if len(rows.contaminated[station]) and len(active_rows):
            of_rows += [_weighted_sum(heard, shares) for shares in rows.pilot_shares(station)]
        return [of_rows[row] for row in active_rows]


def _weighted_sum(heard: list[bytes], shares: Real) -> bytes:
    """Return the report of a pilot's contamination: each array, summed with the streams' `shares` of the power."""
    sums: dict[str, np.ndarray] = {}
    for stream in np.flatnonzero(shares):
        for name, array in (packets.unpack(heard[stream]) or {}).items():
            if name not in sums or sums[name].shape == array.shape:
                sums[name] = sums.get(name, 0) + shares[stream] * array.astype(np.result_type(array, np.float64))
    return packets.pack(sums)
