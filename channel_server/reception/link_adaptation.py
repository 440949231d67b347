"""NR link adaptation: one transport block for each user and slot.

The modulation and coding scheme (MCS) is chosen from the SINR that the station expects, less the offset of outer-loop
link adaptation (OLLA). The target block error rate (BLER) is 10%. The exponential effective SINR mapping (EESM) turns
the SINRs of a user's subbands and layers into one value. There is no HARQ, so a lost block delivers no bits.
"""

from typing import NamedTuple

import numpy as np

from channel_server.reception.mcs import Table
from schemas.arrays import Flags, Integers, Real, Vector
from schemas.envelope import Fields

_LOSS_STEP_DB = 1.0
_SUCCESS_STEP_DB = 1 / 9
"""OLLA raises the offset after a lost block and lowers it after a decoded one. The steps balance at 10% BLER."""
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
    """(streams,): the running mean of the noise and inter-cell interference after the user's combiner, in dBm."""


class Blocks(NamedTuple):
    """The transport blocks of one slot. Each field has the shape (users,)."""

    mcs: Integers
    lost: Flags
    bits: Real
    """Decoded bits per symbol, summed over the user's subbands and layers."""
    offsets_db: Real
    """The OLLA offset for the next slot, in dB."""


def transmit(table: Table, expected: Real, true: Real, offsets_db: Real, uniform_draws: Real) -> Blocks:
    """Choose each user's MCS from the `expected` SINRs, and decode the block at the `true` SINRs.

    Both are linear, with the shape (users, subbands * layers). A block uses only the subbands and layers that could
    each carry the lowest MCS, so a subband in which the precoder gives the user no power does not spoil the block.
    `uniform_draws`, (users,), are random numbers between 0 and 1. A block is lost if its draw is below the BLER.
    """
    planned = expected * 10 ** (-offsets_db[:, None] / 10)
    used = planned >= table.thresholds[0]
    sent = used.any(axis=1)
    mcs, lost = np.full(len(used), NO_BLOCK), np.zeros(len(used), bool)
    mcs[sent] = chosen = _choose(table, planned[sent], used[sent])

    effective = effective_sinr(true[sent], used[sent], table.betas[chosen])
    too_fast = table.efficiencies[chosen] > _capacity(true[sent], used[sent])
    lost[sent] = (uniform_draws[sent] < table.block_error_rate(chosen, effective)) | too_fast

    # Keep the OLLA offset at the highest MCS. Lower the offset when only the offset prevents a transmission.
    held_back = ~sent & (expected >= table.thresholds[0]).any(axis=1)
    lowered = (sent & ~lost & (mcs < len(table.betas) - 1)) | held_back
    offsets_db = offsets_db + _LOSS_STEP_DB * lost - _SUCCESS_STEP_DB * lowered
    return Blocks(mcs, lost, table.efficiencies[mcs] * used.sum(axis=1) * ~lost, offsets_db)


def effective_sinr(sinr: Real, used: Flags, betas: Real) -> Real:
    """Return the linear EESM SINR, -beta ln(mean of exp(-sinr / beta)), over the used entries of the last axis."""
    sinr = np.where(used, sinr, np.inf)
    least = sinr.min(axis=-1)
    mean = np.exp((least[..., None] - sinr) / betas[..., None]).sum(axis=-1) / used.sum(axis=-1)
    effective: Real = least - betas * np.log(mean)
    return effective


def _choose(table: Table, planned: Real, used: Flags) -> Integers:
    """Return (users,): the MCS of the highest spectral efficiency whose expected BLER is at most 10%."""
    fits = effective_sinr(planned[:, None], used[:, None], table.betas) >= table.thresholds
    fits &= table.efficiencies <= _capacity(planned, used)[:, None]
    fastest: Integers = np.argmax(fits * table.efficiencies, axis=1)
    return fastest


def _capacity(sinr: Real, used: Flags) -> Real:
    """Return (users,): the mean Shannon capacity of the used subbands and layers, in bits per symbol.

    The capacity limits the MCS, because EESM can promise more where the subbands' SINRs differ by tens of dB.
    """
    bits: Real = (np.log2(1 + sinr) * used).sum(axis=1) / used.sum(axis=1)
    return bits
