"""`silnr-discounted`: SILNR on levels that are closer to thermal noise than the planned ones."""

from pathlib import Path

import numpy as np
import pytest

import silnr
from bs_agent.precoders.csit import Batch
from bs_agent.precoders.silnr import with_discounted_levels
from harness import assert_same_rates, complex_normal, run_locally

SCHEME = "silnr-discounted"
SMALL = {"drops": 1, "slots": 2, "network.macro": {"antennas": 8, "users": 3}, "network.pico.count": 0}


def test_own_users_keep_half_of_their_level_in_db_and_victims_three_quarters():
    rows, errors = complex_normal(np.random.default_rng(0), 2, 3, 4), np.tile(np.eye(4, dtype=complex), (3, 1, 1))

    def whitened(levels):
        return Batch(rows / np.sqrt(levels)[:, None], np.ones((2, 2)), errors / levels[:, None, None], levels=levels)

    found, expected = with_discounted_levels(whitened(np.array([100.0, 1, 1e4]))), whitened(np.array([10.0, 1, 1e3]))
    for name in ("rows", "errors", "levels"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12)


def test_it_equals_silnr_where_the_levels_are_thermal_noise():
    results = run_locally("two-cell", {"slots": 3}, schemes=["silnr", SCHEME])
    np.testing.assert_array_equal(results.user_rates(SCHEME), results.user_rates("silnr"))


@pytest.mark.parametrize("csit", ["perfect", "mmse"])
def test_both_steps_find_local_maxima_of_the_discounted_objective_and_pass_the_audit(csit):
    plain, rates = "silnr(victims='pilots')", []
    for step in ("numpy", "compiled"):
        solver = {"step": step, "check_optimality": True, "tolerance": 1e-8}
        results = run_locally("hetnet", SMALL | {"csit": csit, "solver": solver}, schemes=[SCHEME, plain], out=step)
        assert results.schemes[SCHEME].local_maxima == 1
        assert not np.allclose(results.user_rates(SCHEME), results.user_rates(plain), rtol=1e-2)
        rates.append(results.user_rates(SCHEME))
    np.testing.assert_allclose(*rates, atol=1e-4)
    assert silnr.audit(Path("compiled")).passed


def test_both_engines_agree_where_the_local_one_could_solve_stations_together():
    keys = {"schemes": [SCHEME], "overrides": SMALL | {"csit": "perfect"}}
    assert_same_rates(silnr.run("hetnet", **keys), silnr.run("hetnet", engine="local", **keys))
