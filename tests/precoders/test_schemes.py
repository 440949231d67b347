"""Properties of every scheme, through `precode` and whole runs."""

import doctest

import numpy as np
import pytest
from scipy.optimize import minimize

import bs_agent.api
from bs_agent import precode, quantiser
from bs_agent.precoders import coop, silnr
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.schemes import BUILT_IN
from harness import complex_normal, run_locally
from schemas.errors import InputError
from schemas.solver import Solver

LOCAL = [name for name, scheme in BUILT_IN.items() if scheme.traits.scope == "local"]


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


def test_the_example_in_the_docstring():
    assert doctest.testmod(bs_agent.api) == (0, 2)


@pytest.mark.parametrize("scheme", LOCAL)
def test_one_user_gets_the_matched_filters_snr(scheme):
    h = channels(0, 1, 6)
    f = precode(h, scheme=scheme, power=20, noise=0.5).matrix
    assert 20 * abs((h @ f).item()) ** 2 / 0.5 == pytest.approx(20 * np.linalg.norm(h) ** 2 / 0.5, rel=1e-6)


@pytest.mark.parametrize("scheme", LOCAL)
def test_scaling_channels_and_noise_together_changes_nothing(scheme):
    own, others, roots = channels(0, 3, 6), channels(1, 4, 6), channels(2, 3, 6, 2)
    noise, errors = np.linspace(0.1, 0.3, 7), 0.02 * roots @ roots.conj().mT
    big, small = (precode(own * s, others * s, scheme, noise=noise * s**2, own_errors=errors * s**2) for s in (1, 1e-7))
    np.testing.assert_allclose(small.matrix, big.matrix, atol=1e-6)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_slot_is_solved_in_a_batch_exactly_as_alone(accelerate):
    members = [Batch(channels(seed, 12, 16, 16) * 3, np.ones((12, 8))) for seed in (0, 1)]
    cluster, solver = Cluster(members, [np.arange(16), np.roll(np.arange(16), 8)]), Solver(accelerate=accelerate)
    alone = [coop.coop(cluster.take(slice(i, i + 1)), solver)[0].f[0] for i in range(12)]
    np.testing.assert_array_equal(coop.coop(cluster, solver)[0].f, alone)


def test_zero_forcing_diagonalises_the_channel():
    own, others = channels(0, 3, 8), channels(1, 4, 8)
    for scheme, rows in (("zf", own), ("mc-zf", np.r_[own, others])):
        f = precode(own, others, scheme).matrix
        np.testing.assert_allclose(rows @ f * (1 - np.eye(len(rows), 3)), 0, atol=1e-12)
        np.testing.assert_allclose(np.linalg.norm(f, axis=0), 3**-0.5)


def test_multi_cell_mmse_uses_the_covariances_and_its_twin_does_not():
    own, others, roots = channels(0, 3, 6), channels(1, 2, 6), channels(2, 3, 6, 2)
    errors, rows = roots @ roots.conj().mT, np.r_[own, others]
    for scheme, extra in (("mc-mmse", errors.sum(axis=0)), ("mc-mmse-nocov", 0)):
        expected = np.linalg.inv(rows.conj().T @ rows + extra + 3 * np.eye(6)) @ own.conj().T
        expected /= np.linalg.norm(expected, axis=0) * 3**0.5
        np.testing.assert_allclose(precode(own, others, scheme, own_errors=errors).matrix, expected, atol=1e-12)


def test_a_weight_raises_its_users_rate():
    own = channels(0, 4, 3) * 5

    def last_users_sinr(weight):
        power = np.abs(own @ precode(own, weights=[1, 1, 1, weight]).matrix)[3] ** 2
        return power[3] / (power[:3].sum() + 1)

    assert last_users_sinr(10) > 2 * last_users_sinr(0.1) + 1


@pytest.mark.parametrize("cap", [0.05, 1, 100])
def test_wmmse_keeps_its_caps_and_a_general_solver_cannot_improve_it(cap):
    own, others = channels(0, 2, 3) * 3, channels(1, 3, 3) * 3
    f = precode(own, others, "wmmse-leakage", leakage_cap=cap, tolerance=1e-9).matrix

    def slack(x):
        g = x.view(complex).reshape(3, 2)
        return np.r_[1 - x @ x, cap * 3 / 2 - np.linalg.norm(others @ g, axis=0) ** 2]

    def loss(x):
        power = np.abs(own @ x.view(complex).reshape(3, 2)) ** 2
        return -np.log2(1 + power.diagonal() / (power.sum(axis=1) - power.diagonal() + 1)).sum()

    x = f.ravel().view(float)
    assert slack(x).min() > -1e-9
    assert minimize(loss, x, method="SLSQP", constraints={"type": "ineq", "fun": slack}).fun > loss(x) * (1 + 1e-4)


def test_an_unheard_peer_is_treated_as_in_silnr():
    csit = Batch(channels(0, 1, 7, 6) * 3, np.ones((1, 3)))
    alone, f = coop.SumRate(Cluster([csit], [np.array([2, 3, 4, 0, 1, 5, 6])])), channels(1, 1, 6, 3)
    problem = silnr.Silnr(csit)
    point = problem.evaluate(f)
    assert alone.evaluate(f.reshape(1, -1)).value == pytest.approx(point.value)
    expected = silnr.normalise(point.f + problem.direction(point)) - point.f
    np.testing.assert_allclose(alone.direction(alone.evaluate(f.reshape(1, -1))), expected.reshape(1, -1), atol=1e-12)


def test_only_wmmse_backs_off_where_a_station_does_more_harm_than_good():
    loud = Batch(np.array([[[0.1], [30]]], complex), np.ones((1, 1)))
    quiet = Batch(np.array([[[30], [0.1]]], complex), np.ones((1, 1)))
    cluster = Cluster([loud, quiet], [np.array([0, 1]), np.array([1, 0])])
    power = {name: abs(BUILT_IN[name].jointly(cluster, Solver())[0].f.item()) for name in ("coop", "coop-wmmse")}
    assert power["coop"] == pytest.approx(1)
    assert power["coop-wmmse"] < 0.01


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


@pytest.mark.parametrize("csit", ["perfect", "mmse"])
@pytest.mark.parametrize("case", AWKWARD)
def test_ordinary_awkward_cases_give_valid_precoders(case, csit):
    antennas, users, snr_db, edit = AWKWARD[case]
    h = [channels(s, 2, sum(users), n) for s, n in enumerate(antennas)]
    if edit:
        edit(h)
    cell = np.repeat(np.arange(len(users)), users)
    np.savez("h.npz", cell=cell, power_dbm=snr_db, noise_dbm=0, **{f"h_{s}": rows for s, rows in enumerate(h)})
    settings = {"csit": csit, "solver": {"leakage_cap": 1, "max_iterations": 60, "check_optimality": sum(users) < 20}}
    results = run_locally("h.npz", settings, schemes=list(BUILT_IN))
    for name, summary in results.schemes.items():
        assert summary.missed == 0, name  # the channel server checks shape, finiteness and power
        assert 0 < summary.sum_se < np.inf, name


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"scheme": "silrn"}, "Did you mean 'silnr'"),
        ({"scheme": "coop"}, "whole cluster"),
        ({"others": np.ones((2, 3))}, r"others has shape \(2, 3\), not \(U, 4\)"),
        ({"others": [[1, 1, np.nan, 1]]}, r"others\[0, 2\] is NaN"),
        ({"noise": [1, 1, 1]}, "noise has shape"),
        ({"noise": 0}, "above zero"),
        ({"weights": [1, -1]}, "negative"),
        ({"tolerance": -1}, "tolerance"),
        ({"start": "zero"}, "start: unknown value"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        precode(channels(0, 2, 4), **arguments)


@pytest.mark.parametrize("capacity", [0, 300, 768, 1000, 2304, 4352, 20_000, 32_768])
def test_quantised_csit_fits_its_capacity_at_about_five_db_a_bit(capacity):
    rows = channels(0, 16, 16) * np.logspace(-3, 3, 16)[:, None]
    bits = quantiser.bits_that_fit(rows.shape, capacity)
    data = quantiser.encode(rows, bits)
    assert 8 * len(data) <= capacity
    assert (bits == 0) == (capacity < 768)
    if bits:
        error = np.linalg.norm(quantiser.decode(data, bits, rows.shape) - rows, axis=1) / np.linalg.norm(rows, axis=1)
        assert np.mean(error**2) < 10 ** (-0.4 * bits)
