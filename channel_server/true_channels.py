"""The true channels of one drop, with a cache. Nothing depends on the cache: any channel can be computed again."""

import numpy as np

from channel_server.layout import Layout
from channel_server.model import Links
from channel_server.traffic import Activity
from schemas.arrays import Complex


class TrueChannels:
    """Serves the channels of a slot's active users at the times of their pilots and of the transmission.

    A `time` counts slots on the channel model's clock.
    """

    def __init__(self, layout: Layout, links: Links, kept_slots: int) -> None:
        """The channels of the first `kept_slots` requested times stay in memory, so that later schemes reuse them."""
        self._layout, self._links, self._kept_slots = layout, links, kept_slots
        self._kept: dict[int, list[Complex]] = {}
        self._recent: dict[int, list[Complex]] = {}
        self._by_user: dict[int, dict[int, Complex]] = {}
        """Under traffic: for each time, the (bands, user antennas, all stations' antennas) channels of some users."""
        self._recent_users = np.arange(layout.users)
        self._station_ends = np.cumsum([station.antennas for station in layout.stations])[:-1]

    def keep_only(self, times: range) -> None:
        """Forget the channels at all other times."""
        self._recent = {time: rows for time, rows in self._recent.items() if time in times}
        self._by_user = {time: rows for time, rows in self._by_user.items() if time in times}

    def at(self, time: int, activity: Activity, is_sounded: bool = True) -> list[Complex]:
        """Return each station's (bands * active users * user antennas, N) rows h^H.

        `is_sounded` says that pilots are sent at this time, so that later slots will ask for it again.
        """
        if not np.array_equal(activity.users, self._recent_users):
            self._recent, self._recent_users = {}, activity.users
        if time not in self._recent:
            if activity.full_buffers:
                self._recent[time] = self._of_all_users(time)
            elif is_sounded:
                self._recent[time] = self._of_active_users(time, activity)
            else:
                return self._links.rows(time, activity.users)
        return self._recent[time]

    def _of_all_users(self, time: int) -> list[Complex]:
        rows = self._kept.get(time) or self._links.rows(time)
        if len(self._kept) < self._kept_slots:
            self._kept[time] = rows
        return rows

    def _of_active_users(self, time: int, activity: Activity) -> list[Complex]:
        """Compute the channels of only those users that were not active when this time was last asked for."""
        layout, held, users = self._layout, self._by_user.setdefault(time, {}), activity.users.tolist()
        if missing := [user for user in users if user not in held]:
            rows = self._links.rows(time, np.array(missing))
            side_by_side = np.hstack(rows).reshape(layout.bands, len(missing), layout.user_antennas, -1)
            held.update(zip(missing, side_by_side.swapaxes(0, 1), strict=True))
            if missing == users:
                return rows
        stacked = np.stack([held[user] for user in users], axis=1)
        parts = np.split(stacked.reshape(-1, stacked.shape[-1]), self._station_ends, axis=1)
        return [np.ascontiguousarray(part) for part in parts]
