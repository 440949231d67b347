"""What users broadcast for interference pricing: two slow averages of what each measures after a slot.

    p = mean of S / (T (T - S))    the rate, in nats, that it loses for each unit of added interference
    n = exp(mean of log I)

S is its wanted power, T all that it receives, and I the part of T that is noise and other stations.
Each stream reports for itself, along its sounding direction: for all bands together, or for each.
"""

import math
from typing import NamedTuple

import numpy as np

from channel_server.reception.rates import Powers
from schemas.arrays import Real, Vector
from schemas.envelope import Fields
from schemas.schemes import Reporting

_PRICE_DB = (-120, 40)
_INTERFERENCE_DB = (0, 160)
"""What a report can express, against thermal noise. A price below its range is sent as zero."""


class Reports(NamedTuple):
    """Each user's newest report, in units of thermal noise. Reports for each band come band after band."""

    prices: Real
    """w p, with the weight that it then had."""
    interference: Real
    bits: int
    """What was broadcast for this slot, by all users together."""


class PriceMeans(Fields):
    """The two running means of each stream, in units of thermal noise. With `per_band` they come band after band."""

    price: Vector
    log_interference: Vector
    reported_price: Vector | None = None
    reported_interference: Vector | None = None


def averaged(
    settings: Reporting, slot: int, before: PriceMeans | None, powers: Powers, noise: float, sent: Reports | None
) -> PriceMeans:
    """Return the users' running means after a slot."""
    wanted, unwanted, outside = (power / noise for power in powers)
    samples = wanted / ((wanted + unwanted) * unwanted), np.log(outside)
    price, log_interference = (bands.ravel() if settings.per_band else bands.mean(axis=0) for bands in samples)
    step = 1 / min(slot + 1, settings.window)
    return PriceMeans(
        price=(1 - step) * (before.price if before else price) + step * price,
        log_interference=(1 - step) * (before.log_interference if before else log_interference)
        + step * log_interference,
        reported_price=sent.prices if sent else None,
        reported_interference=sent.interference if sent else None,
    )


def broadcast(settings: Reporting, slot: int, before: PriceMeans | None, weights: Real) -> Reports | None:
    """Return the reports in force in a slot. A drop's first has none."""
    if not before:
        return None
    if (slot - 1) % settings.period:
        assert before.reported_price is not None and before.reported_interference is not None
        return Reports(before.reported_price, before.reported_interference, 0)
    prices = (weights * before.price.reshape(-1, len(weights))).ravel()
    interference = np.exp(before.log_interference)
    if not settings.step_db:
        return Reports(prices, interference, 2 * 64 * len(prices))
    bits = sum(math.ceil(math.log2((high - low) / settings.step_db + 2)) for low, high in (_PRICE_DB, _INTERFERENCE_DB))
    return Reports(
        _rounded(prices, _PRICE_DB, settings.step_db) * (prices > 10 ** (_PRICE_DB[0] / 10)),
        _rounded(interference, _INTERFERENCE_DB, settings.step_db),
        bits * len(prices),
    )


def _rounded(values: Real, range_db: tuple[int, int], step_db: float) -> Real:
    decibels = np.clip(10 * np.log10(values + 1e-300), *range_db)
    rounded: Real = 10 ** (np.round(decibels / step_db) * step_db / 10)
    return rounded
