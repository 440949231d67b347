"""The sounding (SRS) directions of a user with several antennas: one direction for each stream (layer)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from channel_server.layout import USER_ANTENNAS
from schemas.arrays import Complex
from schemas.section import NUMBER

UserAntennas = Annotated[int, Field(ge=1, le=USER_ANTENNAS), NUMBER]


def check_streams(streams: int, antennas: int) -> None:
    if streams > antennas:
        raise ValueError(
            f"{streams} streams need {streams} antennas: lower streams, or raise user_antennas from {antennas}"
        )


def directions(covariances: Complex) -> Complex:
    """Return (users, A, A) unitary matrices from (users, A, A) receive covariances E[H H^H].

    Row i of ``directions @ H`` is the channel through the i-th strongest eigenvector. Each eigenvector's
    phase is fixed, so that the result is the same with every LAPACK library.
    """
    vectors = np.linalg.eigh(covariances)[1][..., ::-1]
    turned: Complex = (vectors * np.exp(-1j * np.angle(vectors[..., :1, :]))).conj().mT
    return turned
