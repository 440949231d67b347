"""The `3gpp` network: sites of three sectors under TR 38.901's UMa or UMi."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.carrier import BAND_MHZ
from channel_server.layout import Layout, Site, linear
from channel_server.model import Links, NetworkModel, Sampling
from channel_server.networks.fading import doppler_hz
from channel_server.networks.rays import Grid, RayLinks, block_bytes
from channel_server.networks.sounding import UserAntennas, check_streams
from channel_server.networks.tr38901 import drawing
from channel_server.networks.tr38901.clusters import Clusters
from channel_server.networks.tr38901.drop import BEARINGS_DEG, MODELS, PLACES, Drawn, Setting, read, sectors
from schemas.errors import InputError
from schemas.section import NUMBER, Decibels
from schemas.topics import station_login

_THERMAL_DBM_HZ = -174
_WIDEST_MHZ = 2000
_RAYS_PER_LINK = 400
"""The approximate number of rays that are stored for a link, with the unused entries of each tap."""


class ThreeGppNetwork(Setting, NetworkModel):
    """Sites of three sectors, with channels from 3GPP TR 38.901. Each site is a pilot cluster."""

    has_geometry: ClassVar[bool] = True

    kind: Literal["3gpp"] = "3gpp"
    """Selects this channel model."""
    streams: UserAntennas = 1
    """The number of streams (layers) to each user, at most `user_antennas`."""
    power_dbm: Decibels | None = None
    """A sector's total transmit power over all subbands, in dBm. If unset, 49 for `uma` and 44 for `umi`."""
    noise_figure_db: Annotated[float, Field(ge=0, le=100), NUMBER] = 9.0
    """The noise figure of users and stations, in dB. It is added to the thermal noise in the carrier's bandwidth."""
    draws: list[str] = Field(default=[])
    """The files of Sionna's random draws, one for each drop. A run sets this key, and draws any missing file."""

    @model_validator(mode="after")
    def _streams_fit(self) -> Self:
        check_streams(self.streams, self.user_antennas)
        return self

    @property
    def cells_vary(self) -> bool:
        return True

    def resolved(self, sampling: Sampling) -> tuple[Self, Sampling]:
        sampling = sampling.with_band_width()
        widest_mhz = min(_WIDEST_MHZ, self.carrier_mhz / 10)
        if (width_mhz := _bandwidth_mhz(sampling)) > widest_mhz:
            raise InputError(
                f"carrier: TR 38.901 holds for up to {widest_mhz:g} MHz at this frequency, not {width_mhz:g}. "
                "Lower carrier.bands or carrier.band_mhz."
            )
        return self, sampling

    def outline(self, sampling: Sampling) -> Layout:
        cell = np.repeat(np.arange(len(BEARINGS_DEG) * self.sites), self.users)
        return self._layout(sampling, {"site_positions_m": np.zeros((self.sites, 2)), "cell": cell})

    def held_bytes(self, layout: Layout) -> int:
        panel = self.panel
        bytes_per_ray = 8 * (self.user_antennas * panel.polarizations + panel.rows * panel.columns + 1)
        rays = layout.users * (len(layout.stations) + 12) * _RAYS_PER_LINK * bytes_per_ray
        # Sionna correlates seven parameters between all pairs of users, for each site.
        return max(rays + block_bytes(layout), 2**29 + 300 * self.sites * layout.users**2)

    def drawn(self, sampling: Sampling) -> Self:
        at_hand = {Path(path).name: path for path in self.draws if Path(path).is_file()}
        paths = {drop: at_hand.get(self.file_name(sampling.seed, drop)) for drop in range(sampling.drops or 1)}
        if missing := [drop for drop, path in paths.items() if path is None]:
            paths.update(zip(missing, map(str, drawing.cached_or_drawn(self, sampling.seed, missing)), strict=True))
        return self.model_copy(update={"draws": list(paths.values())})

    def layout(self, sampling: Sampling, drop: int) -> Layout:
        return self._layout(sampling, read(Path(self.draws[drop]), PLACES))

    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        drawn = read(Path(self.draws[drop]), PLACES + Clusters._fields)
        layout, rays = self._layout(sampling, drawn), sectors(self, drawn, sampling.seed, drop, sampling.speed_kmh)
        max_doppler_hz = doppler_hz(sampling.speed_kmh, self.carrier_mhz)
        return layout, RayLinks(layout, rays, Grid.of(sampling), sampling.seed, drop, jakes_doppler_hz=max_doppler_hz)

    def files(self) -> list[Path]:
        return list(map(Path, self.draws))

    def moved(self, places: Mapping[str, str]) -> Self:
        return self.model_copy(update={"draws": [places.get(path, path) for path in self.draws]})

    def kept_files(self) -> list[Path]:
        return self.files()

    def found_in(self, folder: Path) -> Self:
        return self.model_copy(update={"draws": [*self.draws, *map(str, folder.absolute().glob("drop-*.npz"))]})

    def _layout(self, sampling: Sampling, places: Drawn) -> Layout:
        model = MODELS[self.model]
        power_dbm = model.power_dbm if self.power_dbm is None else self.power_dbm
        stations = [
            Site(
                name=station_login(len(BEARINGS_DEG) * site + sector),
                antennas=self.panel.ports,
                power_dbm=power_dbm,
                cluster=site,
                position_m=(x, y),
                height_m=model.height_m,
                azimuth_deg=bearing,
            )
            for site, (x, y) in enumerate(places["site_positions_m"].tolist())
            for sector, bearing in enumerate(BEARINGS_DEG)
        ]
        noise_dbm = _THERMAL_DBM_HZ + 10 * math.log10(1e6 * _bandwidth_mhz(sampling)) + self.noise_figure_db
        layout = Layout(
            stations, places["cell"], linear(noise_dbm), places.get("user_positions_m"), indoor=places.get("indoor")
        )
        return layout.widened(sampling.carrier.bands or 1, self.user_antennas, self.streams)


def _bandwidth_mhz(sampling: Sampling) -> float:
    carrier = sampling.carrier
    return BAND_MHZ if carrier.band_mhz is None else (carrier.bands or 1) * carrier.band_mhz
