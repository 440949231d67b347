"""Two long runs under seeded random faults of every kind. Each must store every slot, and leave no process behind.

One has full buffers, so that many slots are open at once. The other has file traffic, prediction and lossy reports.
"""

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
"""Slots and faults over both runs and all the schemes."""
SLOTS_A_DROP, CELLS, AUDITED = 50, 3, 200
SCHEMES = ["silnr", "priced", "smoothed.py:smoothed", "coop"]
SETTINGS: dict[str, dict[str, Any]] = {
    "full buffers": {},
    "traffic": {
        "speed_kmh": 10,
        "pilots": {"period": 2, "history": 4},
        "carrier": {"bands": 2, "band_mhz": 0.5},
        "traffic": {"files_per_s": 100, "file_bytes": 1500},
        "reports": {"delay_slots": 1, "loss": 0.1},
    },
}

SMOOTHED = """
import numpy as np

def smoothed(csit, state):
    users = [f"user{user}" for user in csit.users[: len(csit.own)]]
    for user, row in zip(users, csit.own):
        state[user] = 0.7 * row + 0.3 * state.get(user, row)
    f = np.array([state[user] for user in users]).conj().T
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
    for title, settings in SETTINGS.items():
        yield from _rows(f"soak, {title}", scenario(slots // len(SETTINGS), faults // len(SETTINGS)) | settings)


def _rows(title: str, keys: dict[str, Any]) -> Iterator[Row]:
    slots, faults = len(SCHEMES) * keys["drops"] * keys["slots"], len(keys["faults"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "smoothed.py").write_text(SMOOTHED)
        (described := folder / "soak.json").write_text(json.dumps(keys))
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
    print(f"{title}: {slots} slots, {faults} faults ({struck} strikes), {missed} misses in {soak.seconds:.0f} s")
    print(f"No miss could affect {compared} slots; memory {early / MB:.0f} MB early, {late / MB:.0f} MB late")
    yield Row(f"{title}: slots lost", lost, "", at_most=0)
    yield Row(f"{title}: unaffected slots that differ from a fault-free run's", changed, "", at_most=0)
    yield Row(f"{title}: failed checks of the store, and of a sample's replay", unsound, "", at_most=0)
    yield Row(f"{title}: processes left behind", soak.orphans, "", at_most=0)
    yield Row(f"{title}: memory in the last fifth against the second", late / early, at_most=1.1)


def _untouched(store: Store, scheme: str) -> Iterator[int]:
    """Yield the slots with no miss. Under a scheme with memory, a miss reaches to the end of its drop."""
    remembers, last_miss = store.scenario.linkage(scheme) is Linkage.FEEDBACK, -1
    for number in range(store.count(scheme)):
        if store.misses(scheme, number):
            last_miss = number
        elif not (remembers and last_miss // SLOTS_A_DROP == number // SLOTS_A_DROP):
            yield number
