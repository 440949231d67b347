"""True rates. No scheme scores itself: every station of the network interferes, on the true channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel_server.layout import Layout
from schemas.arrays import Complex, Real


class Powers(NamedTuple):
    """What each user receives, in mW."""

    wanted: Real
    unwanted: Real
    """Noise and all interference."""
    outside: Real
    """The part of that which is noise and other stations."""


def powers(layout: Layout, rows: Sequence[Complex], precoders: Sequence[Complex]) -> Powers:
    """Return what the users receive, from each station's (users, N) rows and (N, K) precoder."""
    wanted = np.zeros(len(layout.cell))
    unwanted = np.full(len(layout.cell), layout.noise_mw)
    outside = unwanted.copy()
    for station, own, h, f in zip(layout.stations, layout.own, rows, precoders, strict=True):
        amplitudes = h @ f
        streams = np.arange(len(own))
        wanted[own] = station.power_mw * np.abs(amplitudes[own, streams]) ** 2
        amplitudes[own, streams] = 0
        heard = station.power_mw * np.vecdot(amplitudes, amplitudes).real
        unwanted += heard
        heard[own] = 0
        outside += heard
    return Powers(wanted, unwanted, outside)
