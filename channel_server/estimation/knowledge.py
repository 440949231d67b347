"""Whose channels each station estimates, and how well. Every estimate comes from its own antennas.

Old CSIT is scaled by the link's correlation rho at its age, and its error covariance is R - |rho|^2 (R - E).
"""

from functools import cached_property

import numpy as np

from channel_server.estimation.pilots import Estimator
from channel_server.layout import Layout, linear
from channel_server.model import Links
from channel_server.randomness import Stream, generator
from channel_server.scenario import Scenario
from schemas.arrays import Complex, Flags, Integers, Real
from schemas.schemes import Traits


def teams(layout: Layout, traits: Traits) -> list[list[int]]:
    """Return the groups of stations that know one another's users: the pilot clusters, or the whole network."""
    return [list(range(len(layout.stations)))] if traits.scope == "network-wide" else layout.clusters


class Knowledge:
    """The stations' CSIT in one drop, under the schemes that have these traits."""

    def __init__(self, scenario: Scenario, drop: int, layout: Layout, links: Links, traits: Traits) -> None:
        self._scenario, self._drop, self._layout, self._links, self._traits = scenario, drop, layout, links, traits
        self.team_of = {station: team for team in teams(layout, traits) for station in team}
        self.users = [self._users(station) for station in range(len(layout.stations))]
        """Each station's rows: its own users, the rest of its team's, and then the outsiders that it hears."""
        self._estimators: dict[int, Estimator] = {}
        self._aged: dict[int, Complex] = {}

    @cached_property
    def levels(self) -> Real:
        """(users,): noise, plus the mean power from the stations that the scenario counts."""
        layout, counts = self._layout, self._scenario.noise_level
        group = np.array([s if counts == "all-stations" else team[0] for s, team in sorted(self.team_of.items())])
        counted = (group[:, None] != group[layout.cell]) & np.array([[len(own) > 0] for own in layout.own])
        if counts == "noise-only" or self._traits.scope == "network-wide" or not counted.any():
            return np.full(len(layout.cell), layout.noise_mw)
        powers = np.array([[station.power_mw] for station in layout.stations])
        levels: Real = layout.noise_mw + (powers * self._links.gains * counted).sum(axis=0)
        return levels

    @cached_property
    def hears(self) -> Flags:
        """(stations, users): whether a user's pilot reaches a station above `hearing_db`."""
        assert self._traits.hearing_db is not None, "the scheme listens"
        layout = self._layout
        antennas = np.array([[station.antennas] for station in layout.stations])
        snr = self._pilot_mw * antennas * self._links.gains / layout.noise_mw
        hears: Flags = snr > linear(self._traits.hearing_db)
        return hears

    def outsiders(self, station: int) -> int:
        return len(self.users[station]) - sum(len(self._layout.own[s]) for s in self.team_of[station])

    def errors(self, station: int) -> Complex | None:
        """Return the station's (K + U, N, N) error covariances, or None if its estimates are exact."""
        if not self._scenario.csit_delay_slots or not len(users := self.users[station]):
            return self._errors_at_the_pilot(station)
        if station not in self._aged:
            fresh, kept = self._errors_at_the_pilot(station), np.abs(self._rho[station, users, None, None]) ** 2
            aged = (1 - kept).clip(0) * self._links.covariance(station, users)
            self._aged[station] = aged if fresh is None else aged + kept * fresh
        return self._aged[station]

    def estimates(self, station: int, slot: int, rows: Complex) -> Complex:
        """Return a station's (bands * (K + U), N) estimates, from its own true channels: no others come in here."""
        layout, users, antennas = self._layout, self.users[station], rows.shape[1]
        sounded = rows.reshape(layout.bands, layout.users, -1, antennas)[:, :, : layout.streams]
        sounded = sounded.transpose(1, 2, 0, 3).reshape(-1, layout.bands, antennas)
        if estimator := self._estimator(station):
            rng = generator(self._scenario.seed, Stream.PILOT_NOISE, self._drop, slot, station)
            estimates = estimator.estimate(sounded, rng)
        else:
            estimates = sounded[users]
            estimates[len(users) - self.outsiders(station) :] = 0
        if self._scenario.csit_delay_slots:
            estimates *= self._rho[station, users, None, None]
        return estimates.swapaxes(0, 1).reshape(-1, antennas)

    @cached_property
    def _rho(self) -> Complex:
        """(stations, users): each link's correlation from a pilot to its transmission."""
        rho = np.asarray(self._links.correlation(self._scenario.csit_delay_slots), np.complex128)
        return np.broadcast_to(rho, (len(self._layout.stations), len(self._layout.cell)))

    def _errors_at_the_pilot(self, station: int) -> Complex | None:
        if estimator := self._estimator(station):
            return estimator.errors
        if not (outsiders := self.outsiders(station)):
            return None
        # Perfect CSIT ends at the cluster's edge: of an outsider, a station knows the covariance alone.
        users, antennas = self.users[station], self._layout.stations[station].antennas
        errors = np.zeros((len(users), antennas, antennas), np.complex128)
        errors[-outsiders:] = self._links.covariance(station, users[-outsiders:])
        return errors

    @property
    def _pilot_mw(self) -> float:
        assert self._scenario.pilots.power_dbm is not None, "the scenario is resolved"
        return linear(self._scenario.pilots.power_dbm)

    def _users(self, station: int) -> Integers:
        own, team = self._layout.own, self.team_of[station]
        users = np.concatenate([own[station], *(own[s] for s in team if s != station)])
        if self._traits.hearing_db is None or not len(own[station]):
            return users
        return np.concatenate((users, np.setdiff1d(np.flatnonzero(self.hears[station]), users)))

    def _estimator(self, station: int) -> Estimator | None:
        if self._scenario.csit != "mmse" or not len(self.users[station]):
            return None
        if station not in self._estimators:
            assert self._scenario.pilots.tau_u is not None, "the scenario is resolved"
            variance = self._layout.noise_mw / (self._scenario.pilots.tau_u * self._pilot_mw)
            self._estimators[station] = Estimator(self._layout, self._links, station, self.users[station], variance)
        return self._estimators[station]
