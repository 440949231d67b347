"""A cluster's sum rate."""

import numpy as np
import pytest

from bs_agent.precoders import coop, greedy, silnr, wmmse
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


def two_cells(snr_db, size):
    members = [Batch(channels(seed, size, 16, 16) * 10 ** (snr_db / 20), np.ones((size, 8))) for seed in (0, 1)]
    return Cluster(members, [np.arange(16), np.roll(np.arange(16), 8)])


def sum_rate(cluster, solutions):
    """The true sum rate of two cells, without the solver's code."""
    total = 0
    for own, other in ((0, 1), (1, 0)):
        power = np.abs(cluster.members[own].rows[:, :8] @ solutions[own].f) ** 2
        leaked = (np.abs(cluster.members[other].rows[:, 8:] @ solutions[other].f) ** 2).sum(axis=2)
        wanted = power.diagonal(0, 1, 2)
        total += np.log2(1 + wanted / (power.sum(axis=2) - wanted + leaked + 1)).sum(axis=1)
    return total


@pytest.mark.parametrize("scheme", [coop.coop, wmmse.coop_wmmse])
def test_more_starts_never_lose_and_beat_local_greedy_selection_at_30_db(scheme):
    cluster, solver = two_cells(30, 40), Solver(step="compiled")
    local = sum_rate(cluster, [greedy.mc_mmse_greedy(csit, solver) for csit in cluster.members])
    one, two, four = (sum_rate(cluster, scheme(cluster, solver, starts)) for starts in (1, 2, 4))
    assert (one <= two).all() and (two <= four).all()
    assert one.mean() < 1.01 * local.mean()
    assert two.mean() > 1.03 * local.mean()
    assert (two > local).all()
    assert (four > two + 0.1).any()


@pytest.mark.parametrize("step", ["compiled", "numpy"])
def test_several_starts_keep_full_power_and_do_not_depend_on_the_batch(step):
    cluster, solver = two_cells(30, 3), Solver(step=step)
    together = coop.coop(cluster, solver, 5)
    for index in range(3):
        for joint, alone in zip(together, coop.coop(cluster.take(slice(index, index + 1)), solver, 5), strict=True):
            np.testing.assert_array_equal(joint.f[index], alone.f[0])
            assert np.linalg.norm(alone.f) == pytest.approx(1)


def test_further_starts_do_not_switch_off_a_station_with_one_user():
    loud = Batch(np.array([[[0.1], [30]]], complex), np.ones((1, 1)))
    quiet = Batch(np.array([[[30], [0.1]]], complex), np.ones((1, 1)))
    solutions = coop.coop(Cluster([loud, quiet], [np.array([0, 1]), np.array([1, 0])]), Solver(), 6)
    assert [abs(member.f.item()) for member in solutions] == pytest.approx([1, 1])


def test_the_users_of_a_peer_that_sent_no_csit_are_victims_as_in_silnr():
    csit = Batch(channels(0, 1, 7, 6) * 3, np.ones((1, 3)))
    alone, f = coop.SumRate(Cluster([csit], [np.array([2, 3, 4, 0, 1, 5, 6])])), channels(1, 1, 6, 3)
    problem = silnr.Silnr(csit)
    point = problem.evaluate(f)
    assert alone.evaluate(f.reshape(1, -1)).value == pytest.approx(point.value)
    expected = silnr.normalise(point.f + problem.direction(point)) - point.f
    np.testing.assert_allclose(alone.direction(alone.evaluate(f.reshape(1, -1))), expected.reshape(1, -1), atol=1e-12)
