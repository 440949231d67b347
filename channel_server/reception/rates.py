"""What users receive. No scheme scores itself: every station of the network interferes, on the true channels.

A user with several antennas takes each stream through the MMSE combiner: SINR = g^H C^-1 g, where g is what
arrives of that stream, and C the covariance of all else that arrives, its own other streams included.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from channel_server.layout import Layout
from schemas.arrays import Complex, Real

_LOADING = 1e-15
"""Of a covariance's trace: it keeps one invertible where noise is lost in the rounding."""


class Powers(NamedTuple):
    """What arrives along each stream's sounding direction: (bands, streams), in mW as if each band were the carrier."""

    wanted: Real
    unwanted: Real
    """Noise and all interference."""
    outside: Real
    """The part of that which is noise and other stations."""


class Reception:
    """All users in one slot, from each station's (bands * users * A, N) rows and (bands * N, K) precoder."""

    def __init__(self, layout: Layout, rows: Sequence[Complex], precoders: Sequence[Complex]) -> None:
        bands, users, antennas, streams = layout.bands, layout.users, layout.user_antennas, layout.streams
        self._layout = layout
        self._power_mw = np.array([station.power_mw for station in layout.stations])[layout.user_cell, None]
        self._own = np.zeros((bands, users, streams, antennas), np.complex128)
        """What each of a user's streams brings to its antennas, at unit power."""
        self._others = np.tile(layout.noise_mw * np.eye(antennas, dtype=np.complex128), (bands, users, 1, 1))
        self._outside = self._others.copy()
        for station, own, h, f in zip(layout.stations, layout.own, rows, precoders, strict=True):
            if not len(own):
                continue
            amplitudes = h.reshape(bands, -1, station.antennas) @ f.reshape(bands, station.antennas, len(own))
            amplitudes = amplitudes.reshape(bands, users, antennas, len(own))
            (user, stream), column = np.divmod(own, streams), np.arange(len(own))
            self._own[:, user, stream] = amplitudes[:, user, :, column].swapaxes(0, 1)
            amplitudes[:, user, :, column] = 0
            heard = station.power_mw * np.vecdot(amplitudes[:, :, None], amplitudes[:, :, :, None])
            self._others += heard
            heard[:, user] = 0
            self._outside += heard

    @cached_property
    def powers(self) -> Powers:
        streams = np.arange(self._layout.streams)
        wanted = self._power_mw * np.abs(self._own[:, :, streams, streams]) ** 2
        unwanted, outside = self._unwanted[:, :, streams, streams, streams], self._outside[:, :, streams, streams]
        return Powers(*(part.real.reshape(self._layout.bands, -1) for part in (wanted, unwanted, outside)))

    def sinr(self) -> Real:
        """Return (bands, streams)."""
        if self._layout.user_antennas == 1:
            return self.powers.wanted / self.powers.unwanted
        combiners = np.linalg.solve(_loaded(self._unwanted), self._own[..., None])[..., 0]
        sinr: Real = self._power_mw * np.vecdot(self._own, combiners).real
        return sinr.reshape(self._layout.bands, -1).clip(0)

    def uncancelled(self) -> Real:
        """Return (bands, streams): the noise and outside interference that a user's other antennas cannot remove."""
        inverse = np.diagonal(np.linalg.inv(_loaded(self._outside)), axis1=2, axis2=3).real
        left: Real = 1 / inverse[:, :, : self._layout.streams]
        return left.reshape(self._layout.bands, -1)

    @cached_property
    def _unwanted(self) -> Complex:
        """(bands, users, streams, A, A): each stream's C."""
        if self._layout.streams == 1:
            return self._others[:, :, None]
        each = self._power_mw[..., None, None] * self._own[..., None] * self._own[..., None, :].conj()
        siblings: Complex = np.einsum("kj,bujmn->bukmn", 1 - np.eye(self._layout.streams), each)
        return self._others[:, :, None] + siblings


def by_user(layout: Layout, values: Real) -> Real:
    """Turn (bands, streams) into (users, bands * its streams)."""
    return values.reshape(layout.bands, layout.users, -1).swapaxes(0, 1).reshape(layout.users, -1)


def _loaded(covariances: Complex) -> Complex:
    traces = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None]
    loaded: Complex = covariances + _LOADING * traces * np.eye(covariances.shape[-1])
    return loaded
