"""A slot of the `uma` scenario, from channels to NR rates: beside Sionna's own blocks, and with 57 sectors.

Each side runs in a process of its own. Ours has one core. Sionna holds every ray's matrix in every slot, which at 57
sectors is over 30 GB, so it is raced at 21.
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
from typing import Any

from benchmarks.measure import MB, Row, seconds, watch
from bs_agent.precoders import compiled
from channel_server.air import Air
from channel_server.resolve import resolve
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load

SCHEMES = ("zf", "silnr")
WARM_UP, TIMED = 4, 6
SIONNAS_SLOTS_A_CALL = 4
"""Eight are no faster, and take 18 GB."""


def slot_seconds(air: Air, scheme: str) -> float:
    history = History(air.scenario, air.layout, local.RUN, scheme, 0)
    slots = local.run_slots(air, history, range(WARM_UP + TIMED))
    list(islice(slots, WARM_UP))
    return seconds(lambda: list(slots)) / TIMED


def ours(rings: int) -> dict[str, float]:
    """Return each scheme's seconds a slot, those that a drop takes beforehand, and the peak memory."""
    assert compiled.ready()
    found = {}
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:  # so that drawing the drop counts
        for scheme in SCHEMES:  # each in a scenario of its own, since a run's later schemes reuse its channels
            began = time.perf_counter()
            settings = {"network.rings": rings, "schemes": [scheme], "solver.step": "compiled"}
            air = Air(resolve(load("uma", settings)), 0).prepared(scheme)
            found.setdefault("drop_s", time.perf_counter() - began)
            found["slots"], found[scheme] = air.scenario.slots_a_drop, slot_seconds(air, scheme)
            del air
    peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return found | {"peak": 1024 * max(peaks)}


def apart(module: str, argument: int) -> Any:
    command = [sys.executable, "-m", f"benchmarks.{module}", str(argument)]
    found = json.loads(subprocess.check_output(command))
    print(*command[2:], {name: round(value, 2) for name, value in found.items()}, flush=True)
    return found


def rows() -> Iterator[Row]:
    small, large = apart("uma", 1), apart("uma", 2)
    leanest, fastest = apart("with_sionna", 1), apart("with_sionna", SIONNAS_SLOTS_A_CALL)
    theirs = min(leanest["slot_s"], fastest["slot_s"])
    yield Row("uma with zf: a slot against Sionna's", theirs / small["zf"], at_least=10)
    yield Row(
        "  with a drop's setting up shared among its slots", theirs / (small["zf"] + small["drop_s"] / small["slots"])
    )
    yield Row("  peak memory against Sionna's least", small["peak"] / leanest["peak"], at_most=0.5)
    yield Row("uma with silnr on our side: a slot against Sionna's", theirs / small["silnr"], at_least=3)
    for scheme in SCHEMES:
        growth = large[scheme] / small[scheme]
        yield Row(
            f"a slot of 57 sectors against 21, beside the growth in links: {scheme}", growth, at_most=(57 / 21) ** 2
        )
    yield Row("57 sectors: peak memory", large["peak"] / MB, "MB", at_most=12_000)

    whole = watch(["uma"], memory=True)
    yield Row("silnr run uma: all processes", whole.peak_total / MB, "MB", at_most=4000)
    yield Row("  its time", whole.seconds, "s")
    yield Row("silnr run uma-small: its time", watch(["uma-small"]).seconds, "s", at_most=120)


if __name__ == "__main__":
    print(json.dumps(ours(int(sys.argv[1]))))
