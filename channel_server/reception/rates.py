"""Each user's SINR, on the true channels and with interference from every station of the network.

A user with several antennas receives each stream (layer) with an MMSE combiner: SINR = g^H C^-1 g. Here g is the
stream's precoded channel, and C is the covariance of the noise and of all other streams, the user's own included. In
the shapes, A is a user's number of antennas, N a station's number of antennas, and K a station's number of streams.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from channel_server.layout import Layout
from schemas.arrays import Complex, Real

_LOADING = 1e-15
"""Diagonal loading, relative to the trace. It keeps a covariance invertible when the noise is below rounding error."""


class Powers(NamedTuple):
    """Received powers along each stream's sounding direction, each (bands, streams).

    The unit is mW, scaled as if each subband had the whole carrier's transmit power and noise.
    """

    wanted: Real
    """The desired signal: the power of the stream itself."""
    unwanted: Real
    """Noise and all interference."""
    outside: Real
    """Noise and inter-cell interference."""


class Reception:
    """The downlink of one slot, from each station's channel rows (bands * users * A, N) and precoder (bands * N, K)."""

    def __init__(self, layout: Layout, rows: Sequence[Complex], precoders: Sequence[Complex]) -> None:
        bands, users, antennas, streams = layout.bands, layout.users, layout.user_antennas, layout.streams
        self._layout = layout
        self._power_mw = np.array([station.power_mw for station in layout.stations])[layout.user_cell, None]
        self._own = np.zeros((bands, users, streams, antennas), np.complex128)
        """The precoded channel g of each stream at its user's antennas, for unit transmit power."""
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
        """Return (bands, streams): the linear SINR of each stream."""
        if self._layout.user_antennas == 1:
            return self.powers.wanted / self.powers.unwanted
        combiners = np.linalg.solve(_loaded(self._unwanted), self._own[..., None])[..., 0]
        sinr: Real = self._power_mw * np.vecdot(self._own, combiners).real
        return sinr.reshape(self._layout.bands, -1).clip(0)

    def uncancelled(self) -> Real:
        """Return (bands, streams): the noise and inter-cell interference that the user's combiner leaves, in mW."""
        inverse = np.diagonal(np.linalg.inv(_loaded(self._outside)), axis1=2, axis2=3).real
        left: Real = 1 / inverse[:, :, : self._layout.streams]
        return left.reshape(self._layout.bands, -1)

    @cached_property
    def _unwanted(self) -> Complex:
        """(bands, users, streams, A, A): each stream's covariance C of interference and noise."""
        if self._layout.streams == 1:
            return self._others[:, :, None]
        each = self._power_mw[..., None, None] * self._own[..., None] * self._own[..., None, :].conj()
        siblings: Complex = np.einsum("kj,bujmn->bukmn", 1 - np.eye(self._layout.streams), each)
        return self._others[:, :, None] + siblings


def by_user(layout: Layout, values: Real) -> Real:
    """Reshape (bands, streams) to (users, bands * streams of one user)."""
    return values.reshape(layout.bands, layout.users, -1).swapaxes(0, 1).reshape(layout.users, -1)


def _loaded(covariances: Complex) -> Complex:
    traces = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None]
    loaded: Complex = covariances + _LOADING * traces * np.eye(covariances.shape[-1])
    return loaded
