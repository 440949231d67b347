"""Warnings about networks that are valid, but probably come from wrong units or wrong numbering."""

from collections.abc import Iterator

import numpy as np

from channel_server.layout import Layout
from schemas import limits
from schemas.arrays import Real
from schemas.errors import InputError

_PLAUSIBLE_SNR_DB = (-40, 90)


def serving_snr_db(layout: Layout, gains: Real) -> Real:
    """Return (streams,): the mean SNR in dB from one antenna at the serving station's full power, or -inf."""
    snr_db: Real = _snr_db(layout, gains)[layout.cell, np.arange(len(layout.cell))]
    return snr_db


def unlikely_gains(layout: Layout, gains: Real, where: str, units: str) -> Iterator[str]:
    """Yield warnings about (stations, streams) mean gains. `units` is a sentence that states the expected units."""
    if (highest_db := _snr_db(layout, gains).max()) > limits.DECIBELS:
        raise InputError(
            f"{where}: a link's SNR of {highest_db:.0f} dB is over the limit of {limits.DECIBELS}. {units}"
        )
    own_db = serving_snr_db(layout, gains)
    reached = own_db[np.isfinite(own_db)]
    if 2 * len(reached) < len(own_db):
        yield f"{where}: {len(own_db) - len(reached)} of {len(own_db)} users have no channel to their station"
    if len(reached) and not _PLAUSIBLE_SNR_DB[0] <= np.median(reached) <= _PLAUSIBLE_SNR_DB[1]:
        yield f"{where}: the median user's SNR is {np.median(reached):.0f} dB, which suggests wrong units. {units}"


def unlikely_numbering(layout: Layout, where: str) -> Iterator[str]:
    """Warn if station 0 has no users, as happens when stations are numbered from 1."""
    if not len(layout.own[0]):
        yield f"{where}: the first station has no users. Stations are numbered from 0: were yours numbered from 1?"


def _snr_db(layout: Layout, gains: Real) -> Real:
    with np.errstate(divide="ignore"):
        snr_db: Real = 10 * np.log10(gains) + [[s.power_dbm - 10 * np.log10(layout.noise_mw)] for s in layout.stations]
    return snr_db
