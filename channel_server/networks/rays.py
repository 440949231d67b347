"""Channels as sums of rays, each with a gain matrix, a delay and a Doppler shift:

    H(t, f) = sum_r G_r exp(j 2 pi (nu_r t - tau_r f))        R = sum_r G_r^H G_r

Any slot can be computed on its own, in any order. Rays may be held in single precision, but all
arithmetic is double, so that another machine finds the same channels to ten digits.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from channel_server.carrier import BAND_MHZ
from channel_server.layout import Layout
from channel_server.model import Sampling
from channel_server.networks import sounding
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex, Integers, Real

_BUNDLE_ENTRIES = 2**16
"""Gains that are worked on at a time: about what a core's cache holds."""


class Grid(NamedTuple):
    """The steps in time and frequency. Bands lie evenly about the carrier, and each is read at its centre."""

    slot_s: float
    band_hz: float

    @classmethod
    def of(cls, sampling: Sampling) -> Self:
        return cls(sampling.slot_ms / 1000, 1e6 * (sampling.carrier.band_mhz or BAND_MHZ))

    def frequencies_hz(self, bands: int) -> Real:
        return (np.arange(bands) - (bands - 1) / 2) * self.band_hz


@dataclass(frozen=True)
class Rays:
    """One station's rays to some users. The rays of a tap share a delay, and unused ones have no gain.

    A ray's (A, N) matrix is held as two factors: ``G[a, p M + m] = coupling[a, p] steering[m]``.
    """

    coupling: NDArray[np.complexfloating[Any, Any]]
    """(users, taps, A, P, rays)"""
    steering: NDArray[np.complexfloating[Any, Any]]
    """(users, taps, M, rays)"""
    delays_s: Real
    """(users, taps)"""
    dopplers_hz: Real | None
    """(users, taps, rays). With None, every ray takes a new random phase in each slot."""

    @classmethod
    def of_paths(cls, gains: Complex, delays_s: Real, dopplers_hz: Real | None) -> Self:
        """From a ray tracer's (users, paths, A, N) gains, and its (users, paths) delays and Doppler shifts."""
        steering = np.ones((*delays_s.shape, 1, 1), np.complex128)
        return cls(gains[..., None], steering, delays_s, None if dopplers_hz is None else dopplers_hz[..., None])

    @property
    def antennas(self) -> int:
        return int(self.coupling.shape[3] * self.steering.shape[2])

    @property
    def gains(self) -> Real:
        """(users,): the mean power gain from one antenna to one antenna."""
        gains: Real = self.powers().sum(axis=(1, 3)).mean(axis=1)
        return gains

    def powers(self) -> Real:
        """Return (users, taps, A, rays): the mean over the station's antennas of |G|^2."""
        powers: Real = _squared(self.coupling).mean(axis=3) * _squared(self.steering).mean(axis=2, keepdims=True)
        return powers

    def receive_covariances(self) -> Complex:
        """Return (users, A, A): E[H H^H]."""
        weighted = self.coupling * np.sqrt(_squared(self.steering).sum(axis=2))[:, :, None, None]
        flat = weighted.swapaxes(1, 2).reshape(len(weighted), weighted.shape[2], -1)
        covariances: Complex = flat @ flat.conj().mT
        return covariances

    def transmit_covariances(self, streams: int) -> Complex:
        """Return (users, streams, N, N): R of each user's first antennas."""
        coupling = self.coupling[:, :, :streams].astype(np.complex128).transpose(0, 2, 3, 1, 4)
        gains = coupling[:, :, :, None] * self.steering.swapaxes(1, 2)[:, None, None]
        flat = gains.reshape(len(gains), streams, self.antennas, -1)
        covariances: Complex = flat.conj() @ flat.mT
        return covariances

    def turned(self, directions: Complex) -> Self:
        """Return the rays as each user receives them through its (A, A) directions."""
        users, taps, antennas = self.coupling.shape[:3]
        coupling = directions[:, None] @ self.coupling.reshape(users, taps, antennas, -1)
        return replace(self, coupling=coupling.reshape(self.coupling.shape).astype(self.coupling.dtype))

    def part(self, users: Integers, taps: Integers) -> Self:
        """Return some users' rays, with the (users, taps) taps that each is to keep."""
        index = users[:, None], taps
        dopplers = None if self.dopplers_hz is None else self.dopplers_hz[index]
        return type(self)(self.coupling[index], self.steering[index], self.delays_s[index], dopplers)


class _Bundle(NamedTuple):
    """A few users with about as many taps each."""

    users: Integers
    rays: Rays
    by_band: Complex
    """(users, bands, taps): exp(-j 2 pi tau f)."""


class RayLinks:
    """Every channel of one drop, from each station's rays to all users. No link is left out."""

    def __init__(
        self, layout: Layout, rays: Iterable[Rays], grid: Grid, seed: int, drop: int, sounded: bool = False
    ) -> None:
        """With `sounded`, the users' antennas are their sounding directions already."""
        self._layout, self._grid, self._seed, self._drop = layout, grid, seed, drop
        self._bundles = [_bundles(one, grid.frequencies_hz(layout.bands)) for one in rays]
        self._covariances: tuple[int, Complex] | None = None
        if layout.user_antennas > 1 and not sounded:
            directions = sounding.directions(self._serving_covariances())
            for bundles in self._bundles:
                bundles[:] = [one._replace(rays=one.rays.turned(directions[one.users])) for one in bundles]

    def rows(self, slot: int) -> list[Complex]:
        return [self._rows(station, slot) for station in range(len(self._bundles))]

    @cached_property
    def gains(self) -> Real:
        return self._summed_powers(0.0).real

    def correlation(self, lag: int) -> Complex:
        lagged = self._summed_powers(lag * self._grid.slot_s)
        return lagged / np.where(self.gains > 0, self.gains, 1)

    def covariance(self, station: int, users: Integers) -> Complex:
        if self._covariances is None or self._covariances[0] != station:
            layout, n = self._layout, self._layout.stations[station].antennas
            every = np.empty((layout.users, layout.streams, n, n), np.complex128)
            for bundle in self._bundles[station]:
                every[bundle.users] = bundle.rays.transmit_covariances(layout.streams)
            self._covariances = station, every.reshape(-1, n, n)
        return self._covariances[1][users]

    def _rows(self, station: int, slot: int) -> Complex:
        layout, antennas = self._layout, self._layout.stations[station].antennas
        rows = np.empty((layout.bands, layout.users, layout.user_antennas * antennas), np.complex128)
        rng = generator(self._seed, Stream.FADING, self._drop, slot, station)
        for users, rays, by_band in self._bundles[station]:
            count, taps, _, each = rays.steering.shape
            if rays.dopplers_hz is None:
                turns = rng.random((count, taps, each))
            else:
                turns = rays.dopplers_hz * (slot * self._grid.slot_s)
            coupling = rays.coupling.reshape(count, taps, -1, each) * phasor(turns)[:, :, None]
            by_tap = coupling @ rays.steering.astype(np.complex128, copy=False).mT
            rows[:, users] = (by_band @ by_tap.reshape(count, taps, -1)).swapaxes(0, 1)
        return rows.reshape(-1, antennas)

    def _serving_covariances(self) -> Complex:
        layout = self._layout
        covariances = np.empty((layout.users, layout.user_antennas, layout.user_antennas), np.complex128)
        for station, bundles in enumerate(self._bundles):
            for users, rays, _ in bundles:
                if (own := layout.user_cell[users] == station).any():
                    covariances[users[own]] = rays.receive_covariances()[own]
        return covariances

    def _summed_powers(self, lag_s: float) -> Complex:
        """Return (stations, streams): E[h(t)^H h(t + lag)] / N."""
        layout = self._layout
        sums = np.zeros((len(self._bundles), layout.users, layout.streams), np.complex128)
        for station, bundles in enumerate(self._bundles):
            for users, rays, _ in bundles:
                powers = rays.powers()[:, :, : layout.streams]
                if not lag_s:
                    sums[station, users] = powers.sum(axis=(1, 3))
                elif rays.dopplers_hz is not None:
                    sums[station, users] = (powers * phasor(rays.dopplers_hz * lag_s)[:, :, None]).sum(axis=(1, 3))
        return sums.reshape(len(sums), -1)


def phasor(turns: Real) -> Complex:
    """Return exp(j 2 pi turns), in less time than `numpy.exp` takes."""
    angles, phasors = 2 * np.pi * turns, np.empty(turns.shape, np.complex128)
    np.cos(angles, out=phasors.real)
    np.sin(angles, out=phasors.imag)
    return phasors


def _squared(values: NDArray[np.complexfloating[Any, Any]]) -> Real:
    squares: Real = np.square(values.real, dtype=np.float64) + np.square(values.imag, dtype=np.float64)
    return squares


def _bundles(rays: Rays, frequencies_hz: Real) -> list[_Bundle]:
    """Group the users by their number of taps, and drop the taps that have no gain."""
    used = np.asarray(rays.coupling.any(axis=(2, 3, 4)))
    counts, taps = used.sum(axis=1), np.argsort(~used, axis=1, kind="stable")
    order = np.argsort(counts, kind="stable")
    step = max(1, _BUNDLE_ENTRIES // max(rays.coupling[0].size, rays.steering[0].size))
    bundles = []
    for users in np.split(order, range(step, len(order), step)):
        part = rays.part(users, taps[users, : max(1, counts[users].max())])
        bundles.append(_Bundle(users, part, phasor(-frequencies_hz[:, None] * part.delays_s[:, None])))
    return bundles
