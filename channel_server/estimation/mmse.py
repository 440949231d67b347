"""MMSE channel estimation from one sounding.

Q        = sum(R on the pilot) + noise variance * I
estimate = R Q^-1 y
E        = R - R Q^-1 R                                 the covariance of the estimation error
"""

import numpy as np

from channel_server.estimation.pilots import Targets
from schemas.arrays import Complex, Integers

MAX_PILOT_SNR = 1e13
"""Above this pilot SNR, Q is singular in double precision, so the noise is raised to keep this SNR."""


class Estimator:
    """One station's estimator for one drop. Its filters and error covariances are computed once."""

    def __init__(self, targets: Targets, noise_variance: float) -> None:
        self.pilots, r, rest = targets
        floor = np.trace(r + rest, axis1=1, axis2=2).real / MAX_PILOT_SNR
        rest = rest + np.maximum(noise_variance, floor)[:, None, None] * np.eye(r.shape[1])
        self._filters = np.linalg.solve(r + rest, r)
        errors = rest @ self._filters  # (Q - R) Q^-1 R equals R - R Q^-1 R, and has no cancellation
        self.errors: Complex = np.ascontiguousarray((errors + errors.conj().mT) / 2)
        """(rows, N, N): the error covariance E of each channel."""

    def estimate(self, received: Complex, rows: Integers | slice) -> Complex:
        """Return the (rows, bands, N) estimates of some rows, from the (pilots, bands, N) received pilots."""
        estimates: Complex = received[self.pilots[rows]] @ self._filters[rows]
        return estimates
