"""The small-scale fading of `iid`, `hetnet` and `sites`: flat block fading, or rays with delays and Doppler shifts."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.layout import Layout
from channel_server.model import Links, NetworkModel, Sampling
from channel_server.networks.fading import doppler_hz
from channel_server.networks.rays import Grid, RayLinks, Rays, block_bytes
from channel_server.networks.sounding import UserAntennas, check_streams
from channel_server.networks.time_basis import phasor
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex
from schemas.errors import InputError
from schemas.section import ANY_CASE, NUMBER, Positive

_TAPS = 16
_DELAY_SPREAD_NS = 100.0

Colour = Callable[[int, Complex], Complex]
"""Transforms a station's (users, N, draws) i.i.d. channels so that each link has its spatial covariance."""


class Scattering(NetworkModel):
    """The fading keys that the `iid`, `hetnet` and `sites` networks share."""

    carrier_mhz: Positive = 2000.0
    """The carrier frequency, in MHz. It sets the Doppler frequency and the Hata path loss."""
    fading: Annotated[Literal["blocks", "rays"], ANY_CASE] = "blocks"
    """`blocks` is flat Rayleigh fading with AR(1) ageing. `rays` has a delay spread and Jakes' Doppler spectrum."""
    delay_spread_ns: Annotated[float, Field(ge=0, le=1e6), NUMBER] | None = None
    """The RMS delay spread of the exponential power delay profile, in ns. Only for `rays`. If unset, 100."""
    user_antennas: UserAntennas = 1
    """The number of antennas of a user. They are uncorrelated. More than one needs `fading = "rays"`."""
    streams: UserAntennas = 1
    """The number of streams (layers) to each user, at most `user_antennas`."""

    @model_validator(mode="after")
    def _rays_where_needed(self) -> Self:
        check_streams(self.streams, self.user_antennas)
        for key, given in (
            ("delay_spread_ns", self.delay_spread_ns is not None),
            ("user_antennas", self.user_antennas > 1),
        ):
            if given and self.fading != "rays":
                raise ValueError(f'{key} needs fading = "rays"')
        return self

    def resolved(self, sampling: Sampling) -> tuple[Self, Sampling]:
        if (sampling.carrier.bands or 1) == 1:
            return self, sampling
        if self.fading != "rays":
            raise InputError('carrier.bands: block fading is the same in every subband. Set network.fading = "rays".')
        return self, sampling.with_band_width()

    def held_bytes(self, layout: Layout) -> int:
        if self.fading != "rays":
            return 0
        sizes = [(station.antennas, _rays_per_tap(layout, station.antennas)) for station in layout.stations]
        rays = layout.users * _TAPS * sum(8 * each * (n + layout.user_antennas + 1) for n, each in sizes)
        return rays + block_bytes(layout)

    def with_radio(self, sampling: Sampling, layout: Layout) -> Layout:
        """Return a layout of single-antenna users with the scenario's subbands, user antennas and streams."""
        return layout.widened(sampling.carrier.bands or 1, self.user_antennas, self.streams)

    def ray_links(self, sampling: Sampling, drop: int, layout: Layout, colour: Colour) -> Links:
        spread_s = 1e-9 * (_DELAY_SPREAD_NS if self.delay_spread_ns is None else self.delay_spread_ns)
        max_doppler_hz = doppler_hz(sampling.speed_kmh, self.carrier_mhz)
        rays = (
            _rays(layout, s, colour, spread_s, max_doppler_hz, generator(sampling.seed, Stream.RAYS, drop, station=s))
            for s in range(len(layout.stations))
        )
        return RayLinks(
            layout, rays, Grid.of(sampling), sampling.seed, drop, sounded=True, jakes_doppler_hz=max_doppler_hz
        )


def _rays_per_tap(layout: Layout, antennas: int) -> int:
    """Return the number of rays in a tap: in all, eight or more for each entry of H, so that H is nearly Gaussian."""
    return max(16, -(-8 * layout.user_antennas * antennas // _TAPS))


def _rays(
    layout: Layout,
    station: int,
    colour: Colour,
    spread_s: float,
    max_doppler_hz: float | None,
    rng: np.random.Generator,
) -> Rays:
    """Draw one station's rays to all users.

    Before `colour` is applied, the rays' array responses are the rows of a DFT matrix, shuffled and with random phases,
    so their covariance is exactly the identity. Delays and angles of arrival are drawn by stratified sampling, so every
    link is close to the power delay profile and to Jakes' spectrum.
    """
    users, antennas = layout.users, layout.stations[station].antennas
    each = _rays_per_tap(layout, antennas)
    count = _TAPS * each
    row = rng.permuted(np.tile(np.arange(count), (users, 1)), axis=1)[:, None]
    roots = phasor(np.arange(count) / count)
    steering = colour(station, roots[row * np.arange(antennas)[:, None] % count])
    coupling = roots[row * antennas * np.arange(layout.user_antennas)[:, None] % count]
    coupling *= phasor(rng.random((users, 1, count))) / np.sqrt(count)

    delays_s = -spread_s * np.log1p(-(np.arange(_TAPS) + rng.random((users, _TAPS))) / _TAPS)
    arrivals = np.pi * (np.arange(each) + rng.random((users, _TAPS, 1))) / each
    return Rays(
        coupling.reshape(users, -1, 1, _TAPS, each).transpose(0, 3, 1, 2, 4).astype(np.complex64, order="C"),
        steering.reshape(users, -1, _TAPS, each).swapaxes(1, 2).astype(np.complex64, order="C"),
        delays_s,
        None if max_doppler_hz is None else max_doppler_hz * np.cos(arrivals),
    )
