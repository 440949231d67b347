"""File traffic (3GPP's FTP model 3): Poisson arrivals of files, and a first-in first-out queue for each user.

A user whose queue is empty is idle. `Activity` is the one place that says which users take part in a slot.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from channel_server.layout import Layout
from channel_server.randomness import Stream, generator
from schemas.arrays import Flags, Integers, Real, Vector
from schemas.envelope import Fields

_BLOCK_SLOTS = 256
"""Arrivals are drawn for this many slots at a time. Stored runs depend on this number."""


class Queues(Fields):
    """The users' queues. A grant has them at the start of its slot, and a result at the end of its slot."""

    queue_bits: Vector
    """(users,): the bits that wait for each user."""
    active_slots: Vector
    """(users,): for how many slots in a row each user has had data, this slot included. It is 0 for an idle user."""
    transmitting: Vector | None = None
    """(stations,): 1 where the station transmitted in this slot. Only a result has this."""


class FileSource(NamedTuple):
    """The files of one drop. They follow from the seed alone, so every scheme is offered the same files."""

    seed: int
    drop: int
    users: int
    files_per_slot: float
    """The mean number of files that arrive for one user in one slot."""
    file_bits: int

    def arrivals(self, start: int, stop: int) -> Integers:
        """Return (stop - start, users): the number of files that arrive at the start of each slot."""
        first = start // _BLOCK_SLOTS
        blocks = [_arrivals(self, block) for block in range(first, (stop - 1) // _BLOCK_SLOTS + 1)]
        counts = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return counts[start - first * _BLOCK_SLOTS :][: stop - start]

    def queues_at(self, slot: int, before: Queues | None) -> Queues:
        """Return the queues at the start of a slot: the bits left from the last slot, and the files that arrive now."""
        bits = self.arrivals(slot, slot + 1)[0] * float(self.file_bits) + (before.queue_bits if before else 0)
        return Queues(queue_bits=bits, active_slots=(1.0 + (before.active_slots if before else 0)) * (bits > 0))


@lru_cache(maxsize=2)
def _arrivals(source: FileSource, block: int) -> Integers:
    rng = generator(source.seed, Stream.ARRIVALS, source.drop, block)
    return rng.poisson(source.files_per_slot, (_BLOCK_SLOTS, source.users))


def drain(queues: Queues, rates: Real, bits_per_rate: float, transmitting: Flags) -> tuple[Real, Queues]:
    """Serve the queues for one slot at (users,) `rates` in bit/s/Hz. Return the rates without padding, and the queues.

    `bits_per_rate` is the number of bits that 1 bit/s/Hz carries in a slot.
    """
    delivered = np.minimum(queues.queue_bits, rates * bits_per_rate)
    left = Queues(
        queue_bits=queues.queue_bits - delivered,
        active_slots=queues.active_slots,
        transmitting=transmitting.astype(np.float64),
    )
    return delivered / bits_per_rate, left


@dataclass(frozen=True)
class Activity:
    """Which users have data in one slot. Under full buffers all users have, since the first slot of the drop."""

    age: Integers
    """(users,): for how many slots before this one each user has been active without a break. It is -1 if idle."""
    streams_per_user: int
    full_buffers: bool

    @classmethod
    def of(cls, layout: Layout, slot: int, queues: Queues | None) -> Self:
        age = queues.active_slots.astype(np.int64) - 1 if queues else np.full(layout.users, slot)
        return cls(age, layout.streams, full_buffers=not queues)

    @cached_property
    def users(self) -> Integers:
        """The indices of the active users, in order."""
        return np.flatnonzero(self.age >= 0)

    @cached_property
    def stream_age(self) -> Integers:
        """(streams,): `age` for each stream."""
        return np.repeat(self.age, self.streams_per_user)

    @cached_property
    def is_active(self) -> Flags:
        """(streams,): whether each stream's user has data."""
        return self.stream_age >= 0

    @cached_property
    def streams(self) -> Integers:
        """The indices of the active streams, in order."""
        return np.flatnonzero(self.is_active)

    @cached_property
    def place(self) -> Integers:
        """(streams,): the index of each active stream in an array that holds the active streams alone."""
        return np.cumsum(self.is_active) - 1
