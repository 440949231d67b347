"""Proportional fairness (PF): each user's mean past rate, whose inverse is the user's weight."""

import numpy as np

from schemas.arrays import Real


def first_mean_rates(users: int) -> Real:
    """Return the (users,) mean rates with which a drop starts, in bit/s/Hz."""
    return np.ones(users)


def next_mean_rates(mean_rates: Real, rates: Real, slot: int, window: int) -> Real:
    """Return the (users,) mean rates after a slot with these `rates`, in bit/s/Hz.

    Until the window is full this is a plain mean, in which the starting value counts as one sample.
    """
    step = 1 / min(slot + 2, window)
    return (1 - step) * mean_rates + step * rates
