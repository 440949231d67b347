"""Random streams, keyed so that no draw depends on what else was drawn, or in which order."""

from enum import IntEnum

import numpy as np

from schemas.arrays import Complex


class Stream(IntEnum):
    """The number of each random stream. The audit repeats a stored run's draws, so these numbers must never change."""

    PLACEMENT = 0
    SHADOWING = 1
    FADING = 2
    PILOT_NOISE = 3
    BACKHAUL_LOSS = 4
    FAULTS = 5
    REDRAW = 6
    RAYS = 7
    MOTION = 8
    BLOCK_ERRORS = 9
    REPORT_LOSS = 10
    ARRIVALS = 11


def generator(seed: int, stream: Stream, drop: int = 0, slot: int = 0, station: int = 0) -> np.random.Generator:
    """Return the random generator of one stream, drop, slot and station. A slot before the first is negative."""
    key = np.array([seed & 0xFFFFFFFF, seed >> 32, stream, drop, slot % 2**32, station], np.uint32)
    return np.random.Generator(np.random.PCG64(key))


def complex_normal(rng: np.random.Generator, rows: int, columns: int) -> Complex:
    """Draw i.i.d. CN(0, 1) entries."""
    return rng.normal(0, np.sqrt(0.5), (rows, 2 * columns)).view(np.complex128)
