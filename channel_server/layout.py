"""The layout of one drop: stations, users (UEs), cells and pilot clusters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from schemas.arrays import Flags, Integers, Real

Tier = Literal["macro", "pico"]
USER_ANTENNAS = 4
"""The largest number of antennas of a user, and so the largest number of streams (layers) to a user."""
_OPEN_BYTES = 256 * 2**20


def linear(decibels: float) -> float:
    """Return the linear value of a power or a ratio in dB. A power in dBm gives mW."""
    return float(10 ** (decibels / 10))


@dataclass(frozen=True)
class Site:
    """A station's position and hardware. `bs_agent.station.Station` computes the station's precoders."""

    name: str
    antennas: int
    power_dbm: float
    cluster: int = 0
    """The number of the station's pilot cluster. Clusters are numbered from 0, with no gaps."""
    tier: Tier = "macro"
    position_m: tuple[float, float] | None = None
    height_m: float = 0.0
    azimuth_deg: float | None = None
    """The boresight of a sector, in degrees anticlockwise from east."""

    @cached_property
    def power_mw(self) -> float:
        return linear(self.power_dbm)


@dataclass(frozen=True)
class Layout:
    """The stations and users of one drop.

    A station treats each stream (layer) as a single-antenna user, so most arrays here have an entry for each stream. A
    user's streams are adjacent. Only `users`, `user_cell`, `user_positions_m` and `indoor` count users.
    """

    stations: list[Site]
    cell: Integers
    """(users * streams,): each stream's station."""
    noise_mw: float
    """The noise power over the whole carrier, in mW."""
    user_positions_m: Real | None = None
    """(users, 2): metres east and north, or None if the channel model has no positions."""
    bands: int = 1
    """The number of subbands."""
    streams: int = 1
    """The number of streams to each user."""
    user_antennas: int = 1
    indoor: Flags | None = None
    """(users,): whether each user is indoors, or None if the channel model does not say."""

    @property
    def users(self) -> int:
        return len(self.cell) // self.streams

    @property
    def user_cell(self) -> Integers:
        """(users,): each user's station."""
        return self.cell[:: self.streams]

    @property
    def slot_bytes(self) -> int:
        """The size of one slot's true channels, in bytes."""
        return 16 * self.bands * self.users * self.user_antennas * sum(station.antennas for station in self.stations)

    @property
    def slots_at_once(self) -> int:
        """The number of slots whose channels may be in memory together."""
        return max(1, _OPEN_BYTES // self.slot_bytes)

    def widened(self, bands: int, user_antennas: int, streams: int) -> Self:
        """Return this layout with the given numbers of subbands, of antennas of a user and of streams to a user."""
        cell = np.repeat(self.user_cell, streams)
        return replace(self, cell=cell, bands=bands, user_antennas=user_antennas, streams=streams)

    @cached_property
    def own(self) -> list[Integers]:
        """For each station, the numbers of the streams that the station serves."""
        return [np.flatnonzero(self.cell == s) for s in range(len(self.stations))]

    @cached_property
    def clusters(self) -> list[list[int]]:
        """For each pilot cluster, the numbers of its stations."""
        labels = [station.cluster for station in self.stations]
        return [[s for s, label in enumerate(labels) if label == c] for c in range(max(labels) + 1)]

    @cached_property
    def cluster_users(self) -> list[Integers]:
        """For each pilot cluster, its streams, station by station. A stream's position in the list is its pilot."""
        return [np.concatenate([self.own[s] for s in members]) for members in self.clusters]

    @cached_property
    def pilot(self) -> Integers:
        """(streams,): the number of each stream's pilot in its cluster."""
        pilot = np.empty_like(self.cell)
        for users in self.cluster_users:
            pilot[users] = np.arange(len(users))
        return pilot

    @cached_property
    def known(self) -> list[Integers]:
        """For each station, the streams in its local CSIT: its own, and then those of its cluster's other cells."""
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
    """Return (users,): the station with the highest mean received power, from (stations, users) linear gains."""
    best: Integers = np.argmax(gains * np.array([[s.power_mw] for s in stations]), axis=0)
    return best


def describe_sizes(antennas: list[int], users: int, user_antennas: int, streams: int, bands: int) -> str:
    """Return the sizes of a network in words. `antennas` has the number of antennas of each station."""
    stations, counts = len(antennas), sorted(set(antennas), reverse=True)
    sizes = " or ".join(map(str, counts)) if len(counts) < 3 else f"{counts[-1]} to {counts[0]}"
    text = f"{stations} station{'s' * (stations > 1)} with {sizes} antenna{'s' * (counts[0] > 1)}"
    text += f", {users} user{'s' * (users > 1)}"
    if user_antennas > 1:
        text += f" with {user_antennas} antennas and {streams} stream{'s' * (streams > 1)}"
    return text + f", {bands} bands" * (bands > 1)
