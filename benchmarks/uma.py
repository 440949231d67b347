"""A slot of the `uma` scenario, from channels to NR rates: beside Sionna's own blocks, and with 57 sectors.

Each side runs in a process of its own, and the emulator has one core. Sionna holds every ray's matrix in every slot,
which at 57 sectors is over 30 GB, so the two are compared at 21 sectors.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from statistics import median
from typing import Any

from benchmarks.measure import MB, Row, seconds, watch
from bs_agent.precoders import compiled
from channel_server.air import Air
from channel_server.resolve import resolve
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load

SCHEMES = ("zf", "silnr")
WARM_UP = 8
TIMED = {1: 44, 2: 6}
"""Slots, by the number of rings. At 21 sectors rays are summed once in 44 slots, so fewer would hide that cost."""
REPEATS = 3
SIONNAS_SLOTS_A_CALL = 4
"""Eight slots in a call are no faster, and take 18 GB."""


def slot_seconds(air: Air, scheme: str, timed: int) -> float:
    history = History(air.scenario, air.layout, local.RUN, scheme, 0)
    slots = local.run_slots(air, history, range(WARM_UP + timed))
    list(islice(slots, WARM_UP))
    return seconds(lambda: list(slots)) / timed


def ours(rings: int) -> dict[str, float]:
    """Return the seconds for a slot of each scheme, the seconds to set up a drop, and the peak memory in bytes."""
    assert compiled.ready()
    found = {}
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:  # so that drawing the drop counts
        for scheme in SCHEMES:  # each in a scenario of its own, since a run's later schemes reuse its channels
            began = time.perf_counter()
            settings = {"network.rings": rings, "schemes": [scheme], "solver.step": "compiled"}
            air = Air(resolve(load("uma", settings)), 0).prepared(scheme)
            found.setdefault("drop_s", time.perf_counter() - began)
            found["slots"], found[scheme] = air.scenario.slots_a_drop, slot_seconds(air, scheme, TIMED[rings])
            del air
    peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return found | {"peak": 1024 * max(peaks)}


def in_own_process(module: str, argument: int) -> Any:
    command = [sys.executable, "-m", f"benchmarks.{module}", str(argument)]
    found = json.loads(subprocess.check_output(command))
    print(*command[2:], {name: round(value, 2) for name, value in found.items()}, flush=True)
    return found


def ratios_to_sionna(small: dict[str, float]) -> dict[str, float]:
    """Time Sionna once, straight after the emulator's measurement `small`, and return the ratios between the two."""
    leanest, fastest = in_own_process("with_sionna", 1), in_own_process("with_sionna", SIONNAS_SLOTS_A_CALL)
    sionna_s = min(leanest["slot_s"], fastest["slot_s"])
    with_set_up = sionna_s / (small["zf"] + small["drop_s"] / small["slots"])
    return {s: sionna_s / small[s] for s in SCHEMES} | {
        "set-up": with_set_up,
        "memory": small["peak"] / leanest["peak"],
    }


def rows() -> Iterator[Row]:
    smalls, ratios = [], []
    for _ in range(REPEATS):
        smalls.append(in_own_process("uma", 1))
        ratios.append(ratios_to_sionna(smalls[-1]))
    for key, what, target in (
        ("zf", "uma with zf: a slot against Sionna's", {"at_least": 10}),
        ("set-up", "  with a drop's set-up shared among its slots", {}),
        ("memory", "  peak memory against Sionna's least", {"at_most": 0.5}),
        ("silnr", "uma with silnr on our side: a slot against Sionna's", {"at_least": 3}),
    ):
        values = [ratio[key] for ratio in ratios]
        yield Row(f"{what} (median of {REPEATS}, {min(values):.3g} to {max(values):.3g})", median(values), **target)

    large = in_own_process("uma", 2)
    for scheme in SCHEMES:
        growth = large[scheme] / median(small[scheme] for small in smalls)
        yield Row(
            f"a slot of 57 sectors against 21, for {(57 / 21) ** 2:.1f} times the links: {scheme}",
            growth,
            at_most=(57 / 21) ** 2,
        )
    yield Row("57 sectors: peak memory", large["peak"] / MB, "MB", at_most=12_000)

    whole = watch(["uma"], memory=True)
    yield Row("silnr run uma: all processes", whole.peak_total / MB, "MB", at_most=4000)
    yield Row("  its time", whole.seconds, "s")
    watch(["uma-traffic", "--set", "slots=2", "--set", "warmup_slots=0"])  # draws the drops
    yield Row("silnr run uma-traffic: its time", watch(["uma-traffic"]).seconds, "s")
    yield Row("silnr run uma-small: its time", watch(["uma-small"]).seconds, "s", at_most=120)


if __name__ == "__main__":
    print(json.dumps(ours(int(sys.argv[1]))))
