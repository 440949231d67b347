"""Networks that are legal, but more likely a slip of units or numbering."""

from collections.abc import Iterator

import numpy as np

from channel_server.layout import Layout
from schemas import limits
from schemas.arrays import Real
from schemas.errors import InputError

_PLAUSIBLE_SNR_DB = (-40, 90)


def unlikely_gains(layout: Layout, gains: Real, where: str, units: str) -> Iterator[str]:
    """Yield warnings about (stations, users) mean gains. `units` says what the right ones are."""
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(gains) + [[s.power_dbm - 10 * np.log10(layout.noise_mw)] for s in layout.stations]
    if snr_db.max() > limits.DECIBELS:
        raise InputError(
            f"{where}: a link's SNR of {snr_db.max():.0f} dB is over the limit of {limits.DECIBELS}. {units}"
        )
    own_db = snr_db[layout.cell, np.arange(len(layout.cell))]
    reached = own_db[np.isfinite(own_db)]
    if 2 * len(reached) < len(own_db):
        yield f"{where}: {len(own_db) - len(reached)} of {len(own_db)} users have no channel to their station"
    if len(reached) and not _PLAUSIBLE_SNR_DB[0] <= np.median(reached) <= _PLAUSIBLE_SNR_DB[1]:
        yield f"{where}: the median user's SNR is {np.median(reached):.0f} dB, which suggests wrong units. {units}"


def unlikely_numbering(layout: Layout, where: str) -> Iterator[str]:
    if not len(layout.own[0]):
        yield f"{where}: the first station has no users. Stations are numbered from 0: were yours numbered from 1?"
