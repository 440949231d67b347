"""Who is where in one drop: stations, users, cells and pilot clusters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from schemas.arrays import Flags, Integers, Real

Tier = Literal["macro", "pico"]
USER_ANTENNAS = 4
"""The most that a user has, and so the most streams."""
_OPEN_BYTES = 256 * 2**20


def linear(decibels: float) -> float:
    return float(10 ** (decibels / 10))


@dataclass(frozen=True)
class Site:
    """A station's place and hardware. The actor that lives there is `bs_agent.station.Station`."""

    name: str
    antennas: int
    power_dbm: float
    cluster: int = 0
    """From 0, with no gaps."""
    tier: Tier = "macro"
    position_m: tuple[float, float] | None = None
    height_m: float = 0.0
    azimuth_deg: float | None = None
    """Where a sector faces, anticlockwise from east."""

    @cached_property
    def power_mw(self) -> float:
        return linear(self.power_dbm)


@dataclass(frozen=True)
class Layout:
    """One drop. To a station each stream is a single-antenna user, so all that indexes users here counts streams.

    A user's streams are adjacent. Only `users`, `user_cell`, `user_positions_m` and `indoor` count real users.
    """

    stations: list[Site]
    cell: Integers
    """(users * streams,): each stream's station."""
    noise_mw: float
    user_positions_m: Real | None = None
    bands: int = 1
    streams: int = 1
    """For each user."""
    user_antennas: int = 1
    indoor: Flags | None = None

    @property
    def users(self) -> int:
        return len(self.cell) // self.streams

    @property
    def user_cell(self) -> Integers:
        """(users,): each user's station."""
        return self.cell[:: self.streams]

    @property
    def slot_bytes(self) -> int:
        """The size of one slot's true channels."""
        return 16 * self.bands * self.users * self.user_antennas * sum(station.antennas for station in self.stations)

    @property
    def slots_at_once(self) -> int:
        """How many slots' channels may be held side by side."""
        return max(1, _OPEN_BYTES // self.slot_bytes)

    def widened(self, bands: int, user_antennas: int, streams: int) -> Self:
        """Give the single-antenna users of one band more bands, antennas and streams."""
        cell = np.repeat(self.user_cell, streams)
        return replace(self, cell=cell, bands=bands, user_antennas=user_antennas, streams=streams)

    @cached_property
    def own(self) -> list[Integers]:
        """Each station's users."""
        return [np.flatnonzero(self.cell == s) for s in range(len(self.stations))]

    @cached_property
    def clusters(self) -> list[list[int]]:
        """Each cluster's stations."""
        labels = [station.cluster for station in self.stations]
        return [[s for s, label in enumerate(labels) if label == c] for c in range(max(labels) + 1)]

    @cached_property
    def cluster_users(self) -> list[Integers]:
        """Each cluster's users, station by station. A user's place here is its pilot."""
        return [np.concatenate([self.own[s] for s in members]) for members in self.clusters]

    @cached_property
    def pilot(self) -> Integers:
        """(users,)"""
        pilot = np.empty_like(self.cell)
        for users in self.cluster_users:
            pilot[users] = np.arange(len(users))
        return pilot

    @cached_property
    def known(self) -> list[Integers]:
        """The users in each station's local CSIT: its own, and then its victims."""
        clusters = (self.cluster_users[station.cluster] for station in self.stations)
        return [np.concatenate((self.own[s], users[self.cell[users] != s])) for s, users in enumerate(clusters)]

    def describe(self) -> str:
        antennas = [station.antennas for station in self.stations]
        return describe_sizes(antennas, self.users, self.user_antennas, self.streams, self.bands)

    def cluster_of(self, station: int) -> list[int]:
        return self.clusters[self.stations[station].cluster]


def number_clusters(labels: list[str] | list[int]) -> list[int]:
    """Number any labels from 0, in order of first appearance."""
    numbers: dict[str | int, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def strongest(stations: list[Site], gains: Real) -> Integers:
    """Return the station that each user hears best, from (stations, users) mean gains."""
    best: Integers = np.argmax(gains * np.array([[s.power_mw] for s in stations]), axis=0)
    return best


def describe_sizes(antennas: list[int], users: int, user_antennas: int, streams: int, bands: int) -> str:
    """Return a network in words. `antennas` has each station's."""
    stations, counts = len(antennas), sorted(set(antennas), reverse=True)
    sizes = " or ".join(map(str, counts)) if len(counts) < 3 else f"{counts[-1]} to {counts[0]}"
    text = f"{stations} station{'s' * (stations > 1)} with {sizes} antenna{'s' * (counts[0] > 1)}"
    text += f", {users} user{'s' * (users > 1)}"
    if user_antennas > 1:
        text += f" with {user_antennas} antennas and {streams} stream{'s' * (streams > 1)}"
    return text + f", {bands} bands" * (bands > 1)
