"""Channels as sums of rays, each with a gain matrix, a delay and a Doppler shift:

    H(t, f) = sum_r G_r exp(j 2 pi (nu_r t - tau_r f))        R = sum_r G_r^H G_r

Any slot can be computed on its own, in any order, and for any of the users. Rays may be stored in single precision,
but all arithmetic is in double precision, so that another machine finds the same channels to ten digits.

In shapes, A is the number of a user's antennas, and N = P M is the number of a station's antennas: P polarisations
at each of M positions.
"""

import itertools
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from channel_server.carrier import BAND_MHZ
from channel_server.layout import Layout
from channel_server.model import Sampling, mean_correlation
from channel_server.networks import sounding
from channel_server.networks.fading import jakes_correlation
from channel_server.networks.time_basis import GROUP_SLOTS, SlotBasis, choose_basis, phasor, terms_for
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex, Flags, Integers, Real

_BUNDLE_ENTRIES = 2**16
"""How many ray gains are processed at a time: about what a core's cache holds."""
_KEPT_BLOCKS = 2
"""A slot's pilots and its transmission may lie in different blocks of slots."""


class Grid(NamedTuple):
    """The sampling steps in time and frequency. Bands are spaced evenly around the carrier."""

    slot_s: float
    band_hz: float

    @classmethod
    def of(cls, sampling: Sampling) -> Self:
        return cls(sampling.slot_ms / 1000, 1e6 * (sampling.carrier.band_mhz or BAND_MHZ))

    def frequencies_hz(self, bands: int) -> Real:
        """Return (bands,): the offset of each band's centre from the carrier."""
        return (np.arange(bands) - (bands - 1) / 2) * self.band_hz


@dataclass(frozen=True)
class Rays:
    """One station's rays to some users. The rays of a tap share a delay, and unused rays have zero gain.

    A ray's (A, N) matrix is held as two factors: ``G[a, p M + m] = coupling[a, p] steering[m]``.
    """

    coupling: NDArray[np.complexfloating[Any, Any]]
    """(users, taps, A, P, rays): each ray's complex gain from a station polarisation to a user antenna."""
    steering: NDArray[np.complexfloating[Any, Any]]
    """(users, taps, M, rays): each ray's steering vector over the station's antenna positions."""
    delays_s: Real
    """(users, taps): each tap's delay, in seconds."""
    dopplers_hz: Real | None
    """(users, taps, rays): Doppler shifts in Hz. With None, every ray takes a new random phase in each slot."""

    @classmethod
    def of_paths(cls, gains: Complex, delays_s: Real, dopplers_hz: Real | None) -> Self:
        """Build rays from a ray tracer's (users, paths, A, N) gains and (users, paths) delays and Doppler shifts."""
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
        """Return (users, streams, N, N): the covariance R of each user's first `streams` antennas."""
        coupling = self.coupling[:, :, :streams].astype(np.complex128).transpose(0, 2, 3, 1, 4)
        gains = coupling[:, :, :, None] * self.steering.swapaxes(1, 2)[:, None, None]
        flat = gains.reshape(len(gains), streams, self.antennas, -1)
        covariances: Complex = flat.conj() @ flat.mT
        return covariances

    def combined(self, directions: Complex) -> Self:
        """Return the rays after each user's (A, A) receive combiner, from `sounding.directions`."""
        users, taps, antennas = self.coupling.shape[:3]
        coupling = directions[:, None] @ self.coupling.reshape(users, taps, antennas, -1)
        return replace(self, coupling=coupling.reshape(self.coupling.shape).astype(self.coupling.dtype))

    def select(self, users: Integers, taps: Integers) -> Self:
        """Return the rays of some users. `taps` is (users, kept taps): the indices of the taps to keep."""
        index = users[:, None], taps
        dopplers = None if self.dopplers_hz is None else self.dopplers_hz[index]
        return type(self)(self.coupling[index], self.steering[index], self.delays_s[index], dopplers)


class _Bundle(NamedTuple):
    """One station's rays to a few users that have a similar number of taps."""

    users: Integers
    rays: Rays
    by_band: Complex
    """(users, bands, taps): exp(-j 2 pi tau f)."""


@dataclass
class _Block:
    """The sums over the rays for one block of slots. A user's sums are computed when that user is first asked for."""

    sums: list[Complex]
    """For each station: (users, terms, bands, A N)."""
    is_computed: Flags
    """(users,): whether each user's sums have been computed."""


class RayLinks:
    """Every channel of one drop, from each station's rays to all users. No link is left out."""

    def __init__(
        self,
        layout: Layout,
        rays: Iterable[Rays],
        grid: Grid,
        seed: int,
        drop: int,
        sounded: bool = False,
        jakes_doppler_hz: float | None = None,
    ) -> None:
        """Set `sounded` if the users' antennas are already their sounding directions.

        `jakes_doppler_hz` is the maximum Doppler shift that stations assume. Without it they measure the correlation.
        """
        self._layout, self._grid, self._seed, self._drop = layout, grid, seed, drop
        self._jakes_doppler_hz = jakes_doppler_hz
        self._bundles = [_bundles(one, grid.frequencies_hz(layout.bands), layout.slot_bytes) for one in rays]
        self._covariances: tuple[int, Complex] | None = None
        if layout.user_antennas > 1 and not sounded:
            directions = sounding.directions(self._serving_covariances())
            for bundles in self._bundles:
                bundles[:] = [one._replace(rays=one.rays.combined(directions[one.users])) for one in bundles]

        dopplers = [bundle.rays.dopplers_hz for bundles in self._bundles for bundle in bundles]
        if shifts_hz := [float(np.abs(values).max()) for values in dopplers if values is not None]:
            self._basis = choose_basis(max(shifts_hz), grid.slot_s, layout.slot_bytes)
        else:
            self._basis = SlotBasis(terms=1, slots=1, slot_s=grid.slot_s)
        self._blocks: dict[int, _Block] = {}
        self._group: tuple[object, list[Complex]] = None, []
        """The group of slots that was last evaluated, under its block, its positions and its users."""
        self._lock = threading.Lock()

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        users = np.arange(self._layout.users) if users is None else users
        if self._basis.slots == 1:
            by_band = [self._single_slot(station, slot, users) for station in range(len(self._bundles))]
        else:
            with self._lock:
                by_band = self._slot_of_block(slot, users)
        return [rows.reshape(-1, site.antennas) for rows, site in zip(by_band, self._layout.stations, strict=True)]

    @cached_property
    def gains(self) -> Real:
        return self._summed_powers(0.0).real

    def correlation(self, lag: int) -> Complex:
        lagged = self._summed_powers(lag * self._grid.slot_s)
        return lagged / np.where(self.gains > 0, self.gains, 1)

    def assumed_correlation(self, lag: int) -> complex:
        if self._jakes_doppler_hz is None:
            return mean_correlation(self.correlation(lag), self.gains)
        return jakes_correlation(self._jakes_doppler_hz, lag * self._grid.slot_s)

    def covariance(self, station: int, users: Integers) -> Complex:
        if self._covariances is None or self._covariances[0] != station:
            layout, n = self._layout, self._layout.stations[station].antennas
            every = np.empty((layout.users, layout.streams, n, n), np.complex128)
            for bundle in self._bundles[station]:
                every[bundle.users] = bundle.rays.transmit_covariances(layout.streams)
            self._covariances = station, every.reshape(-1, n, n)
        return self._covariances[1][users]

    def _single_slot(self, station: int, slot: int, users: Integers) -> Complex:
        """Return one station's (bands, users, A N) channels, where a block is one slot and so is not worth keeping."""
        layout, is_wanted = self._layout, np.zeros(self._layout.users, bool)
        is_wanted[users] = True
        entries = layout.user_antennas * layout.stations[station].antennas
        rows = np.empty((layout.bands, layout.users, entries), np.complex128)
        self._sum_rays(station, slot, is_wanted, out=rows.swapaxes(0, 1)[:, None])
        return rows if is_wanted.all() else rows.take(users, axis=1)

    def _slot_of_block(self, slot: int, users: Integers) -> list[Complex]:
        """Return each station's (bands, users, A N) channels, from the sums of the slot's block."""
        number, position = divmod(slot, self._basis.slots)
        positions = self._basis.group_of(position)
        if self._group[0] != (key := (number, positions, users.tobytes())):
            self._group = key, self._evaluate(number, positions, users)
        return [slots[position - positions.start] for slots in self._group[1]]

    def _evaluate(self, number: int, positions: range, users: Integers) -> list[Complex]:
        """Return each station's (slots, bands, users, A N) channels at some positions of a block."""
        # Consecutive users are read as slices, because indexing with an array would first copy all their terms.
        edges = [*np.flatnonzero(np.diff(users, prepend=-2) != 1).tolist(), len(users)]
        slices = [(slice(users[a], users[b - 1] + 1), slice(a, b)) for a, b in itertools.pairwise(edges)]
        stations = []
        for sums in self._block(number, users).sums:
            stations.append(np.empty((len(positions), self._layout.bands, len(users), sums.shape[-1]), np.complex128))
            terms, out = sums.swapaxes(1, 2), stations[-1].swapaxes(0, 2)
            for source, target in slices:
                self._basis.evaluate(terms[source], positions, out[target])
        return stations

    def _block(self, number: int, users: Integers) -> _Block:
        """Return a block of slots, with the sums of `users` computed. It replaces the least recently used block."""
        layout, block = self._layout, self._blocks.pop(number, None)
        if block is None:
            if len(self._blocks) == _KEPT_BLOCKS:
                sums = self._blocks.pop(next(iter(self._blocks))).sums
            else:
                shape = layout.users, self._basis.terms, layout.bands
                sums = [np.empty((*shape, layout.user_antennas * s.antennas), np.complex128) for s in layout.stations]
            block = _Block(sums, np.zeros(layout.users, bool))
        self._blocks[number] = block
        if not block.is_computed[users].all():
            is_missing = np.zeros(layout.users, bool)
            is_missing[users] = ~block.is_computed[users]
            for station, sums_of_station in enumerate(block.sums):
                self._sum_rays(station, number, is_missing, out=sums_of_station)
            block.is_computed |= is_missing
        return block

    def _sum_rays(self, station: int, block: int, is_wanted: Flags, out: Complex) -> None:
        """Write the wanted users' sums into `out`. A user's result does not depend on the other users."""
        rng = generator(self._seed, Stream.FADING, self._drop, block, station)
        for users, rays, by_band in self._bundles[station]:
            _, taps, _, rays_a_tap = rays.steering.shape
            wanted = is_wanted[users].nonzero()[0]
            if not (count := len(wanted)):
                if rays.dopplers_hz is None:
                    rng.bit_generator.advance(len(users) * taps * rays_a_tap)  # type: ignore[attr-defined]
                continue
            part = slice(None) if count == len(users) else wanted
            if rays.dopplers_hz is None:
                factors = phasor(rng.random((len(users), taps, rays_a_tap))[part])[None]
            else:
                factors = self._basis.ray_terms(rays.dopplers_hz[part], block)
            coupling = rays.coupling[part].astype(np.complex128, copy=False).reshape(count, taps, 1, -1, rays_a_tap)
            rotated = np.multiply(coupling, factors.transpose(1, 2, 0, 3)[:, :, :, None], order="C")
            steering = rays.steering[part].astype(np.complex128, copy=False)
            by_tap = rotated.reshape(count, taps, -1, rays_a_tap) @ steering.mT
            sums = by_band[part] @ by_tap.reshape(count, taps, -1)
            out[users[part]] = sums.reshape(count, -1, len(factors), out.shape[-1]).swapaxes(1, 2)

    def _serving_covariances(self) -> Complex:
        """Return (users, A, A): the receive covariance of each user's serving link."""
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


def block_bytes(layout: Layout) -> int:
    """Return the most memory that `RayLinks` takes for its blocks of slots, beside the rays themselves."""
    terms = terms_for(layout.slot_bytes)
    return (_KEPT_BLOCKS * terms + min(terms, GROUP_SLOTS)) * layout.slot_bytes


def _squared(values: NDArray[np.complexfloating[Any, Any]]) -> Real:
    squares: Real = np.square(values.real, dtype=np.float64) + np.square(values.imag, dtype=np.float64)
    return squares


def _bundles(rays: Rays, frequencies_hz: Real, slot_bytes: int) -> list[_Bundle]:
    """Group the users by their number of taps, and drop the taps that have no gain."""
    used = np.asarray(rays.coupling.any(axis=(2, 3, 4)))
    counts, taps = used.sum(axis=1), np.argsort(~used, axis=1, kind="stable")
    order = np.argsort(counts, kind="stable")
    terms = 1 if rays.dopplers_hz is None else terms_for(slot_bytes)
    step = max(1, _BUNDLE_ENTRIES // max(terms * rays.coupling[0].size, rays.steering[0].size))
    bundles = []
    for users in np.split(order, range(step, len(order), step)):
        part = rays.select(users, taps[users, : max(1, counts[users].max())])
        bundles.append(_Bundle(users, part, phasor(-frequencies_hz[:, None] * part.delays_s[:, None])))
    return bundles
