"""Rayleigh block fading, i.i.d. or spatially correlated, with channel ageing from slot to slot."""

from functools import cached_property

import numpy as np

from channel_server.layout import Layout
from channel_server.randomness import Stream, complex_normal, generator
from schemas.arrays import Complex, Integers, Real

LIGHT_M_S = 299_792_458.0
_EIGENVALUE_FLOOR = 1e-10
_KEPT_SLOTS = 3
"""Recent slots from which the ageing recursion can continue. Callers alternate between pilots and transmissions."""


def doppler_hz(speed_kmh: float | None, carrier_mhz: float) -> float | None:
    """Return the maximum Doppler shift, or None if there is no speed and slots are independent."""
    return None if speed_kmh is None else speed_kmh / 3.6 * carrier_mhz * 1e6 / LIGHT_M_S


def jakes_correlation(max_doppler_hz: float, lag_s: float) -> float:
    """Return J0(2 pi f_D lag): the correlation in time under Jakes' Doppler spectrum."""
    from scipy.special import j0

    return float(j0(2 * np.pi * max_doppler_hz * lag_s))


def slot_correlation(speed_kmh: float | None, carrier_mhz: float, slot_ms: float) -> float | None:
    """Return rho = J0(2 pi f_D T_slot), or None for independent slots."""
    if (max_doppler_hz := doppler_hz(speed_kmh, carrier_mhz)) is None:
        return None
    from scipy.special import j0

    return float(j0(2 * np.pi * max_doppler_hz * slot_ms / 1000))


class WhiteLinks:
    """I.i.d. CN(0, 1) links. With `rho`, the ageing is AR(1): h_t = rho h_(t-1) + sqrt(1 - rho^2) w_t.

    The process is the same in reversed time, so the slots before slot 0 follow from slot 0 by the same recursion.
    """

    def __init__(self, layout: Layout, seed: int, drop: int, rho: float | None) -> None:
        self._layout, self._seed, self._drop, self._rho = layout, seed, drop, rho
        self._recent: dict[int, list[Complex]] = {}

    @property
    def gains(self) -> Real:
        return np.ones((len(self._layout.stations), len(self._layout.cell)))

    def covariance(self, station: int, users: Integers) -> Complex:
        return np.tile(np.eye(self._layout.stations[station].antennas, dtype=np.complex128), (len(users), 1, 1))

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        rows = self._fresh(slot) if self._rho is None else self._aged(slot, self._rho)
        return rows if users is None else [of_station[users] for of_station in rows]

    def correlation(self, lag: int) -> float:
        return (self._rho or 0.0) ** lag

    def assumed_correlation(self, lag: int) -> complex:
        return self.correlation(lag)

    def _aged(self, slot: int, rho: float) -> list[Complex]:
        """Run the recursion to `slot`, from the nearest kept slot between `slot` and slot 0."""
        recent, step = self._recent, 1 if slot >= 0 else -1
        start = max((t for t in recent if 0 <= step * t <= step * slot), key=abs, default=0)
        rows = recent.get(start) or self._fresh(0)
        for t in range(start + step, slot + step, step):
            rows = [rho * old + (1 - rho**2) ** 0.5 * new for old, new in zip(rows, self._fresh(t), strict=True)]
        others = [(t, kept) for t, kept in recent.items() if t != slot]
        self._recent = dict([*others, (slot, rows)][-_KEPT_SLOTS:])
        return rows

    def _fresh(self, slot: int) -> list[Complex]:
        users = len(self._layout.cell)
        return [
            complex_normal(generator(self._seed, Stream.FADING, self._drop, slot, s), users, station.antennas)
            for s, station in enumerate(self._layout.stations)
        ]


class CorrelatedLinks:
    """Half-wavelength linear arrays with Gaussian local scattering, of angular spread s around the azimuth t:

        R[m, n] = gain exp(j pi (m - n) sin t - (s pi (m - n) cos t)^2 / 2)

    So R = D T D^H, with a diagonal steering matrix D and a real Toeplitz matrix T. Only T's square root is stored.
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

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        rows, part = [], slice(None) if users is None else users
        for z, root, steering in zip(self._white.rows(slot, users), self._roots, self._steering, strict=True):
            coloured = root[part] @ z.view(np.float64).reshape(*z.shape, 2)
            rows.append(steering[part].conj() * coloured.view(np.complex128)[..., 0])
        return rows

    def correlation(self, lag: int) -> float:
        return self._white.correlation(lag)

    def assumed_correlation(self, lag: int) -> complex:
        return self.correlation(lag)

    def coloured(self, station: int, white: Complex) -> Complex:
        """Return (users, N, draws): i.i.d. channels of that shape, transformed to have each user's covariance."""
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
    """Return (users, N, N): the symmetric square root of each Toeplitz matrix T, from its (users, N) first row.

    T is numerically singular, so a Cholesky factor does not exist. The symmetric root does not depend on LAPACK's
    choice of eigenvectors, and the floor makes the root smooth in eigenvalues that are only rounding error. Another
    machine therefore draws the same channels to ten digits.
    """
    users, antennas = tapers.shape
    roots = np.empty((users, antennas, antennas))
    step = max(1, 2**20 // antennas**2)
    for part in (slice(first, first + step) for first in range(0, users, step)):
        values, vectors = np.linalg.eigh(_toeplitz(tapers[part]))
        values = values / np.sqrt(np.abs(values) + _EIGENVALUE_FLOOR)
        roots[part] = (vectors * values[:, None]) @ vectors.mT
    return roots
