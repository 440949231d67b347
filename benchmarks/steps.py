"""The solver's times: compiling, loading, one iteration, and one station's wideband slot."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks.measure import Row, medians, seconds
from benchmarks.solver import instance
from bs_agent.precoders import silnr
from bs_agent.precoders.csit import Batch
from channel_server.randomness import complex_normal
from schemas.solver import Solver

SIZES = ((4, 4, 24), (16, 8, 8), (32, 10, 20), (64, 16, 12), (64, 40, 40))
BANDS = 12
NR_SLOT_MS = 0.5
_READY = "import time; from bs_agent.precoders import compiled as c; t = time.time(); c.ready(); print(time.time() - t)"


def getting_ready() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"XDG_CACHE_HOME": empty, "TMPDIR": empty}
        first, *later = (
            float(subprocess.check_output([sys.executable, "-c", _READY], env=environment)) for _ in range(4)
        )
    yield Row("compiling the solver, once a machine", first, "s")
    yield Row("loading it, once a process", 1e3 * median(later), "ms")


def wideband(rng: np.random.Generator, size: tuple[int, int, int], bands: int) -> Batch:
    """Return independent bands that share their users' gains and error covariances."""
    one = instance(rng, size, "spread", noisy=True)
    deviations = np.sqrt(np.vecdot(one.rows[0], one.rows[0]).real / one.antennas)[:, None]
    rows = np.array([complex_normal(rng, *one.rows.shape[1:]) * deviations for _ in range(bands)])
    return Batch(rows, one.weights.repeat(bands, axis=0), one.errors)


def step_us(csit: Batch, step: str) -> float:
    """Return the time of a whole solve divided by its iterations, in microseconds."""
    solver = Solver(step=step)
    return 1e6 * seconds(lambda: silnr.silnr(csit, solver)) / silnr.silnr(csit, solver).iterations.sum()


def slot_ms(rng: np.random.Generator) -> list[float]:
    """Return a slot's time in ms, from a warm start and from `mc-mmse`. Only the estimation errors change."""
    true, solver = wideband(rng, (32, 10, 20), BANDS), Solver(step="compiled")
    values, vectors = np.linalg.eigh(true.errors)
    roots = np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.conj().mT

    def estimated() -> Batch:
        white = np.array([complex_normal(rng, *true.rows.shape[1:]) for _ in range(BANDS)])
        return replace(true, rows=true.rows + (white[:, :, None] @ roots)[:, :, 0])

    cold = estimated()
    warm = replace(cold, previous=silnr.silnr(estimated(), solver).f)
    return medians(*(lambda c=c: 1e3 * seconds(lambda: silnr.silnr(c, solver)) for c in (warm, cold)), repeats=5)


def rows() -> Iterator[Row]:
    yield from getting_ready()
    rng = np.random.default_rng(1)
    print("(N, K, U)     microseconds a step: numpy, alone  in batches of 16    compiled, alone  in batches of 16")
    for size in SIZES:
        batch = wideband(rng, size, 16)
        times = [
            medians(
                lambda step=step, batch=batch: median(step_us(one, step) for one in batch.singles()),
                lambda step=step, batch=batch: step_us(batch, step),
            )
            for step in ("numpy", "compiled")
        ]
        print(f"{size!s:<30}" + "".join(f"{t:>18.1f}" for pair in times for t in pair), flush=True)
    warm, cold = np.median([slot_ms(rng) for _ in range(9)], axis=0)
    yield Row(f"a station's {BANDS}-band slot at (32, 10, 20), warm-started; NR's is {NR_SLOT_MS} ms", warm, "ms")
    yield Row("  started from mc-mmse", cold, "ms")
