"""Wiener prediction of the channel from several soundings.

S = U diag(e) U^H is the summed covariance of the channels on one pilot, and rho(lag) the correlation over time that the
station assumes. The soundings y_0 (the newest) to y_(M-1) are `period` slots apart, and the transmission comes `a`
slots after y_0.

    P[m, n]  = rho((m - n) period)           r[m] = rho(a + m period)
    c_i      = (e_i P + noise variance * I)^-1 r                M taps for each eigenmode i
    estimate = R U z,                        z_i = sum_m c_i[m] (U^H y_m)_i
    E        = R - R U diag(r^H c_i) U^H R                      with r^H c_i averaged over the ages a of one period
"""

from collections.abc import Callable, Sequence

import numpy as np

from channel_server.estimation.mmse import MAX_PILOT_SNR
from channel_server.estimation.pilots import Targets
from channel_server.settings import Pilots
from schemas.arrays import Complex, Integers, Real


class TimeFilter:
    """The part of the predictor that all stations share. One eigendecomposition of P serves every eigenmode."""

    def __init__(self, correlation: Callable[[int], complex], pilots: Pilots, delay_slots: int) -> None:
        lags = pilots.period * np.arange(pilots.history)
        between = lags[:, None] - lags
        column = np.array([correlation(int(lag)) for lag in lags], np.complex128)[np.abs(between) // pilots.period]
        values, self._vectors = np.linalg.eigh(np.where(between < 0, column.conj(), column))
        self._values = values.clip(0)
        ages = delay_slots + np.arange(pilots.period)
        r = np.array([[correlation(int(age + lag)) for lag in lags] for age in ages], np.complex128)
        self._r = r @ self._vectors.conj()
        """(period, M): r for each age, in the eigenvectors of P."""
        # A correlation measured in a file may not be positive semidefinite. P then needs diagonal loading, or the
        # variance of the prediction error would be negative.
        explained = (np.abs(self._r) ** 2 / (self._values + 1 / MAX_PILOT_SNR)).sum(axis=1, keepdims=True)
        if values[0] < -1e-9 or explained.max() > 1 + 1e-3:
            self._values = self._values + _least_loading(self._values, np.abs(self._r) ** 2)

    def taps(self, powers: Real, noise: Real, slots_since_sounding: int) -> Complex:
        """Return (..., M): c for eigenmodes with these `powers` e, at a `noise` variance that broadcasts to them."""
        denominators = powers[..., None] * self._values + noise[..., None]
        taps: Complex = (self._r[slots_since_sounding] / denominators) @ self._vectors.T
        return taps

    def gains(self, powers: Real, noise: Real) -> Real:
        """Return r^H c for each eigenmode, averaged over the ages of one period."""
        denominators = powers[..., None] * self._values + noise[..., None]
        gains: Real = ((np.abs(self._r) ** 2).mean(axis=0) / denominators).sum(axis=-1)
        return gains


def _least_loading(values: Real, r_squared: Real) -> float:
    """Return the least diagonal loading of P, on a grid of 1 dB, at which no error variance is negative."""
    loadings = 10 ** (np.arange(-120, 21) / 10)
    return float(next((x for x in loadings if (r_squared / (values + x)).sum(axis=1).max() <= 1), loadings[-1]))


class Predictor:
    """One station's predictor for one drop."""

    def __init__(self, targets: Targets, noise_variance: float, time_filter: TimeFilter) -> None:
        self.pilots, r, rest = targets
        self._time_filter = time_filter
        used, first_rows, of_row = np.unique(self.pilots, return_index=True, return_inverse=True)
        powers, modes = np.linalg.eigh(r[first_rows] + rest[first_rows])
        self._used, self._of_row, self._powers, self._modes = used, of_row, powers.clip(0), modes
        self._noise = np.maximum(noise_variance, self._powers.sum(axis=1, keepdims=True) / MAX_PILOT_SNR)
        self._outputs = modes[of_row].conj().mT @ r
        """(rows, N, N): U^H R."""
        explained = self._outputs.conj().mT @ (
            time_filter.gains(self._powers, self._noise)[of_row, :, None] * self._outputs
        )
        self.errors = _positive_semidefinite(r - explained)
        """(rows, N, N): the error covariance E of each predicted channel."""

    def project(self, received: Complex, rows: Integers | slice) -> Complex:
        """Return (pilots, bands, N): U^H y of one sounding, on the pilots of some rows."""
        needed = np.unique(self._of_row[rows])
        projected: Complex = received[self._used[needed]] @ self._modes[needed]
        return projected

    def predict(self, projections: Sequence[Complex], rows: Integers | slice, slots_since_sounding: int) -> Complex:
        """Return the (rows, bands, N) predicted channels, from what `project` gave for each sounding, newest first."""
        needed, of_row = np.unique(self._of_row[rows], return_inverse=True)
        taps = self._time_filter.taps(self._powers[needed], self._noise[needed], slots_since_sounding)
        z = projections[0] * taps[:, None, :, 0]
        for m in range(1, len(projections)):
            z += projections[m] * taps[:, None, :, m]
        predicted: Complex = z[of_row] @ self._outputs[rows]
        return predicted


def _positive_semidefinite(matrices: Complex) -> Complex:
    """Remove the negative eigenvalues that cancellation leaves in a difference of covariances."""
    values, vectors = np.linalg.eigh(matrices)
    roots = vectors * np.sqrt(values.clip(0))[:, None]
    return np.ascontiguousarray(roots @ roots.conj().mT)
