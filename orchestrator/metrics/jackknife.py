"""95% intervals for statistics of samples that are pooled over drops, by leaving out one drop at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from schemas.arrays import Real

_MOST_GROUPS = 30
"""With more drops than this, neighbouring drops are left out together."""


class Estimate(NamedTuple):
    value: float | None = None
    ci95: float | None = None
    """The half-width of the 95% interval."""


def replicates(statistic: Callable[[Real], float], drops: Sequence[Real]) -> Real:
    """Return (1 + groups,): the statistic of all drops' samples, and then the statistic without each group of drops.

    One drop gives no groups. The statistic of no samples is NaN. Two schemes' replicates on the same drops are
    paired, so their difference or ratio, entry by entry, is the replicates of the difference or ratio.
    """
    pooled, count = np.concatenate(drops), min(len(drops), _MOST_GROUPS)
    groups = np.array_split(np.arange(len(drops)), count) if count > 1 else []
    starts = np.cumsum([0, *map(len, drops)])
    without = (np.delete(pooled, slice(starts[group[0]], starts[group[-1] + 1]), axis=0) for group in groups)
    return np.array([statistic(samples) if len(samples) else np.nan for samples in (pooled, *without)])


def estimate(values: Real) -> Estimate:
    """Return the value and the jackknife interval from `replicates`. NaN among them withholds the interval."""
    value, groups = float(values[0]), len(values) - 1
    if not groups or np.isnan(values).any():
        return Estimate(None if np.isnan(value) else value)
    return Estimate(value, float(student(groups) * values[1:].std() * (groups - 1) ** 0.5))


def student(samples: int) -> float:
    """Return Student's factor for the 95% interval of the mean of this many samples."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975))
