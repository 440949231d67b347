"""A cluster's sum rate."""

import numpy as np
import pytest

from bs_agent.precoders import coop, silnr
from bs_agent.precoders.csit import Batch, Cluster
from harness import complex_normal
from schemas.solver import Solver


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_slot_is_solved_in_a_batch_exactly_as_alone(accelerate):
    members = [Batch(channels(seed, 12, 16, 16) * 3, np.ones((12, 8))) for seed in (0, 1)]
    cluster, solver = Cluster(members, [np.arange(16), np.roll(np.arange(16), 8)]), Solver(accelerate=accelerate)
    alone = [coop.coop(cluster.take(slice(i, i + 1)), solver)[0].f[0] for i in range(12)]
    np.testing.assert_array_equal(coop.coop(cluster, solver)[0].f, alone)


def test_an_unheard_peer_is_treated_as_in_silnr():
    csit = Batch(channels(0, 1, 7, 6) * 3, np.ones((1, 3)))
    alone, f = coop.SumRate(Cluster([csit], [np.array([2, 3, 4, 0, 1, 5, 6])])), channels(1, 1, 6, 3)
    problem = silnr.Silnr(csit)
    point = problem.evaluate(f)
    assert alone.evaluate(f.reshape(1, -1)).value == pytest.approx(point.value)
    expected = silnr.normalise(point.f + problem.direction(point)) - point.f
    np.testing.assert_allclose(alone.direction(alone.evaluate(f.reshape(1, -1))), expected.reshape(1, -1), atol=1e-12)
