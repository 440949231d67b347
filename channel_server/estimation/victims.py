"""Which channels each station estimates under a scheme, and the long-term level of each.

A *victim* is another cell's user that the station interferes with. A *level* is a user's noise plus mean interference.
A *team* is a group of stations that estimate the channels to one another's users, usually a pilot cluster.

A station's rows are its own streams, then the other streams of its team, and then its outside victims. These are the
streams of other clusters that it hears (`victims="heard"`), or the contamination on each pilot (`victims="pilots"`).
"""

from functools import cached_property

import numpy as np

from channel_server.estimation.pilots import ClusterPilots, reuse_groups
from channel_server.layout import Layout, linear
from channel_server.scenario import Scenario
from channel_server.traffic import Activity
from schemas.arrays import Flags, Integers, Real
from schemas.schemes import Traits


def teams(layout: Layout, traits: Traits) -> list[list[int]]:
    """Return the groups of stations that estimate the channels to one another's users: usually the clusters."""
    stations = range(len(layout.stations))
    if traits.scope == "network-wide":
        return [list(stations)]
    return [[s] for s in stations] if traits.victims == "none" and not traits.cooperative else layout.clusters


class StationRows:
    """The rows of every station's CSIT in one drop, for a scheme's choice of victims."""

    def __init__(self, scenario: Scenario, layout: Layout, gains: Real, traits: Traits) -> None:
        """`gains` is (stations, streams): each link's mean power gain."""
        self._scenario, self._layout, self._gains, self._traits = scenario, layout, gains, traits
        stations = range(len(layout.stations))
        self.team_of = {station: team for team in teams(layout, traits) for station in team}
        self.streams = [self._streams(station) for station in stations]
        """For each station: the streams that have a row each."""
        self.contaminated = [self._contaminated(station) for station in stations]
        """For each station: the pilots whose contamination has a row each. These rows come last."""
        self._pilot_shares: dict[int, Real] = {}

    @cached_property
    def stream_levels(self) -> Real:
        """(streams,): noise plus the mean power from the stations that `noise_level` counts, in mW."""
        layout, counts = self._layout, self._scenario.noise_level
        group = np.array([s if counts == "all-stations" else team[0] for s, team in sorted(self.team_of.items())])
        counted = (group[:, None] != group[layout.cell]) & np.array([[len(own) > 0] for own in layout.own])
        if counts == "noise-only" or self._traits.scope == "network-wide" or not counted.any():
            return np.full(len(layout.cell), layout.noise_mw)
        powers = np.array([[station.power_mw] for station in layout.stations])
        levels: Real = layout.noise_mw + (powers * self._gains * counted).sum(axis=0)
        return levels

    @cached_property
    def hears(self) -> Flags:
        """(stations, streams): whether a stream's pilot reaches a station with an SNR above `hearing_db`."""
        pilot_dbm, threshold_db = self._scenario.pilots.power_dbm, self._traits.hearing_db
        assert pilot_dbm is not None and threshold_db is not None, "the scenario is resolved, and the scheme listens"
        antennas = np.array([[station.antennas] for station in self._layout.stations])
        hears: Flags = linear(pilot_dbm) * antennas * self._gains / self._layout.noise_mw > linear(threshold_db)
        return hears

    def pilots(self, station: int) -> ClusterPilots:
        return self._cluster_pilots[self._layout.stations[station].cluster]

    def count(self, station: int) -> int:
        """Return K + U: the number of the station's rows, for K own streams and U victims."""
        return len(self.streams[station]) + len(self.contaminated[station])

    def outsiders(self, station: int) -> int:
        """Return the number of rows that belong to no stream of the station's team."""
        return self.count(station) - sum(len(self._layout.own[s]) for s in self.team_of[station])

    def levels(self, station: int) -> Real:
        """Return (K + U,): the level of each row, in mW.

        The station knows nothing of the users that contaminate a pilot. It assumes that they hear what its cluster's
        users typically hear, and its own mean power as well.
        """
        levels = self.stream_levels[self.streams[station]]
        if not len(self.contaminated[station]):
            return levels
        own_mw = self._layout.stations[station].power_mw * self._contaminators(station).sum(axis=1)
        return np.concatenate((levels, np.exp(np.log(levels).mean()) + own_mw))

    def pilot_shares(self, station: int) -> Real:
        """Return (contaminated pilots, streams): each stream's share of the contamination's power on each pilot."""
        if station not in self._pilot_shares:
            gains = self._contaminators(station)
            self._pilot_shares[station] = gains / gains.sum(axis=1, keepdims=True)
        return self._pilot_shares[station]

    def by_row(self, station: int, values: np.ndarray) -> np.ndarray:
        """Turn (..., streams) values into (..., K + U). A pilot's row gets the power-weighted mean of its streams."""
        of_streams = values[..., self.streams[station]]
        if not len(self.contaminated[station]):
            return of_streams
        return np.concatenate((of_streams, values @ self.pilot_shares(station).T), axis=-1)

    def active(self, station: int, activity: Activity) -> Integers:
        """Return the indices of the rows that take part in a slot. A station whose own users are all idle has none."""
        if not activity.full_buffers and not activity.is_active[self._layout.own[station]].any():
            return np.empty(0, np.int64)
        always = np.ones(len(self.contaminated[station]), bool)  # a station cannot tell which outsiders are idle
        return np.flatnonzero(np.concatenate((activity.is_active[self.streams[station]], always)))

    @cached_property
    def _cluster_pilots(self) -> list[ClusterPilots]:
        layout, pilots = self._layout, self._scenario.pilots
        groups = reuse_groups(layout, self._gains, pilots.reuse)
        return [ClusterPilots(layout, cluster, groups, pilots.tau_u or 0) for cluster in range(len(groups))]

    def _streams(self, station: int) -> Integers:
        own, team = self._layout.own, self.team_of[station]
        streams = np.concatenate([own[station], *(own[s] for s in team if s != station)])
        if self._traits.victims != "heard" or not len(own[station]):
            return streams
        return np.concatenate((streams, np.setdiff1d(np.flatnonzero(self.hears[station]), streams)))

    def _contaminated(self, station: int) -> Integers:
        if self._traits.victims != "pilots" or self._scenario.csit != "mmse" or not len(self._layout.own[station]):
            return np.empty(0, np.int64)
        pilots = self.pilots(station)
        return np.unique(pilots.of_stream[pilots.is_outside & (self._gains[station] > 0)])

    def _contaminators(self, station: int) -> Real:
        """Return (contaminated pilots, streams): the gain of each other cluster's stream on each pilot, or else 0."""
        pilots = self.pilots(station)
        gains: Real = (
            (pilots.of_stream == self.contaminated[station][:, None]) * pilots.is_outside * self._gains[station]
        )
        return gains
