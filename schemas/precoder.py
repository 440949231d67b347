"""What makes a matrix a valid precoder, and the weights that one is chosen for."""

from typing import Literal

import numpy as np

from schemas.arrays import Complex, Real

Flaw = Literal["wrong-shape", "not-finite", "over-power"]

_POWER_SLACK = 1e-6
"""Lets through a precoder that was normalised in single precision."""
_RATE_FLOOR = 1e-3
"""Bounds the fairness weight of a user that has had nothing."""


def flaw(matrix: Complex, antennas: int, users: int, bands: int = 1) -> Flaw | None:
    """Return what is wrong with `matrix`, or None. Each band has a budget of its own."""
    if matrix.shape != (bands * antennas, users):
        return "wrong-shape"
    if all(np.vdot(band, band).real <= 1 + _POWER_SLACK for band in matrix.reshape(bands, antennas * users)):
        return None
    return "over-power" if np.isfinite(matrix).all() else "not-finite"


def fair_weights(users: int, fixed: Real | None, mean_rates: Real | None) -> Real:
    """Return the users' weights: their fixed ones, over their mean past rates under proportional fairness."""
    weights = np.ones(users) if fixed is None else fixed
    return weights if mean_rates is None else weights / (mean_rates + _RATE_FLOOR)
