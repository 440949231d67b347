"""Checks that a store is as the run wrote it: the checksums, the running totals and the message ledger must agree.

The seal is the checksum of the whole store, which a run writes when it ends. A digest is the checksum of one precoder.
"""

import numpy as np

from orchestrator.store import thinning, totals
from orchestrator.store.audits import Check
from orchestrator.store.reader import Store
from orchestrator.store.totals import Column
from schemas.arrays import digest
from schemas.messages import Share


class TamperedError(Exception):
    """The store contradicts itself. The message says where."""


def check_seal(store: Store) -> Check:
    """Check the store's seal. Return the result that applies if the later checks of the slots also pass."""
    follows = "the stored rates follow from the stored precoders"
    if store.manifest.status == "running" and store.seal is None:
        return Check(passed=None, detail=f"{follows}, but the run has not ended, so it has no checksum yet")
    if store.seal != store.fingerprint():
        raise TamperedError("the store has been changed since the run wrote its checksum")
    gap = "; the store had no checksum when the run was resumed" * any(
        start.found_unsealed for start in store.manifest.starts
    )
    return Check(passed=True, detail=f"the store's checksum is correct, and {follows}{gap}")


def check_slots(store: Store, scheme: str) -> int:
    """Check a scheme's slots against their digests, the totals and the ledger. Return the backhaul bytes."""
    count, backhaul_bytes = store.count(scheme), 0
    running, slots = store.totals_at(scheme, [0])[0], store.slots(scheme, 0, count)
    streams = store.topology(0).streams
    for number in range(count):
        stored = next(slots, None)
        if stored is None or stored.number != number:
            raise TamperedError(f"slot {number} of {scheme} is missing")
        result = stored.result
        if result.slot == 0:
            cell, previous = np.array(store.topology(result.drop).cell), None
        if not result.precoders and (number == count - 1 or thinning.is_kept(store.scenario, scheme, number)):
            raise TamperedError(f"the precoders in slot {number} of {scheme} are missing")
        if result.precoders and b"".join(map(digest, result.precoders)) != stored.precoder_digests:
            raise TamperedError(f"the precoders in slot {number} of {scheme} do not match their stored digests")
        # Replay skips a station that missed the slot, so that station must have sent nothing new.
        precoders = result.full_precoders(cell, streams)
        for station, _ in result.missed if precoders and previous != [] else ():
            f = precoders[station] if station in range(len(precoders)) else None
            if f is None or (f.any() and not (previous and np.array_equal(f, previous[station] * f.any(axis=0)))):
                raise TamperedError(f"a station that missed slot {number} of {scheme} has a new precoder in it")
        previous = precoders
        claimed = store.totals_at(scheme, [number + 1])[0]
        try:
            seconds = claimed[Column.SECONDS] - running[Column.SECONDS]
            running += totals.contribution(result, cell, stored.backhaul_bytes, seconds)
            agrees = np.allclose(running, claimed, rtol=1e-9, atol=1e-9)
        except (ValueError, IndexError):
            agrees = False
        if not agrees:
            raise TamperedError(f"the totals at slot {number} of {scheme} do not follow from its rates")
        backhaul_bytes += stored.backhaul_bytes

    listed = sum(t.bytes for t in store.ledger() if t.scheme == scheme and t.kind.startswith(Share.kind))
    if listed != backhaul_bytes:
        raise TamperedError(f"its ledger has {listed} backhaul bytes for {scheme}, and its slots {backhaul_bytes}")
    return backhaul_bytes
