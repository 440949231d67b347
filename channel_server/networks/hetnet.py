"""The paper's system-level network. Positions are complex numbers: east plus j north, in metres."""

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
    """The station at the centre of each hexagon."""

    antennas: Antennas = 32
    """Antennas of a macro."""
    users: Users = 16
    """Users dropped uniformly in the hexagon."""
    power_dbm: Decibels = 46.0
    """Transmit power."""
    height_m: Positive = 32.0
    """Height of the array."""
    min_user_distance_m: NonNegative = 35.0
    """None of its users is nearer."""


class Pico(Section):
    """The small stations in each hexagon."""

    count: Annotated[int, Field(ge=0, le=64), NUMBER] = 3
    """Picos a hexagon."""
    antennas: Antennas = 4
    """Antennas of a pico."""
    users: Users = 4
    """Users dropped uniformly in a ring around each pico."""
    power_dbm: Decibels = 23.0
    """Transmit power."""
    height_m: Positive = 32.0
    """Height of the array."""
    min_macro_distance_m: NonNegative = 75.0
    """No pico is nearer to its macro."""
    min_user_distance_m: NonNegative = 10.0
    """The ring's inner radius."""
    max_user_distance_m: Positive = 40.0
    """The ring's outer radius."""


class HetNet(Propagation):
    """Hexagons, each a pilot cluster of one macro and its picos."""

    kind: Literal["hetnet"] = "hetnet"
    rings: Annotated[int, Field(ge=0, le=12), NUMBER] = 1
    """Rings of hexagons around the central one: 0, 1 and 2 give 1, 7 and 19 sites."""
    site_distance_m: Positive = 500.0
    """Distance between neighbouring macros."""
    wrap_around: bool = False
    """Tile the plane with the layout, so that no site is at an edge."""
    association: Annotated[Literal["dropped", "strongest"], ANY_CASE] = "dropped"
    """Users stay with the station that they were dropped for, or join the one that they hear best."""
    macro: Macro = Macro()
    pico: Pico = Pico()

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
        """Let each user hear the nearest of a station's copies in the tiled plane."""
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
