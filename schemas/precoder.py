"""Checks a precoder's shape and power, and computes the users' weights in the weighted sum rate."""

from typing import Literal

import numpy as np

from schemas.arrays import Complex, Real

Flaw = Literal["wrong-shape", "not-finite", "over-power"]

_POWER_SLACK = 1e-6
"""The tolerance of the power limit. It allows a precoder that was normalised in single precision."""
_RATE_FLOOR = 1e-3
"""Added to a mean rate, in bit/s/Hz, so that a user with no past rate has a finite proportional-fair weight."""


def flaw(matrix: Complex, antennas: int, users: int, bands: int = 1) -> Flaw | None:
    """Return the defect of a (bands * antennas, users) precoder, or None. Each subband's power must be at most 1."""
    if matrix.shape != (bands * antennas, users):
        return "wrong-shape"
    if all(np.vdot(band, band).real <= 1 + _POWER_SLACK for band in matrix.reshape(bands, antennas * users)):
        return None
    return "over-power" if np.isfinite(matrix).all() else "not-finite"


def fair_weights(users: int, fixed: Real | None, mean_rates: Real | None) -> Real:
    """Return (users,): the fixed weights, divided by the users' mean past rates under proportional fairness."""
    weights = np.ones(users) if fixed is None else fixed
    return weights if mean_rates is None else weights / (mean_rates + _RATE_FLOOR)
