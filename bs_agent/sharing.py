"""Builds a cooperating station's backhaul message (a `Share`), and decodes the messages of its peers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bs_agent import quantiser
from bs_agent.precoders.csit import Batch
from bs_agent.schemes.problem import Arrival, Problem
from bs_agent.schemes.record import Scheme, SchemeError
from schemas.arrays import Complex, Integers, Real
from schemas.envelope import MalformedError
from schemas.messages import Member, Setup, Share

_LARGEST_SHARED = 1e40


def contents(scheme: Scheme, problem: Problem, capacity_bits: int | None, weighted: bool) -> dict[str, Any]:
    """Return the fields of one slot's `Share`. CSIT is quantised to fit; a scheme's own arrays must fit as they are."""
    csit = problem.csit
    if not csit.users:
        return {"bits": 0, "data": b""}
    if scheme.share:
        arrays = scheme.share(problem)
        size = 8 * sum(array.nbytes for band in arrays for array in band.values())
        if capacity_bits is not None and size > capacity_bits:
            raise SchemeError(
                f"its share takes {size:,} bits, and backhaul.capacity_bits is {capacity_bits:,}. "
                "Share fewer numbers, or a smaller type such as float16."
            )
        return {"bits": quantiser.EXACT if size else 0, "data": b"", "arrays": arrays if size else None}
    rows, weights = csit.rows.reshape(-1, csit.antennas), csit.weights[0] if weighted else None
    if capacity_bits is not None and weights is not None:
        capacity_bits -= 8 * weights.nbytes
    bits = quantiser.bits_that_fit(rows.shape, capacity_bits)
    return {"bits": bits, "data": quantiser.encode(rows, bits), "weights": weights if bits else None}


def opened(setup: Setup, member: Member, share: Share | None, slot: int, active: Integers | None) -> Arrival | None:
    """Decode a peer's share, without its error covariances. Return None if the share is missing or invalid.

    With file traffic, `active` lists the peer's channel rows whose users are active in this slot.
    """
    if not share or not member.users:
        return None
    if share.arrays is not None:
        return Arrival(slot - share.slot, arrays=share.arrays) if len(share.arrays) == setup.bands else None
    count = len(setup.levels) if share.active is None else len(share.active)
    try:
        rows = quantiser.decode(share.data, share.bits, (setup.bands * count, member.antennas))
    except MalformedError:
        return None
    rows, weights = rows.reshape(setup.bands, count, member.antennas), share.weights
    if active is not None and share.active is not None:
        rows, weights = _for_active_rows(rows, weights, share.active, active, member.users)
    weights = np.ones(member.users) if weights is None else weights
    sane = (np.abs(rows) < _LARGEST_SHARED).all() and ((weights > 0) & (weights < _LARGEST_SHARED)).all()
    if not sane or (len(weights), rows.shape[1]) != (member.users, len(setup.levels)):
        return None
    return Arrival(slot - share.slot, Batch(rows, np.tile(weights, (setup.bands, 1))))


def _for_active_rows(
    rows: Complex, weights: Real | None, sent: Sequence[int], active: Integers, users: int
) -> tuple[Complex, Real]:
    """Return an older share's rows and weights for the users that are active now.

    A user that was not active then gets a zero channel and the weight 1.
    """
    _, now, then = np.intersect1d(active, np.array(sent, np.int64), return_indices=True)
    fitted, fitted_weights = np.zeros((len(rows), len(active), rows.shape[2]), np.complex128), np.ones(users)
    fitted[:, now] = rows[:, then]
    if weights is not None:
        is_own = (now < users) & (then < len(weights))
        fitted_weights[now[is_own]] = weights[then[is_own]]
    return fitted, fitted_weights


def joined(arrivals: Sequence[Arrival], errors: Complex | None) -> Arrival:
    """Return what one member sent in several slots as one batch, with that member's error covariances."""
    batches = [arrival.csit for arrival in arrivals if arrival.csit is not None]
    if not batches:
        return arrivals[0]
    rows, weights = np.concatenate([b.rows for b in batches]), np.concatenate([b.weights for b in batches])
    return Arrival(arrivals[0].age, Batch(rows, weights, errors))
