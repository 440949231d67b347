"""A long run under seeded random faults of every kind. It must end whole, and leave nothing behind."""

import json
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, get_args

import orchestrator
from benchmarks.measure import MB, Row, watch
from channel_server.scenario import Linkage
from orchestrator.audit.auditor import audit
from orchestrator.store.reader import Store
from schemas.faults import SERVICE_FAULTS, FaultKind

SLOTS, FAULTS, SEED = 100_000, 1000, 7
"""Slots and faults over all the schemes."""
SLOTS_A_DROP, CELLS, AUDITED = 50, 3, 200
SCHEMES = ["silnr", "priced", "smoothed.py:smoothed", "coop"]

SMOOTHED = """
import numpy as np

def smoothed(csit, state):
    state["own"] = 0.7 * csit.own + 0.3 * state.get("own", csit.own)
    f = state["own"].conj().T
    return f / np.linalg.norm(f)
"""


def scenario(slots: int, faults: int) -> dict[str, Any]:
    rng, each, declared = random.Random(SEED), slots // len(SCHEMES), []
    for kind in rng.choices(get_args(FaultKind), k=faults):
        target = {} if kind in SERVICE_FAULTS else {"station": rng.randrange(CELLS), "slots": rng.randint(1, 4)}
        declared.append({"kind": kind, "scheme": rng.choice(SCHEMES), "slot": rng.randrange(each), **target})
    return {
        "seed": SEED,
        "drops": each // SLOTS_A_DROP,
        "slots": SLOTS_A_DROP,
        "schemes": SCHEMES,
        "csit": "mmse",
        "network": {"kind": "iid", "cells": CELLS, "antennas": 4, "users": 2, "fading": "rays"},
        "carrier": {"bands": 2},
        "deadline": {"seconds": 0.2},
        "faults": declared,
    }


def rows(slots: int = SLOTS, faults: int = FAULTS) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "smoothed.py").write_text(SMOOTHED)
        (described := folder / "soak.json").write_text(json.dumps(scenario(slots, faults)))
        soak = watch([str(described)], memory=True, out=folder / "run", limit_s=3600)
        clean = orchestrator.run(described, overrides={"faults": []}, engine="local", out=folder / "clean")
        lost = compared = changed = 0
        with Store(folder / "run") as store:
            struck = len(store.events(kind="fault"))
            for scheme in SCHEMES:
                rates = store.rates(scheme, 0, store.scenario.total_slots)
                lost += store.scenario.total_slots - len(rates)
                untouched = list(_untouched(store, scheme))
                compared += len(untouched)
                changed += int((rates[untouched] != clean.user_rates(scheme)[untouched]).any(axis=1).sum())
        found = audit(folder / "run", AUDITED)
        unsound = not found.store.passed
        unsound += sum(not scheme.replay.passed for name, scheme in found.schemes.items() if name != "coop")

    fifth = len(soak.samples) // 5
    early, late = median(soak.samples[fifth : 2 * fifth]), median(soak.samples[-fifth:])
    missed = sum(figures["missed"] for figures in soak.results["schemes"].values())
    print(f"{slots} slots, {faults} faults ({struck} strikes), {missed} misses in {soak.seconds:.0f} s")
    print(f"{compared} slots were out of any miss's reach; memory {early / MB:.0f} MB early, {late / MB:.0f} MB late")
    yield Row("soak: slots lost", lost, "", at_most=0)
    yield Row("soak: slots out of a miss's reach that differ from a fault-free run's", changed, "", at_most=0)
    yield Row("soak: failed checks of the store, and of a sample's replay", unsound, "", at_most=0)
    yield Row("soak: processes left behind", soak.orphans, "", at_most=0)
    yield Row("soak: memory in the last fifth against the second", late / early, at_most=1.1)


def _untouched(store: Store, scheme: str) -> Iterator[int]:
    """Yield the slots with no miss. Under a scheme with memory, a miss reaches to the end of its drop."""
    remembers, last_miss = store.scenario.linkage(scheme) is Linkage.FEEDBACK, -1
    for number in range(store.count(scheme)):
        if store.misses(scheme, number):
            last_miss = number
        elif not (remembers and last_miss // SLOTS_A_DROP == number // SLOTS_A_DROP):
            yield number
