"""The directions through which a user with several antennas sends its pilots."""

import numpy as np

from schemas.arrays import Complex


def directions(covariances: Complex) -> Complex:
    """Return (users, A, A) unitary matrices from (users, A, A) receive covariances E[H H^H].

    Row i of ``directions @ H`` is the channel through the i-th strongest eigenvector. Its phase is
    fixed, so that it does not depend on the eigenvector that a LAPACK happens to pick.
    """
    vectors = np.linalg.eigh(covariances)[1][..., ::-1]
    turned: Complex = (vectors * np.exp(-1j * np.angle(vectors[..., :1, :]))).conj().mT
    return turned
