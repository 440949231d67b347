"""Rayleigh fading: i.i.d. or spatially correlated, and ageing from slot to slot."""

from functools import cached_property

import numpy as np

from channel_server.layout import Layout
from channel_server.randomness import Stream, complex_normal, generator
from schemas.arrays import Complex, Integers, Real

LIGHT_M_S = 299_792_458.0
_EIGENVALUE_FLOOR = 1e-10


def doppler_hz(speed_kmh: float, carrier_mhz: float) -> float:
    return speed_kmh / 3.6 * carrier_mhz * 1e6 / LIGHT_M_S


def slot_correlation(speed_kmh: float | None, carrier_mhz: float, slot_ms: float) -> float | None:
    """Return rho = J0(2 pi f_doppler T_slot), or None for independent slots."""
    if speed_kmh is None:
        return None
    from scipy.special import j0

    return float(j0(2 * np.pi * doppler_hz(speed_kmh, carrier_mhz) * slot_ms / 1000))


class WhiteLinks:
    """I.i.d. CN(0, 1) links. With a `rho`, h_t = rho h_(t-1) + sqrt(1 - rho^2) times a fresh draw."""

    def __init__(self, layout: Layout, seed: int, drop: int, rho: float | None) -> None:
        self._layout, self._seed, self._drop, self._rho = layout, seed, drop, rho
        self._latest: tuple[int, list[Complex]] | None = None

    @property
    def gains(self) -> Real:
        return np.ones((len(self._layout.stations), len(self._layout.cell)))

    def covariance(self, station: int, users: Integers) -> Complex:
        return np.tile(np.eye(self._layout.stations[station].antennas, dtype=np.complex128), (len(users), 1, 1))

    def rows(self, slot: int) -> list[Complex]:
        if self._rho is None:
            return self._fresh(slot)
        reached, rows = self._latest if self._latest and self._latest[0] <= slot else (0, self._fresh(0))
        for t in range(reached + 1, slot + 1):
            innovation = zip(rows, self._fresh(t), strict=True)
            rows = [self._rho * old + (1 - self._rho**2) ** 0.5 * new for old, new in innovation]
        self._latest = slot, rows
        return rows

    def correlation(self, lag: int) -> float:
        return (self._rho or 0.0) ** lag

    def _fresh(self, slot: int) -> list[Complex]:
        users = len(self._layout.cell)
        return [
            complex_normal(generator(self._seed, Stream.FADING, self._drop, slot, s), users, station.antennas)
            for s, station in enumerate(self._layout.stations)
        ]


class CorrelatedLinks:
    """Half-wavelength linear arrays under Gaussian local scattering, of deviation s around azimuth t:

        R[m, n] = gain exp(j pi (m - n) sin t - (s pi (m - n) cos t)^2 / 2)

    That is D T D^H, with D the diagonal steering matrix and T real, so only T's root is kept.
    """

    def __init__(self, white: WhiteLinks, layout: Layout, gains: Real, azimuths: Real, spread_rad: float) -> None:
        self.gains = gains
        self._white = white
        self._steering: list[Complex] = []
        self._taper: list[Real] = []
        for station, gain, azimuth in zip(layout.stations, gains, azimuths[:, :, None], strict=True):
            lag = np.pi * np.arange(station.antennas)
            self._steering.append(np.sqrt(gain)[:, None] * np.exp(1j * lag * np.sin(azimuth)))
            self._taper.append(np.exp(-0.5 * (spread_rad * lag * np.cos(azimuth)) ** 2))

    def covariance(self, station: int, users: Integers) -> Complex:
        steering = self._steering[station][users]
        covariance: Complex = steering[:, :, None] * steering[:, None].conj()
        covariance *= _toeplitz(self._taper[station][users])
        return covariance

    def rows(self, slot: int) -> list[Complex]:
        rows = []
        for z, root, steering in zip(self._white.rows(slot), self._roots, self._steering, strict=True):
            coloured = root @ z.view(np.float64).reshape(*z.shape, 2)
            rows.append(steering.conj() * coloured.view(np.complex128)[..., 0])
        return rows

    def correlation(self, lag: int) -> float:
        return self._white.correlation(lag)

    def coloured(self, station: int, white: Complex) -> Complex:
        """Give each user's (N, draws) white rows that user's covariance."""
        rows: Complex = self._steering[station].conj()[..., None] * (_symmetric_root(self._taper[station]) @ white)
        return rows

    @cached_property
    def _roots(self) -> list[Real]:
        return [_symmetric_root(taper) for taper in self._taper]


def _toeplitz(first_rows: Real) -> Real:
    index = np.arange(first_rows.shape[1])
    matrices: Real = first_rows.take(np.abs(index[:, None] - index), axis=1)
    return matrices


def _symmetric_root(tapers: Real) -> Real:
    """Return the symmetric square root of each T.

    T is numerically singular, which rules out Cholesky. The symmetric root does not depend on the
    eigenvectors that a LAPACK happens to pick, and the floor keeps it smooth in eigenvalues that are
    only rounding: another machine draws the same channels to ten digits.
    """
    users, antennas = tapers.shape
    roots = np.empty((users, antennas, antennas))
    step = max(1, 2**20 // antennas**2)
    for part in (slice(first, first + step) for first in range(0, users, step)):
        values, vectors = np.linalg.eigh(_toeplitz(tapers[part]))
        values = values / np.sqrt(np.abs(values) + _EIGENVALUE_FLOOR)
        roots[part] = (vectors * values[:, None]) @ vectors.mT
    return roots
