"""The paper's link-level network."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.layout import Layout, Site
from channel_server.model import Links, NetworkModel
from channel_server.networks.fading import WhiteLinks, slot_correlation
from schemas import limits
from schemas.section import NUMBER, Antennas, Decibels, Positive, Users
from schemas.topics import station_login

if TYPE_CHECKING:
    from channel_server.scenario import Scenario


class IidNetwork(NetworkModel):
    """One cluster in which every link is i.i.d. CN(0, 1)."""

    kind: Literal["iid"] = "iid"
    cells: Annotated[int, Field(ge=1, le=limits.STATIONS), NUMBER] = 2
    """Number of stations."""
    antennas: Antennas | list[Antennas] = 16
    """Antennas a station: one number, or one for each cell."""
    users: Users | list[Users] = 8
    """Users a cell: one number, or one for each cell."""
    snr_db: Decibels = 10.0
    """Transmit power over noise power."""
    carrier_mhz: Positive = 2000.0
    """Sets the Doppler frequency when channels age."""

    @model_validator(mode="after")
    def _one_value_a_cell(self) -> Self:
        for key, value in (("antennas", self.antennas), ("users", self.users)):
            if isinstance(value, list) and len(value) != self.cells:
                raise ValueError(f"{key} lists {len(value)} values for {self.cells} cells")
        return self

    @property
    def pilot_power_dbm(self) -> float:
        return self.snr_db

    def layout(self, scenario: "Scenario", drop: int) -> Layout:
        antennas, users = (np.broadcast_to(value, self.cells) for value in (self.antennas, self.users))
        stations = [Site(station_login(s), int(n), self.snr_db) for s, n in enumerate(antennas)]
        return Layout(stations, np.repeat(np.arange(self.cells), users), noise_mw=1.0)

    def links(self, scenario: "Scenario", drop: int) -> tuple[Layout, Links]:
        layout, rho = (
            self.layout(scenario, drop),
            slot_correlation(scenario.speed_kmh, self.carrier_mhz, scenario.slot_ms),
        )
        return layout, WhiteLinks(layout, scenario.seed, drop, rho)
