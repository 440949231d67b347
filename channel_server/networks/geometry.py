"""The base of `hetnet` and `sites`: path loss, shadowing and spatially correlated fading, from positions.

Positions are complex numbers here: east plus j north, in metres.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from channel_server.layout import Layout, Site, linear, strongest
from channel_server.model import Links, Sampling
from channel_server.networks import pathloss
from channel_server.networks.fading import CorrelatedLinks, WhiteLinks, slot_correlation
from channel_server.networks.scattering import Scattering
from channel_server.plausibility import unlikely_gains
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex, Integers, Real
from schemas.section import ANY_CASE, NUMBER, Decibels, Positive

UNASSIGNED = -1
"""The cell number of a user that is to join the station with the highest mean received power."""
_HATA_MHZ = (150, 2000)


class Placement(NamedTuple):
    layout: Layout
    gains: Real
    """(stations, users): the mean linear power gain from one antenna."""
    azimuths: Real
    """(stations, users): each user's direction, in radians from east. Every array's broadside is east."""


class Propagation(Scattering):
    """Stations and users on a plane, with path loss, shadowing and local scattering between them."""

    has_geometry: ClassVar[bool] = True

    noise_dbm: Decibels = -83.0
    """The noise power over the whole carrier at users and at stations, in dBm."""
    path_loss: Annotated[Literal["hata", "3gpp"], ANY_CASE] = "hata"
    """The path loss model. `hata` is Okumura-Hata, or COST-231 above 1.5 GHz. `3gpp` is TR 36.814, macro or pico."""
    shadowing_db: Annotated[float, Field(ge=0, le=30), NUMBER] = 0.0
    """The standard deviation of log-normal shadowing, in dB. Shadowing is independent from link to link."""
    angular_spread_deg: Annotated[float, Field(ge=0, le=90), NUMBER] = 10.0
    """The angular spread at a station: the standard deviation around a user's azimuth, in degrees."""
    user_height_m: Positive = 1.5
    """The height of the users' antennas, in metres."""

    @abstractmethod
    def positions(self, rng: np.random.Generator) -> tuple[list[Site], Complex, Integers]:
        """Return a drop's stations, the (users,) positions, and each user's cell or `UNASSIGNED`."""

    def nearest(self, offsets: Complex) -> Complex:
        """Return the (stations, users) offsets from station to user, after any wrap-around."""
        return offsets

    def place(self, seed: int, drop: int) -> Placement:
        stations, users, cell = self.positions(generator(seed, Stream.PLACEMENT, drop))
        offsets = self.nearest(users - np.array([[complex(*s.position_m or ())] for s in stations]))
        loss_db = np.stack([self._path_loss_db(s, row) for s, row in zip(stations, np.abs(offsets), strict=True)])
        loss_db += self.shadowing_db * generator(seed, Stream.SHADOWING, drop).standard_normal(loss_db.shape)
        gains = 10 ** (-np.clip(loss_db, 0, 1000) / 10)

        cell = np.where(cell == UNASSIGNED, strongest(stations, gains), cell)
        layout = Layout(stations, cell, linear(self.noise_dbm), np.column_stack((users.real, users.imag)))
        return Placement(layout, gains, np.angle(offsets))

    def layout(self, sampling: Sampling, drop: int) -> Layout:
        return self.with_radio(sampling, self.place(sampling.seed, drop).layout)

    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        layout, gains, azimuths = self.place(sampling.seed, drop)
        rho = slot_correlation(sampling.speed_kmh, self.carrier_mhz, sampling.slot_ms)
        white = WhiteLinks(layout, sampling.seed, drop, rho)
        blocks = CorrelatedLinks(white, layout, gains, azimuths, np.radians(self.angular_spread_deg))
        layout = self.with_radio(sampling, layout)
        return layout, self.ray_links(sampling, drop, layout, blocks.coloured) if self.fading == "rays" else blocks

    def warnings(self, sampling: Sampling) -> Iterator[str]:
        if self.path_loss == "hata" and not _HATA_MHZ[0] <= self.carrier_mhz <= _HATA_MHZ[1]:
            yield f"network.carrier_mhz: Hata's path loss holds from 150 to 2000 MHz, not {self.carrier_mhz:g}"
        layout, gains, _ = self.place(sampling.seed, 0)
        yield from unlikely_gains(layout, gains, "network", "Positions should be in metres, and powers in dBm.")

    def _path_loss_db(self, station: Site, ground_distance_m: Real) -> Real:
        distance_m = np.maximum(np.hypot(ground_distance_m, station.height_m - self.user_height_m), 1.0)
        if self.path_loss == "3gpp":
            return pathloss.tr_36_814_db(distance_m, station.tier)
        return pathloss.hata_db(distance_m, self.carrier_mhz, station.height_m, self.user_height_m)
