"""The weighted-MMSE baselines."""

import numpy as np
import pytest
from scipy.optimize import minimize

from bs_agent import precode
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.schemes import BUILT_IN
from harness import complex_normal
from schemas.solver import Solver


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


@pytest.mark.parametrize("step", ["compiled", "numpy"])
@pytest.mark.parametrize("cap", [0.05, 1, 100])
def test_wmmse_keeps_its_caps_and_a_general_solver_cannot_improve_it(cap, step):
    own, others = channels(0, 2, 3) * 3, channels(1, 3, 3) * 3
    f = precode(own, others, "wmmse-leakage", leakage_cap=cap, tolerance=1e-9, step=step).matrix

    def slack(x):
        g = x.view(complex).reshape(3, 2)
        return np.r_[1 - x @ x, cap * 3 / 2 - np.linalg.norm(others @ g, axis=0) ** 2]

    def loss(x):
        power = np.abs(own @ x.view(complex).reshape(3, 2)) ** 2
        return -np.log2(1 + power.diagonal() / (power.sum(axis=1) - power.diagonal() + 1)).sum()

    x = f.ravel().view(float)
    assert slack(x).min() > -1e-9
    assert minimize(loss, x, method="SLSQP", constraints={"type": "ineq", "fun": slack}).fun > loss(x) * (1 + 1e-4)


def test_only_wmmse_backs_off_where_a_station_does_more_harm_than_good():
    loud = Batch(np.array([[[0.1], [30]]], complex), np.ones((1, 1)))
    quiet = Batch(np.array([[[30], [0.1]]], complex), np.ones((1, 1)))
    cluster = Cluster([loud, quiet], [np.array([0, 1]), np.array([1, 0])])
    power = {name: abs(BUILT_IN[name].jointly(cluster, Solver())[0].f.item()) for name in ("coop", "coop-wmmse")}
    assert power["coop"] == pytest.approx(1)
    assert power["coop-wmmse"] < 0.01
