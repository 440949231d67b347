"""Greedy user selection, against a brute-force search that shares no code with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_agent.precoders import compiled
from bs_agent.precoders.csit import Batch
from bs_agent.precoders.greedy import mc_mmse_greedy
from harness import complex_normal
from schemas.solver import Solver

steps = pytest.mark.parametrize("step", ["compiled", "numpy"])
ERRORS = ["none", "all users", "own users"]


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    assert compiled.ready()


def station(seed, n, k, u, errors, size=2):
    rng = np.random.default_rng(seed)
    amplitude = 10 ** (rng.uniform(-5, 45, (k + u, 1)) / 20)
    roots = complex_normal(rng, k + u, n, n) * amplitude[:, None]
    covariances = np.ascontiguousarray(0.03 / n * roots @ roots.conj().mT)
    if errors == "own users":
        covariances[k:] = 0
    rows = complex_normal(rng, size, k + u, n) * amplitude
    return Batch(rows, rng.uniform(0.2, 3, (size, k)), None if errors == "none" else covariances)


def brute_force(rows, weights, errors):
    k, n = len(weights), rows.shape[1]
    covariances = rows.conj()[:, :, None] * rows[:, None] + (0 if errors is None else errors)

    def precoder(served):
        f = np.zeros((n, k), complex)
        matrix = covariances[served].sum(axis=0) + covariances[k:].sum(axis=0) + len(served) * np.eye(n)
        directions = np.linalg.solve(matrix, rows[served].conj().T)
        f[:, served] = directions / np.linalg.norm(directions, axis=0) / len(served) ** 0.5
        return f

    def objective(served):
        f = precoder(served)
        heard = (covariances.reshape(len(rows), -1) @ (f @ f.conj().T).T.ravel()).real
        wanted = np.abs(np.diag(rows[:k] @ f)) ** 2
        return weights @ np.log2(1 + wanted / (heard[:k] - wanted + np.prod((1 + heard[k:]) ** (1 / k))))

    served = list(range(k))
    while len(served) > 1:
        best = max(([user for user in served if user != out] for out in served), key=objective)
        if objective(best) <= objective(served):
            break
        served = best
    return precoder(served)


def assert_as_brute_force(csit, step):
    solved = mc_mmse_greedy(csit, Solver(step=step))
    for f, left_out, rows, weights in zip(solved.f, solved.iterations, csit.rows, csit.weights, strict=True):
        expected = brute_force(rows, weights, csit.errors)
        np.testing.assert_array_equal(f.any(axis=0), expected.any(axis=0))
        np.testing.assert_allclose(f, expected, atol=1e-8, rtol=0)
        assert left_out == csit.users - expected.any(axis=0).sum()


@steps
@pytest.mark.parametrize("errors", ERRORS)
@given(seed=st.integers(0, 2**32), n=st.integers(1, 13), k=st.integers(1, 9), u=st.sampled_from([0, 0, 1, 4, 11]))
def test_the_search_makes_the_choices_of_brute_force(step, errors, seed, n, k, u):
    assert_as_brute_force(station(seed, n, k, u, errors), step)


@pytest.mark.parametrize(("u", "errors"), [(0, "none"), (0, "all users"), (40, "none"), (40, "all users")])
def test_the_kernel_makes_the_choices_of_brute_force_among_50_users(u, errors):
    assert_as_brute_force(station(0, 32, 50, u, errors, size=1), "compiled")


@steps
@pytest.mark.parametrize("k", [2, 3, 5])
@pytest.mark.parametrize("errors", ERRORS)
def test_a_user_with_no_channel_takes_no_power(step, k, errors):
    csit = station(1, 8, k, 2, errors, size=20)
    csit.rows[:, 0] = 0
    f = mc_mmse_greedy(csit, Solver(step=step)).f
    assert not f[:, :, 0].any()
    np.testing.assert_allclose(np.linalg.norm(f, axis=(1, 2)), 1)


@steps
def test_a_station_with_no_channel_is_silent(step):
    csit = station(2, 4, 3, 2, "all users")
    csit.rows[:, :3] = 0
    assert not mc_mmse_greedy(csit, Solver(step=step)).f.any()


@steps
@pytest.mark.parametrize("noisy", [False, True])
def test_of_two_identical_users_the_first_is_left_out_whatever_the_rounding(step, noisy):
    rows = 10 * complex_normal(np.random.default_rng(3), 40, 7, 8)
    rows[:, 3] = rows[:, 0]
    errors = np.tile(np.eye(8, dtype=complex), (7, 1, 1)) if noisy else None
    served = mc_mmse_greedy(Batch(rows, np.ones((40, 5)), errors), Solver(step=step)).f.any(axis=1)
    assert not served[:, 0].any()
    assert served[:, 3].any()
