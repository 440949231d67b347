"""Median path loss, in dB."""

import numpy as np

from channel_server.layout import Tier
from schemas.arrays import Real


def hata_db(distance_m: Real, carrier_mhz: float, station_height_m: float, user_height_m: float) -> Real:
    """Return the Okumura-Hata path loss of a medium city in dB, or its COST-231 extension above 1.5 GHz.

    Both formulas were fitted to distances of 1 km and more. Shorter distances are extrapolated.
    """
    log_f, log_hb = np.log10(carrier_mhz), np.log10(station_height_m)
    frequency = 46.3 + 33.9 * log_f if carrier_mhz > 1500 else 69.55 + 26.16 * log_f
    user_height = (1.1 * log_f - 0.7) * user_height_m - (1.56 * log_f - 0.8)
    loss: Real = frequency - 13.82 * log_hb - user_height + (44.9 - 6.55 * log_hb) * np.log10(distance_m / 1000)
    return loss


def tr_36_814_db(distance_m: Real, tier: Tier) -> Real:
    """Return the macro or pico path loss of 3GPP TR 36.814 at 2 GHz, in dB."""
    at_1_km, slope = (128.1, 37.6) if tier == "macro" else (140.7, 36.7)
    return at_1_km + slope * np.log10(distance_m / 1000)
