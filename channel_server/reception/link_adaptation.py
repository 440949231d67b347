"""NR link adaptation: one block for each user and slot, at an MCS chosen from what its station can know.

There is no HARQ and no traffic model: a user always has data, and a lost block is simply lost.
"""

from typing import NamedTuple

import numpy as np

from channel_server.reception.mcs import Table
from schemas.arrays import Flags, Integers, Real, Vector
from schemas.envelope import Fields

_LOSS_STEP_DB = 1.0
_SUCCESS_STEP_DB = 1 / 9
"""The two steps balance at 10% block errors."""
NO_BLOCK = -1


class LinkState(Fields):
    """What link adaptation did in a slot, and what it keeps for the next slot."""

    mcs: Vector
    """(users,): the index of the modulation and coding scheme (MCS) of each user's block, or -1 for no block."""
    lost: Vector
    """(users,): 1 where the block was not decoded."""
    offset_db: Vector
    """(users,): the offset of outer-loop link adaptation (OLLA) for the next slot, in dB."""
    interference_dbm: Vector
    """(streams,): the running mean of the noise and other stations' power that is left after the user's combiner."""


class Blocks(NamedTuple):
    """Each is (users,)."""

    mcs: Integers
    lost: Flags
    bits: Real
    """Decoded bits a symbol, summed over the user's bands and streams."""
    offsets_db: Real
    """The outer loop's, for the next slot."""


def transmit(table: Table, expected: Real, true: Real, offsets_db: Real, uniform_draws: Real) -> Blocks:
    """Send each user a block, from the (users, bands * streams) SINRs that are `expected`, over the `true` ones.

    The block spans the bands and streams that could each carry the lowest MCS, so one on which a
    precoder gives the user no power costs it nothing more. `uniform_draws` are uniform between 0 and 1.
    """
    planned = expected * 10 ** (-offsets_db[:, None] / 10)
    used = planned >= table.thresholds[0]
    sent = used.any(axis=1)
    mcs, lost = np.full(len(used), NO_BLOCK), np.zeros(len(used), bool)
    mcs[sent] = chosen = _choose(table, planned[sent], used[sent])

    effective = effective_sinr(true[sent], used[sent], table.betas[chosen])
    too_fast = table.efficiencies[chosen] > _capacity(true[sent], used[sent])
    lost[sent] = (uniform_draws[sent] < table.block_error_rate(chosen, effective)) | too_fast

    # The loop rests at the top MCS, and eases off where it alone keeps a user silent.
    held_back = ~sent & (expected >= table.thresholds[0]).any(axis=1)
    lowered = (sent & ~lost & (mcs < len(table.betas) - 1)) | held_back
    offsets_db = offsets_db + _LOSS_STEP_DB * lost - _SUCCESS_STEP_DB * lowered
    return Blocks(mcs, lost, table.efficiencies[mcs] * used.sum(axis=1) * ~lost, offsets_db)


def effective_sinr(sinr: Real, used: Flags, betas: Real) -> Real:
    """Return EESM's -beta ln(mean of exp(-sinr / beta)), over the used entries of the last axis."""
    sinr = np.where(used, sinr, np.inf)
    least = sinr.min(axis=-1)
    mean = np.exp((least[..., None] - sinr) / betas[..., None]).sum(axis=-1) / used.sum(axis=-1)
    effective: Real = least - betas * np.log(mean)
    return effective


def _choose(table: Table, planned: Real, used: Flags) -> Integers:
    """Return the fastest MCS that is expected to lose at most one block in ten."""
    fits = effective_sinr(planned[:, None], used[:, None], table.betas) >= table.thresholds
    fits &= table.efficiencies <= _capacity(planned, used)[:, None]
    fastest: Integers = np.argmax(fits * table.efficiencies, axis=1)
    return fastest


def _capacity(sinr: Real, used: Flags) -> Real:
    """Return Shannon's bits a symbol. EESM alone can promise more than this, where bands differ by tens of dB."""
    bits: Real = (np.log2(1 + sinr) * used).sum(axis=1) / used.sum(axis=1)
    return bits
