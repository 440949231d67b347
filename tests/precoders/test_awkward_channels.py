"""Every scheme, in whole runs on channels that break careless linear algebra."""

import numpy as np
import pytest

from bs_agent.schemes import BUILT_IN
from harness import complex_normal, run_locally


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


def _duplicate(h):
    h[0][:, 1] = h[0][:, 0]
    h[1][:, 1] = h[1][:, 0]


def _zero_user(h):
    h[0][:, 0] = h[1][:, 0] = 0


def _zero_leakage(h):
    h[0][:, 3:] = 0


def _zero_station(h):
    h[1][:] = 0


AWKWARD = {
    "more users than antennas": ([2, 2], [5, 5], 10, None),
    "one antenna": ([1, 1], [3, 1], 10, None),
    "one user": ([4, 4], [1, 1], 10, None),
    "no victims": ([4], [3], 10, None),
    "unequal cells": ([8, 2, 3], [5, 1, 2], 10, None),
    "a cell with no users": ([4, 4, 4], [2, 0, 2], 10, None),
    "duplicate users": ([6, 6], [3, 3], 30, _duplicate),
    "an all-zero user": ([6, 6], [3, 3], 10, _zero_user),
    "zero leakage": ([6, 6], [3, 3], 10, _zero_leakage),
    "an all-zero station": ([6, 6], [3, 3], 10, _zero_station),
    "-40 dB": ([6, 6], [3, 3], -40, None),
    "80 dB": ([6, 6], [3, 3], 80, None),
    "80 dB, duplicates": ([4, 8], [3, 3], 80, _duplicate),
    "80 dB, one user among 64 victims": ([4, 8], [1, 64], 80, None),
    "64 users a cell": ([16, 16], [64, 64], 20, None),
}


@pytest.mark.parametrize("step", ["compiled", "numpy"])
@pytest.mark.parametrize("csit", ["perfect", "mmse"])
@pytest.mark.parametrize("case", AWKWARD)
def test_ordinary_awkward_cases_give_valid_precoders(case, csit, step):
    antennas, users, snr_db, edit = AWKWARD[case]
    h = [channels(s, 2, sum(users), n) for s, n in enumerate(antennas)]
    if edit:
        edit(h)
    cell = np.repeat(np.arange(len(users)), users)
    np.savez("h.npz", cell=cell, power_dbm=snr_db, noise_dbm=0, **{f"h_{s}": rows for s, rows in enumerate(h)})
    solver = {"step": step, "leakage_cap": 1, "max_iterations": 60, "check_optimality": sum(users) < 20}
    results = run_locally("h.npz", {"csit": csit, "solver": solver}, schemes=list(BUILT_IN))
    for name, summary in results.schemes.items():
        assert summary.missed == 0, name  # the channel server checks shape, finiteness and power
        assert 0 < summary.sum_se < np.inf, name
