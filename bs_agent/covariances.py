"""The covariances of the channel estimation errors that a station holds in a drop: its own and its peers'."""

import numpy as np

from schemas.arrays import Complex, Real
from schemas.envelope import MalformedError
from schemas.messages import Covariance, Setup


class Covariances(dict[str, Complex]):
    """The whitened (K + U, N, N) error covariances of each station, by login, for K own users and U victims."""

    def __init__(self, setup: Setup, scale: Real) -> None:
        self._setup, self._scale, self._own = setup, scale[:, None, None], setup.cluster[setup.position].login
        self._arriving: dict[str, tuple[Complex, int]] = {}

    def set_own(self, errors: Complex | None) -> None:
        if errors is not None:
            self[self._own] = errors * self._scale

    def add(self, chunk: Covariance) -> None:
        """Add one chunk of the station's own or of a peer's covariances. The chunks must come in order."""
        login = chunk.origin or self._own
        antennas = next((member.antennas for member in self._setup.cluster if member.login == login), None)
        if antennas is None or chunk.matrices.shape[1:] != (antennas, antennas):
            raise MalformedError("the covariances do not fit any station of this cluster")
        if chunk.first == 0:
            self._arriving[login] = np.empty((len(self._scale), antennas, antennas), np.complex128), 0
        matrices, filled = self._arriving.pop(login, (chunk.matrices[:0], -1))
        end = filled + len(chunk.matrices)
        if chunk.first != filled or end > len(matrices) or not np.isfinite(chunk.matrices).all():
            return
        matrices[filled:end] = chunk.matrices
        if end < len(matrices):
            self._arriving[login] = matrices, end
            return
        if not chunk.origin:
            matrices *= self._scale  # in place, because the matrices can be tens of megabytes
        self[login] = matrices
