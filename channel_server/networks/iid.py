"""The `iid` network: the paper's link-level model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.layout import Layout, Site
from channel_server.model import Links, Sampling
from channel_server.networks.fading import WhiteLinks, slot_correlation
from channel_server.networks.scattering import Scattering
from schemas import limits
from schemas.section import NUMBER, Antennas, Decibels, Users
from schemas.topics import station_login


class IidNetwork(Scattering):
    """One pilot cluster, in which every channel coefficient is i.i.d. Rayleigh, CN(0, 1)."""

    kind: Literal["iid"] = "iid"
    """Selects this channel model."""
    cells: Annotated[int, Field(ge=1, le=limits.STATIONS), NUMBER] = 2
    """The number of cells, each with one station."""
    antennas: Antennas | list[Antennas] = 16
    """The number of antennas of a station: one number for all, or a list with one for each cell."""
    users: Users | list[Users] = 8
    """The number of users (UEs) in a cell: one number for all, or a list with one for each cell."""
    snr_db: Decibels = 10.0
    """A station's total transmit power over the noise power, in dB."""

    @model_validator(mode="after")
    def _one_value_a_cell(self) -> Self:
        for key, value in (("antennas", self.antennas), ("users", self.users)):
            if isinstance(value, list) and len(value) != self.cells:
                raise ValueError(f"{key} lists {len(value)} values for {self.cells} cells")
        return self

    @property
    def pilot_power_dbm(self) -> float:
        return self.snr_db

    def layout(self, sampling: Sampling, drop: int) -> Layout:
        antennas, users = (np.broadcast_to(value, self.cells) for value in (self.antennas, self.users))
        stations = [Site(station_login(s), int(n), self.snr_db) for s, n in enumerate(antennas)]
        return self.with_radio(sampling, Layout(stations, np.repeat(np.arange(self.cells), users), noise_mw=1.0))

    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        layout = self.layout(sampling, drop)
        if self.fading == "rays":
            return layout, self.ray_links(sampling, drop, layout, lambda station, white: white)
        rho = slot_correlation(sampling.speed_kmh, self.carrier_mhz, sampling.slot_ms)
        return layout, WhiteLinks(layout, sampling.seed, drop, rho)
