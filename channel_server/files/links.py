"""One drop of a file as `Links`. Gains, covariances and time correlations are measured over the drop."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from channel_server.files.catalogue import naming
from channel_server.files.drop import Drop
from channel_server.files.formats.variable import check_fits_in_memory
from channel_server.model import mean_correlation
from channel_server.networks import sounding
from schemas.arrays import Complex, Integers, Real


class FileLinks:
    def __init__(self, drop: Drop, user_cell: tuple[int, ...], streams: int, sample_covariance: bool) -> None:
        self._drop, self._cell, self._streams = drop, np.array(user_cell), streams
        self._sample_covariance = sample_covariance
        self._antennas, self._is_sounded = drop.source.antennas, len(drop.choice.user_antennas) > 1
        self._correlations: dict[int, Complex] = {}
        self.slots = drop.slots

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        if not 0 <= slot < self.slots:
            raise IndexError(f"the file has slots 0 to {self.slots - 1}, not {slot}")
        part = slice(None) if users is None else users
        with naming(self._drop.source.keys.path):
            return [self._rotated(rows)[:, part].reshape(-1, rows.shape[-1]) for rows in self._drop.at(slot)]

    @cached_property
    def gains(self) -> Real:
        if not self._is_sounded:
            return self._drop.survey.gains
        powers = (np.array([(np.abs(h) ** 2).mean(axis=(1, 3)).sum(axis=0) for h in part]) for part in self._blocks())
        gains: Real = np.add.reduce(list(powers)) / self.slots
        return gains

    def covariance(self, station: int, users: Integers) -> Complex:
        if self._sample_covariance:
            return self._mean_outer_products[station][users]
        identity = np.eye(self._antennas[station], dtype=np.complex128)
        return identity * self.gains[station, users, None, None]

    def correlation(self, lag: int) -> Complex:
        """Return (stations, streams): the correlation coefficient of each link with itself `lag` slots later."""
        if lag not in self._correlations:
            sums = np.zeros((3, len(self._antennas), len(self._cell) * self._streams), np.complex128)
            window: deque[list[Complex]] = deque(maxlen=lag + 1)
            for block in self._blocks():
                for slot in range(len(block[0])):
                    window.append([rows[slot] for rows in block])
                    for s, (old, new) in enumerate(
                        zip(window[0], window[-1], strict=True) if len(window) > lag else ()
                    ):
                        sums[:, s] += [np.vecdot(a, b).sum(axis=0) for a, b in ((old, new), (old, old), (new, new))]
            scale = np.sqrt(sums[1].real) * np.sqrt(sums[2].real)
            self._correlations[lag] = sums[0] / np.where(scale > 0, scale, 1)
        return self._correlations[lag]

    def assumed_correlation(self, lag: int) -> complex:
        return mean_correlation(self.correlation(lag), self.gains)

    @cached_property
    def _mean_outer_products(self) -> list[Complex]:
        streams = len(self._cell) * self._streams
        check_fits_in_memory("the sample covariance", streams * sum(n * n for n in self._antennas))
        totals = [np.zeros((streams, n, n), np.complex128) for n in self._antennas]
        for block in self._blocks():
            for total, rows in zip(totals, block, strict=True):
                by_stream = rows.reshape(-1, *rows.shape[2:]).swapaxes(0, 1)
                total += by_stream.conj().mT @ by_stream / (self.slots * self._drop.bands)
        return totals

    @cached_property
    def _directions(self) -> Complex:
        antennas = len(self._drop.choice.user_antennas)
        covariances = np.zeros((len(self._cell), antennas, antennas), np.complex128)
        for block in self._drop.blocks():
            for station, rows in enumerate(block):
                own = rows[:, :, self._cell == station]
                covariances[self._cell == station] += (own @ own.conj().mT).sum(axis=(0, 1))
        return sounding.directions(covariances)

    def _rotated(self, rows: Complex) -> Complex:
        return self._directions @ rows if self._is_sounded else rows

    def _blocks(self) -> Iterator[list[Complex]]:
        """Yield each station's (slots, bands, streams, N) rows."""
        for block in self._drop.blocks():
            streams = (self._rotated(rows)[..., : self._streams, :] for rows in block)
            yield [rows.reshape(*rows.shape[:2], -1, rows.shape[-1]) for rows in streams]
