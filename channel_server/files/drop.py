"""Reads the channels of the chosen users in one drop, in blocks of slots of limited size."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from channel_server.files.formats.variable import BLOCK_BYTES, check_fits_in_memory
from channel_server.files.source import Source
from channel_server.files.tensor import Selection
from channel_server.networks.rays import Rays
from channel_server.networks.time_basis import phasor
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex, Integers, Real
from schemas.errors import InputError

_SAMPLED_SLOTS = 256


class Choice(NamedTuple):
    """The part of a file's channels to read."""

    drop: int
    users: tuple[int, ...] | range
    user_antennas: range
    frequencies_hz: tuple[float, ...] | None = None
    """For paths with delays: each subband's frequency offset from the carrier."""
    first_slots_only: bool = False
    """Estimate the gains from the first slots, which is quick, and leave the other slots unchecked."""


class Survey(NamedTuple):
    """The mean gains of a drop, and a sample of its slots for the checks."""

    gains: Real
    """(stations, users): the linear power gain, averaged over slots, subbands and antennas."""
    slots: Integers
    sample: list[Complex]
    """Each station's (slots, users, N) rows in those slots, on the first band and user antenna."""


class Drop:
    def __init__(self, source: Source, choice: Choice) -> None:
        self.source, self.choice = source, choice
        self.users = np.array(choice.users, np.int64)
        self.slots = source.size("slot")
        self.bands = len(choice.frequencies_hz) if choice.frequencies_hz else source.size("band")
        entries = len(self.users) * len(choice.user_antennas) * sum(source.antennas)
        check_fits_in_memory("one slot", entries * max(self.bands, source.tensor.paths * source.size("band")))

        # Where several axes are slots, a block stays on the last, so that it is one box in the file.
        extent = source.tensor.extents["slot"]
        long_axes = [size for _, size in extent.inner if size > 1]
        self._run = long_axes[-1] if long_axes and not extent.named else self.slots
        self._block_slots = max(1, BLOCK_BYTES // (16 * entries * self.bands * source.tensor.paths))
        self._recent: dict[int, list[Complex]] = {}

    def at(self, slot: int) -> list[Complex]:
        """Return each station's (bands, users, user antennas, N) rows."""
        first = slot - slot % self._run % self._block_slots
        recent = self._recent
        if first not in recent:  # two blocks are kept, because delayed CSIT alternates between two slots
            recent = self._recent = dict(list(recent.items())[-1:]) | {first: self._block(first)}
        return [rows[slot - first] for rows in recent[first]]

    def blocks(self) -> Iterator[list[Complex]]:
        """Yield each station's (slots, bands, users, user antennas, N) rows, from the first slot to the last."""
        slot = 0
        while slot < self.slots:
            block = self._recent.get(slot) or self._block(slot)
            slot += len(block[0])
            if len(block[0]) == self.slots:
                self._recent = {0: block}
            yield block

    @cached_property
    def survey(self) -> Survey:
        """The drop's mean gains and sample. Computing them reads every entry, and so reports any NaN."""
        antennas, users = self.source.antennas, len(self.users)
        count = min(self.slots, _SAMPLED_SLOTS, max(2, BLOCK_BYTES // (64 * users * sum(antennas))))
        wanted = np.sort(np.random.default_rng(0).choice(self.slots, count, replace=False))
        total, samples, sampled, slot = np.zeros((len(antennas), users)), [], [], 0
        for block in self.blocks():
            length = len(block[0])
            with np.errstate(over="ignore"):
                total += [(np.abs(rows) ** 2).mean(axis=4).sum(axis=0).mean(axis=(0, 2)) for rows in block]
            here = (
                np.arange(min(count, length)) if self.choice.first_slots_only and length < self.slots else wanted - slot
            )
            if len(here := here[(here >= 0) & (here < length)]):
                sampled.append(slot + here)
                samples.append([rows[here, 0, :, 0] for rows in block])
            slot += length
            if self.choice.first_slots_only and sum(map(len, sampled)) >= min(count, 32):
                break
        gains = np.array([rays.gains for rays in self.rays()]) if self.source.dopplers else total / slot
        return Survey(gains, np.concatenate(sampled), [np.concatenate(parts) for parts in zip(*samples, strict=True)])

    def rays(self) -> Iterator[Rays]:
        """Yield each station's paths at the first instant."""
        source, selection = self.source, self.selection(0, 1)
        assert source.dopplers, "only paths that move are rays"
        gains, dopplers = source.read(selection), source.read_beside(source.dopplers, selection)
        delays = source.read_beside(source.delays, selection) if source.delays else [np.zeros(1)] * len(gains)
        for a, *timing in zip(gains, delays, dopplers, strict=True):
            # A ray has one delay and one Doppler shift. Take those of the path's strongest pair of antennas.
            best = np.abs(a).reshape(*a.shape[:4], -1).argmax(axis=4)[..., None]
            flat = (np.broadcast_to(values, a.shape).reshape(*a.shape[:4], -1) for values in timing)
            tau, nu = (np.take_along_axis(values, best, 4)[0, 0, :, :, 0].T for values in flat)
            yield Rays.of_paths(np.ascontiguousarray(a[0, 0].swapaxes(0, 1)), tau, nu)

    def selection(self, first: int, end: int) -> Selection:
        return _selection(self.source, self.choice.drop, np.arange(first, end), self.users, self.choice.user_antennas)

    def _block(self, first: int) -> list[Complex]:
        source, frequencies = self.source, self.choice.frequencies_hz
        selection = self.selection(first, min(first + self._block_slots, first - first % self._run + self._run))
        block = source.read(selection)
        if frequencies and source.delays:
            pairs = zip(block, source.read_beside(source.delays, selection), strict=True)
            return [np.concatenate([(a * phasor(-f * tau)).sum(axis=2) for f in frequencies], 1) for a, tau in pairs]
        return [np.ascontiguousarray(a[:, :, 0]) if a.shape[2] == 1 else a.sum(axis=2) for a in block]


def drawn_users(source: Source, count: int, seed: int, drop: int) -> tuple[int, ...]:
    """Draw `count` users among those with a channel in the first slot. Ray-traced grids have many users with none."""
    order = generator(seed, Stream.PLACEMENT, drop).permutation(source.size("user"))
    antennas, found, first = range(source.size("user_antenna")), np.empty(0, np.int64), 0
    each = len(antennas) * sum(source.antennas) * source.size("band") * source.tensor.paths
    while len(found) < count and first < len(order):
        users = order[first : first + min(max(count, first), max(1, BLOCK_BYTES // (16 * each)))]
        block = source.read(_selection(source, drop, np.zeros(1, np.int64), users, antennas))
        found = np.append(found, users[np.any([rows.any(axis=(0, 1, 2, 4, 5)) for rows in block], axis=0)])
        first += len(users)
    if len(found) < count:
        raise InputError(f"network.users: {len(found):,} of the {len(order):,} users have a channel, not {count:,}")
    return tuple(sorted(found[:count].tolist()))


def _selection(source: Source, drop: int, slots: Integers, users: Integers, user_antennas: range) -> Selection:
    return {
        "drop": np.array([drop if source.tensor.has("drop") else 0]),
        "slot": slots,
        "band": np.arange(source.size("band")),
        "user": users,
        "user_antenna": np.array(user_antennas),
    }
