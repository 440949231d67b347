"""Greedy user selection with 50 users a sector: the compiled search beside the brute-force numpy search."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measure import Row, medians, seconds
from benchmarks.solver import instance
from bs_agent.precoders.greedy import mc_mmse_greedy
from schemas.solver import Solver

SIZE = (32, 50, 100)
"""Antennas, own users and victims: a sector of `uma` with 50 users in each of its site's three sectors."""


def rows() -> Iterator[Row]:
    sector = instance(np.random.default_rng(1), SIZE, "spread", noisy=True)
    cases = {
        "perfect CSIT": replace(sector, errors=None),
        "error covariances": sector,
        "error covariances, no victims": sector.without_victims(),
    }
    for name, csit in cases.items():
        searches = [partial(mc_mmse_greedy, csit, Solver(step=step)) for step in ("numpy", "compiled")]
        if not np.array_equal(*(search().f.any(axis=1) for search in searches)):
            raise RuntimeError(f"with {name}, the two searches chose different users")
        brute_force, compiled = medians(*(partial(seconds, search) for search in searches))
        print(f"{name}: {1e3 * brute_force:.0f} ms by brute force, {1e3 * compiled:.1f} ms compiled")
        yield Row(f"greedy selection among 50 users against brute force: {name}", brute_force / compiled)
