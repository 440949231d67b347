"""The built-in reports, for interference pricing: two slow averages of what each user measures after a slot.

    p = mean of S / (T (T - S))    the price: the rate, in nats, that the user loses for each unit of added interference
    n = exp(mean of log I)

S is the user's wanted power, T all the power that it receives, and I the part of T that is noise and other stations.
Each stream reports for itself, along its sounding direction: once for all bands, or once for each band.
"""

import math
from collections.abc import Sequence

import numpy as np

from channel_server.reception.rates import Powers
from channel_server.reports.delivery import Sent, is_due
from channel_server.traffic import Activity
from schemas.arrays import Flags, Real, Vector
from schemas.envelope import Fields
from schemas.schemes import Reporting

_PRICE_DB = (-120, 40)
_INTERFERENCE_DB = (0, 160)
"""The range of each reported number, in dB over thermal noise. A price below its range is sent as zero."""


class PriceMeans(Fields):
    """The two running means of each stream, in units of thermal noise. With `per_band` they come band after band."""

    price: Vector
    log_interference: Vector
    reported_price: Vector | None = None
    reported_interference: Vector | None = None
    """Only an older channel server uses the two `reported_` fields: it needs its last broadcast in the next grant."""


def averaged(settings: Reporting, before: PriceMeans | None, activity: Activity, powers: Powers) -> PriceMeans:
    """Return the running means after a slot, from the active streams' `powers` in units of thermal noise."""
    wanted, unwanted, outside = powers
    samples = np.array([wanted / ((wanted + unwanted) * unwanted), np.log(outside)])
    samples = samples if settings.per_band else samples.mean(axis=1, keepdims=True)
    shape = 2, samples.shape[1], len(activity.is_active)
    means = np.reshape([before.price, before.log_interference], shape) if before else np.zeros(shape)
    step = 1 / np.minimum(activity.stream_age[activity.streams] + 1, settings.window)
    means[..., activity.streams] = (1 - step) * means[..., activity.streams] + step * samples
    return PriceMeans(price=means[0].ravel(), log_interference=means[1].ravel())


def send(settings: Reporting, means: PriceMeans | None, activity: Activity, weights: Real) -> Sent:
    """Return the reports for a slot: w p and n of each stream that is due, where w is its present weight."""
    due = is_due(activity, settings.period)
    if not means or not due.any():
        return Sent([b""] * len(due), 0, [])
    prices = weights * means.price.reshape(-1, len(weights))
    interference = np.exp(means.log_interference).reshape(prices.shape)
    bits = 2 * 64
    if step_db := settings.step_db:
        bits = sum(math.ceil(math.log2((high - low) / step_db + 2)) for low, high in (_PRICE_DB, _INTERFERENCE_DB))
        prices = _rounded(prices, _PRICE_DB, step_db) * (prices > 10 ** (_PRICE_DB[0] / 10))
        interference = _rounded(interference, _INTERFERENCE_DB, step_db)
    numbers = np.concatenate((prices, interference)).T.astype("<f8")
    packets = [row.tobytes() if sends else b"" for row, sends in zip(numbers, due, strict=True)]
    return Sent(packets, bits * len(prices) * int(due.sum()), [])


def read(packets: Sequence[bytes], bands: int) -> tuple[Real, Real, Flags]:
    """Return the (bands, streams) prices and interference in some packets, and (streams,) which are not empty."""
    nothing = bytes(2 * 8 * bands)
    numbers = np.frombuffer(b"".join(packet or nothing for packet in packets), "<f8").reshape(len(packets), 2, bands)
    return numbers[:, 0].T, numbers[:, 1].T, np.array(list(map(bool, packets)))


def _rounded(values: Real, range_db: tuple[int, int], step_db: float) -> Real:
    decibels = np.clip(10 * np.log10(values + 1e-300), *range_db)
    rounded: Real = 10 ** (np.round(decibels / step_db) * step_db / 10)
    return rounded
