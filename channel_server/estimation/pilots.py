"""Uplink pilots and MMSE estimation. Users at the same place in different clusters share a pilot.

y = sum(h on that pilot) + noise
Q = sum(R on that pilot) + noise variance * I
estimate = R Q^-1 y,    error covariance = R - R Q^-1 R
"""

import numpy as np

from channel_server.layout import Layout
from channel_server.model import Links
from channel_server.randomness import complex_normal
from schemas.arrays import Complex, Integers

_MAX_PILOT_SNR = 1e13
"""Past this Q is singular to double precision."""


class Estimator:
    """One station's estimator for one drop. All that does not depend on the slot is worked out once."""

    def __init__(self, layout: Layout, links: Links, station: int, known: Integers, noise_variance: float) -> None:
        """`known` are the users to estimate: all of the cluster's, and any others."""
        cluster = layout.stations[station].cluster
        antennas = layout.stations[station].antennas
        self._pilots = layout.pilot[known]
        self._symbols = int(self._pilots.max()) + 1
        self._transmitters = [users[: self._symbols] for users in layout.cluster_users]
        self._noise_deviation = noise_variance**0.5

        contamination = np.zeros((self._symbols, antennas, antennas), np.complex128)
        for other, users in enumerate(self._transmitters):
            if other != cluster:
                contamination[: len(users)] += links.covariance(station, users)
        r, rest = links.covariance(station, known), contamination[self._pilots]
        if (outside := ~np.isin(known, self._transmitters[cluster])).any():
            # To an outsider, the cluster's user on its pilot is contamination, and it is itself none.
            contamination[: len(self._transmitters[cluster])] += links.covariance(station, self._transmitters[cluster])
            rest[outside] = contamination[self._pilots[outside]] - r[outside]
        floor = np.trace(r + rest, axis1=1, axis2=2).real / _MAX_PILOT_SNR
        rest += np.maximum(noise_variance, floor)[:, None, None] * np.eye(antennas)

        self._filter = np.linalg.solve(r + rest, r)
        # (Q - R) Q^-1 R is R - R Q^-1 R without the cancellation.
        errors = rest @ self._filter
        self.errors: Complex = np.ascontiguousarray((errors + errors.conj().mT) / 2)
        """(K + U, N, N)"""

    def estimate(self, rows: Complex, rng: np.random.Generator) -> Complex:
        """Return the (K + U, bands, N) estimates, from the true (users, bands, N) rows."""
        noise = complex_normal(rng, self._symbols, rows[0].size).reshape(-1, *rows.shape[1:])
        received = self._noise_deviation * noise
        for users in self._transmitters:
            received[: len(users)] += rows[users]
        estimates: Complex = received[self._pilots] @ self._filter
        return estimates
