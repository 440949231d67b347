"""The cost of a slot of `uma` with `silnr`: beside an earlier release, under file traffic, and with prediction.

Each case is one whole `silnr run`. Its clock starts when the drop has been set up, and includes the store.
"""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Row, watch
from orchestrator.store.reader import Store

RELEASE = "1db515b"
REPEATS = 3
FULL = ("slots=88",)
"""Rays are summed once in 44 slots, so a shorter run would hide that cost."""
A_TENTH = ("slots=880", "traffic.files_per_s=3", "traffic.file_bytes=200000")
"""At this load about a tenth of the users are active, and the set of active users changes in most slots."""


class Cost(NamedTuple):
    """The cost of one slot."""

    seconds: float
    disk_bytes: float
    active_share: float


def cost(settings: tuple[str, ...], engine: str = "local", source: Path = Path()) -> Cost:
    """Run `uma` with the emulator in the folder `source`."""
    arguments = ["uma", "--engine", engine, "--scheme", "silnr"]
    arguments += [part for setting in ("warmup_slots=0", *settings) for part in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        with contextlib.chdir(source):
            seconds = 1 / watch(arguments, out=run).slots_per_s("silnr")
        with Store(run) as store:
            active = [slot.result.active_streams(1).mean() for slot in store.slots("silnr", 0, store.count("silnr"))]
        found = Cost(seconds, (run / "run.sqlite").stat().st_size / len(active), float(np.mean(active)))
    print(engine, source, *settings, found, flush=True)
    return found


def rounds() -> Iterator[dict[str, Cost]]:
    """Take the cases in turn, so that a change in the machine's load meets them all alike."""
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for _ in range(REPEATS):
            yield {
                "released": cost(FULL, source=Path(released)),
                "full": cost(FULL),
                "history": cost((*FULL, "pilots.history=8")),
                "tenth": cost(A_TENTH),
                "mqtt": cost(A_TENTH, engine="mqtt"),
            }


def rows() -> Iterator[Row]:
    costs = list(rounds())

    def ratio(what: str, field: str, case: str, other: str, **target: float) -> Row:
        values = [getattr(one[case], field) / getattr(one[other], field) for one in costs]
        return Row(f"{what} ({min(values):.3g} to {max(values):.3g})", median(values), **target)

    yield ratio(
        f"uma with silnr: a full-buffer slot's speed against {RELEASE}", "seconds", "released", "full", at_least=2
    )
    yield ratio("  history = 8 against 1: time", "seconds", "history", "full", at_most=1.2)
    yield Row("  under file traffic: active users", 100 * costs[0]["tenth"].active_share, "%")
    yield ratio("    time against a full slot", "seconds", "tenth", "full", at_most=0.2)
    yield ratio("    disk against a full slot", "disk_bytes", "tenth", "full", at_most=0.15)
    yield ratio("    slot rate over MQTT against the local engine", "seconds", "tenth", "mqtt", at_least=0.6)
