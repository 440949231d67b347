"""The `hetnet` network: the paper's system-level model. Positions are east plus j north, in metres."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.layout import Site, Tier
from channel_server.networks.geometry import UNASSIGNED, Propagation
from schemas import limits
from schemas.arrays import Complex, Integers
from schemas.section import ANY_CASE, NUMBER, Antennas, Decibels, NonNegative, Positive, Section, Users
from schemas.topics import station_login

_SIXTHS = np.exp(1j * np.pi / 3 * np.arange(6))


class Macro(Section):
    """The macro station at the centre of each hexagon."""

    antennas: Antennas = 32
    """The number of antennas of a macro station."""
    users: Users = 16
    """The number of users of a macro station. They are dropped uniformly in its hexagon."""
    power_dbm: Decibels = 46.0
    """The total transmit power of a macro station, in dBm."""
    height_m: Positive = 32.0
    """The height of a macro station's antennas, in metres."""
    min_user_distance_m: NonNegative = 35.0
    """The least distance from a macro station to each of its users, in metres."""


class Pico(Section):
    """The pico stations (small cells) in each hexagon."""

    count: Annotated[int, Field(ge=0, le=64), NUMBER] = 3
    """The number of pico stations in each hexagon."""
    antennas: Antennas = 4
    """The number of antennas of a pico station."""
    users: Users = 4
    """The number of users of a pico station. They are dropped uniformly in a ring around the station."""
    power_dbm: Decibels = 23.0
    """The total transmit power of a pico station, in dBm."""
    height_m: Positive = 32.0
    """The height of a pico station's antennas, in metres."""
    min_macro_distance_m: NonNegative = 75.0
    """The least distance from a pico station to the macro station of its hexagon, in metres."""
    min_user_distance_m: NonNegative = 10.0
    """The least distance from a pico station to each of its users, in metres."""
    max_user_distance_m: Positive = 40.0
    """The greatest distance from a pico station to each of its users, in metres."""


class HetNet(Propagation):
    """A heterogeneous network of hexagons. Each hexagon is a pilot cluster of one macro station and its picos."""

    kind: Literal["hetnet"] = "hetnet"
    """Selects this channel model."""
    rings: Annotated[int, Field(ge=0, le=12), NUMBER] = 1
    """The number of rings of hexagons around the central hexagon: 0, 1 and 2 give 1, 7 and 19 sites."""
    site_distance_m: Positive = 500.0
    """The inter-site distance (ISD) between neighbouring macro stations, in metres."""
    wrap_around: bool = False
    """Whether the layout repeats in all directions, so that no site is at the edge of the network."""
    association: Annotated[Literal["dropped", "strongest"], ANY_CASE] = "dropped"
    """The serving station of a user: the one it was `dropped` for, or the `strongest` by mean received power."""
    macro: Macro = Macro()
    """The macro stations and their users."""
    pico: Pico = Pico()
    """The pico stations and their users."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        keep_out = max(self.macro.min_user_distance_m, self.pico.min_macro_distance_m)
        if keep_out >= self.site_distance_m / 2:
            raise ValueError(
                f"a minimum distance of {keep_out:g} m does not fit in a hexagon: "
                f"raise site_distance_m above {2 * keep_out:g}"
            )
        if self.pico.min_user_distance_m > self.pico.max_user_distance_m:
            raise ValueError("pico.min_user_distance_m is above pico.max_user_distance_m")
        sites = 1 + 3 * self.rings * (self.rings + 1)
        for what, count, limit in (
            ("stations", sites * (1 + self.pico.count), limits.STATIONS),
            ("users", sites * (self.macro.users + self.pico.count * self.pico.users), limits.USERS),
        ):
            if count > limit:
                raise ValueError(f"{count} {what} is over the limit of {limit}")
        return self

    @property
    def cells_vary(self) -> bool:
        return self.association == "strongest"

    def positions(self, rng: np.random.Generator) -> tuple[list[Site], Complex, Integers]:
        stations: list[Site] = []
        users: list[Complex] = []
        macro, pico, spacing = self.macro, self.pico, self.site_distance_m

        def add(tier: Tier, settings: Macro | Pico, cluster: int, at: complex, around: Complex) -> None:
            name, position = station_login(len(stations)), (float(at.real), float(at.imag))
            stations.append(
                Site(name, settings.antennas, settings.power_dbm, cluster, tier, position, settings.height_m)
            )
            users.append(at + around)

        for cluster, centre in enumerate(site_centres(self.rings, spacing)):
            add("macro", macro, cluster, centre, _in_hexagon(rng, macro.users, spacing, macro.min_user_distance_m))
            for offset in _in_hexagon(rng, pico.count, spacing, pico.min_macro_distance_m):
                radius = np.sqrt(rng.uniform(pico.min_user_distance_m**2, pico.max_user_distance_m**2, pico.users))
                add("pico", pico, cluster, centre + offset, radius * np.exp(2j * np.pi * rng.random(pico.users)))

        cell = np.repeat(np.arange(len(stations)), [len(group) for group in users])
        if self.association == "strongest":
            cell[:] = UNASSIGNED
        return stations, np.concatenate(users), cell

    def nearest(self, offsets: Complex) -> Complex:
        """With wrap-around, return the offset from the nearest copy of each station to each user."""
        if not self.wrap_around:
            return offsets
        period = self.site_distance_m * (self.rings + 1 + self.rings * _SIXTHS[1])
        nearest = offsets
        for image in (offsets - period * turn for turn in _SIXTHS):
            nearest = np.where(np.abs(image) < np.abs(nearest), image, nearest)
        return nearest


def site_centres(rings: int, site_distance_m: float) -> Complex:
    """Return the centres of the hexagons, from the middle outwards."""
    lattice = [0j] + [
        (ring - along) * _SIXTHS[side] + along * _SIXTHS[(side + 1) % 6]
        for ring in range(1, rings + 1)
        for side in range(6)
        for along in range(ring)
    ]
    return site_distance_m * np.array(lattice, np.complex128)


def _in_hexagon(rng: np.random.Generator, count: int, site_distance_m: float, keep_out_m: float) -> Complex:
    """Draw points uniformly in the hexagon around the origin, outside a central disc."""
    points = np.empty(0, np.complex128)
    while len(points) < count:
        trial = (rng.uniform(-1, 1, 4 * count + 8) * site_distance_m / 3**0.5).view(np.complex128)
        inside = (trial[:, None] * _SIXTHS).real.max(axis=1) <= site_distance_m / 2
        points = np.concatenate((points, trial[inside & (np.abs(trial) >= keep_out_m)]))
    return points[:count]
