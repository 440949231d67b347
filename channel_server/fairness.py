"""Proportional fairness (PF): each user's mean past rate, whose inverse is the user's weight."""

import numpy as np

from channel_server.traffic import Activity
from schemas.arrays import Real

_FIRST_MEAN_RATE = 1.0
"""The mean rate, in bit/s/Hz, with which a user starts whenever it becomes active."""


class MeanRates:
    """The users' mean rates in one drop."""

    def __init__(self, users: int, window: int) -> None:
        self._window = window
        self.values: Real = np.full(users, _FIRST_MEAN_RATE)
        """(users,), in bit/s/Hz."""

    def record(self, rates: Real, activity: Activity) -> None:
        """Add one slot's (users,) rates. Until the window is full, the starting value counts as one sample."""
        step = 1 / np.minimum(activity.age + 2, self._window)
        self.values = np.where(activity.age < 0, _FIRST_MEAN_RATE, (1 - step) * self.values + step * rates)
