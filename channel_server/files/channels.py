"""Reads the selected variables as slots of channel rows, a bounded block at a time."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from channel_server.files.keys import FileNetwork
from channel_server.files.selection import Piece
from channel_server.files.variable import BLOCK_BYTES, Variable, check_fits_in_memory
from schemas import limits
from schemas.arrays import Complex, Integers, Real
from schemas.errors import InputError

_ARRANGED = ("slot", "station", "user", "antenna")


class FileLinks:
    """The links of a file. Where several axes are slots, the last of them runs fastest."""

    def __init__(self, network: FileNetwork, pieces: list[Piece], roles: list[str]) -> None:
        self._network, self._pieces, self._roles = network, pieces, roles
        first = pieces[0].variable
        self._slot_shape = self._sizes(first, "slot")
        self.slots = math.prod(self._slot_shape)
        self.users = self._size(first, "user") * (pieces[-1].user + 1)
        self.antennas = [
            self._size(piece.variable, "antenna")
            for piece in pieces
            if piece.user == 0
            for _ in range(min(self._size(piece.variable, "station"), limits.STATIONS + 1))
        ]
        self._check_sizes()

        slot_axes = [axis for axis, role in enumerate(roles) if role == "slot"]
        long_axes = [axis for axis, size in zip(slot_axes, self._slot_shape, strict=True) if size > 1]
        self._block_axis = long_axes[-1] if long_axes else None
        self._run_length = first.shape[long_axes[-1]] if long_axes else 1
        self._block_slots = max(1, BLOCK_BYTES // (16 * self.users * sum(self.antennas)))
        self._block: tuple[int, list[Complex]] | None = None
        self._sample_covariances: list[Complex] | None = None

    def rows(self, slot: int) -> list[Complex]:
        first = slot - slot % self._run_length % self._block_slots
        block = self._block
        if block is None or block[0] != first:
            block = self._block = first, self._read_block(first)
        return [rows[slot - first] for rows in block[1]]

    @cached_property
    def gains(self) -> Real:
        """(stations, users): the mean over the whole file. Working it out checks every entry."""
        total, slot = np.zeros((len(self.antennas), self.users)), 0
        while slot < self.slots:
            block = self._read_block(slot)
            with np.errstate(over="ignore"):
                total += [(np.abs(rows) ** 2).mean(axis=2).sum(axis=0) for rows in block]
            slot += len(block[0])
        return total / self.slots

    def covariance(self, station: int, users: Integers) -> Complex:
        if self._network.covariance == "scaled-identity":
            identity = np.eye(self.antennas[station], dtype=np.complex128)
            return self.gains[station, users, None, None] * identity
        if self._sample_covariances is None:
            self._sample_covariances = self._mean_outer_products()
        return self._sample_covariances[station][users]

    def doubts(self) -> Iterator[str]:
        if "antenna" in self._roles and all(
            self._roles.index("antenna") >= len(p.variable.shape) for p in self._pieces
        ):
            first = self._pieces[0].variable
            yield (
                f"'{first.name}' has shape {first.shape}, which is read as {self.slots} slots, {self.users} users "
                "and one antenna. If that is wrong, set network.axes."
            )
        if not any(rows.imag.any() for rows in self.rows(0)):
            yield "the channels are real. If the imaginary part is another variable, save both as one array."

    def _mean_outer_products(self) -> list[Complex]:
        check_fits_in_memory("the sample covariance", self.users * sum(n * n for n in self.antennas))
        totals, slot = [np.zeros((self.users, n, n), np.complex128) for n in self.antennas], 0
        while slot < self.slots:
            block = self._read_block(slot)
            for total, rows in zip(totals, block, strict=True):
                by_user = rows.swapaxes(0, 1)
                total += by_user.conj().mT @ by_user / self.slots
            slot += len(block[0])
        return totals

    def _read_block(self, first: int) -> list[Complex]:
        """Return each station's (slots, users, N) rows, from slot `first` to the end of its block."""
        by_station: list[list[Complex]] = [[] for _ in self.antennas]
        for piece in self._pieces:
            arranged = self._read_piece(piece.variable, first)
            for offset in range(arranged.shape[1]):
                by_station[piece.station + offset].append(arranged[:, offset])
        block = [np.ascontiguousarray(np.concatenate(parts, axis=1)) for parts in by_station]
        return block if self._network.convention == "Hx" else [rows.conj() for rows in block]

    def _read_piece(self, variable: Variable, first: int) -> Complex:
        """Return (slots, stations, users, N) of one variable."""
        position = iter(np.unravel_index(first, self._slot_shape or (1,)))
        where = []
        for axis, role in enumerate(self._roles):
            if role in ("slot", "user_antenna"):
                start = int(next(position)) if role == "slot" else self._network.user_antenna
                where.append(slice(start, start + (self._block_slots if axis == self._block_axis else 1)))
            else:
                where.append(slice(0, None))
        data = variable.read(tuple(where[: len(variable.shape)]))
        if not np.isfinite(data).all():
            index = np.argwhere(~np.isfinite(data))[0].tolist()
            index = [i + part.start for i, part in zip(index, where, strict=False)] + index[len(where) :]
            raise InputError(f"{variable.entry(index)} is NaN or infinite")

        data = data.reshape((*data.shape, *[1] * len(where))[: len(where)])
        roles = ["slot" if role == "user_antenna" else role for role in self._roles]
        order = sorted(range(len(roles)), key=lambda axis: _ARRANGED.index(roles[axis]))
        sizes = [self._size(variable, role) for role in _ARRANGED[1:]]
        return data.transpose(order).reshape(-1, *sizes).astype(np.complex128)

    def _sizes(self, variable: Variable, role: str) -> tuple[int, ...]:
        shape = (*variable.shape, *[1] * len(self._roles))
        return tuple(size for size, its_role in zip(shape, self._roles, strict=False) if its_role == role)

    def _size(self, variable: Variable, role: str) -> int:
        return math.prod(self._sizes(variable, role))

    def _check_sizes(self) -> None:
        first = self._pieces[0].variable
        for variable, station, _ in self._pieces:
            same = all(self._sizes(variable, role) == self._sizes(first, role) for role in ("slot", "user"))
            if not same or self._size(variable, "antenna") != self.antennas[station]:
                raise InputError(
                    f"'{variable.name}' has shape {variable.shape} and '{first.name}' has {first.shape}: "
                    "all arrays need the same slots and users, and a station the same antennas"
                )
            if self._network.user_antenna >= (count := self._size(variable, "user_antenna")):
                raise InputError(f"network.user_antenna counts from 0, and '{variable.name}' has {count}")
        for what, size, limit in (
            ("antennas", max(self.antennas), limits.ANTENNAS),
            ("stations", len(self.antennas), limits.STATIONS),
            ("users", self.users, limits.USERS),
            ("slots", self.slots, limits.SLOTS),
        ):
            if size > limit:
                raise InputError(f"{size:,} {what} is over the limit of {limit:,}. Are the axes in the right order?")
        check_fits_in_memory("one slot", self.users * sum(self.antennas))
