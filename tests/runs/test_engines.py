"""Both engines, the backhaul, fairness and the summary's figures."""

import asyncio

import numpy as np
import pytest
from scipy import stats

import orchestrator
from bs_agent import batching
from bs_agent.precoders.csit import Batch
from bs_agent.schemes import BUILT_IN
from bs_agent.schemes.problem import ClusterPosition, Problem
from harness import SMALL, events, ledger, run_locally
from schemas.inputs import UserInputs
from schemas.solver import Solver

OVER_MQTT = [name for name, scheme in BUILT_IN.items() if scheme.traits.scope != "network-wide"]
AGEING = {"speed_kmh": 30, "schemes": ["silnr", "coop"]}
CASES = {
    "every scheme": {"schemes": OVER_MQTT, "slots": 4, "solver.leakage_cap": 1, "network.users": [3, 0, 1]},
    "noisy, with a poor backhaul": AGEING
    | {"csit": "mmse", "drops": 2, "backhaul": {"delay_slots": 2, "loss": 0.3, "capacity_bits": 600}},
    "feedback": AGEING | {"fairness": "proportional", "solver": {"start": "warm", "check_optimality": True}},
    "covariances in several messages": AGEING | {"csit": "mmse", "slots": 1, "network.antennas": [256, 2, 2]},
}


@pytest.mark.parametrize("case", CASES)
def test_both_engines_give_identical_rates(case, broker):
    local, emulated = (run_locally(SMALL, CASES[case]), orchestrator.run(SMALL, overrides=CASES[case], broker=broker))
    for scheme, summary in local.schemes.items():
        np.testing.assert_array_equal(emulated.user_rates(scheme), local.user_rates(scheme))
        assert emulated.schemes[scheme].model_dump(exclude={"slots_per_s"}) == summary.model_dump(
            exclude={"slots_per_s"}
        )
    assert emulated.isolation.verified
    assert not local.isolation.verified


def test_the_hetnet_runs_as_28_processes():
    settings = {"drops": 1, "slots": 2}
    emulated, local = orchestrator.run("hetnet", overrides=settings), run_locally("hetnet", settings)
    assert len({event.detail for event in events(emulated.run_dir, "started") if event.station != "channel"}) == 28
    for scheme in ("mc-mmse", "silnr", "coop"):
        np.testing.assert_array_equal(emulated.user_rates(scheme), local.user_rates(scheme))

    between_stations = [
        t for t in ledger(emulated.run_dir) if t.sender.startswith("bs-") and t.receiver.startswith("bs-")
    ]
    assert {(t.scheme, int(t.sender[3:]) // 4 == int(t.receiver[3:]) // 4) for t in between_stations} == {
        ("coop", True)
    }
    rows, covariances = 28 * (32 + 3 * 4), 28 * (32**2 + 3 * 4**2)
    assert emulated.schemes["coop"].backhaul_bytes == 7 * 3 * 16 * (2 * rows + covariances)


def test_a_run_works_inside_an_event_loop_as_in_a_notebook():
    async def cell():
        return orchestrator.run(SMALL)

    assert asyncio.run(cell()).schemes["silnr"].slots == 12


def test_cooperation_that_hears_nothing_is_silnr():
    for backhaul in ({"loss": 1}, {"capacity_bits": 0}, {"delay_slots": 12}):
        results = run_locally(SMALL, AGEING | {"backhaul": backhaul})
        np.testing.assert_array_equal(results.user_rates("coop"), results.user_rates("silnr"))


def test_a_delay_starts_to_deliver_in_its_slot():
    results = run_locally(SMALL, AGEING | {"backhaul.delay_slots": 3})
    assert (results.user_rates("coop") == results.user_rates("silnr")).all(axis=1).tolist() == [True] * 3 + [False] * 9


def test_delay_and_a_thin_backhaul_eat_the_lead_of_cooperation():
    def lead(**backhaul):
        schemes = run_locally("backhaul", {"drops": 4, "slots": 15, "backhaul": backhaul}).schemes
        assert 8 * schemes["coop"].backhaul_bytes_per_slot <= 2 * backhaul.get("capacity_bits", 32_768)
        return schemes["coop"].sum_se - schemes["silnr"].sum_se

    assert lead() > lead(delay_slots=1) + 1 > lead(delay_slots=4) + 1
    assert lead() > lead(capacity_bits=2304) > lead(capacity_bits=768) + 1


def test_proportional_fairness_trades_the_sum_for_the_weakest_users():
    settings = {"drops": 1, "slots": 20, "schemes": ["gpi", "silnr", "coop"]}
    greedy, fair = (run_locally("hetnet", settings | {"fairness": rule}).schemes for rule in ("none", "proportional"))
    for scheme in greedy:
        assert fair[scheme].user_se_p5 > 2 * greedy[scheme].user_se_p5
        assert fair[scheme].sum_se < greedy[scheme].sum_se


def test_the_leakage_cap_is_tuned_and_recorded():
    settings = {"slots": 20, "schemes": ["wmmse-leakage"]}
    tuned = run_locally(SMALL, settings)
    cap = tuned.scenario.solver.leakage_cap
    for other in (cap / 8, cap * 8):
        untuned = run_locally(SMALL, settings | {"solver.leakage_cap": other})
        assert untuned.schemes["wmmse-leakage"].sum_se < tuned.schemes["wmmse-leakage"].sum_se


@pytest.mark.parametrize("name", ["two-cell", "hetnet"])
def test_the_summary_follows_from_the_rates(name):
    results = run_locally(
        name, {"drops": 3, "slots": 4, "schemes": ["gpi", "coop"]} | ({"network.rings": 0} if name == "hetnet" else {})
    )
    rates, summary = results.user_rates("gpi"), results.schemes["gpi"]
    samples = rates.sum(axis=1).reshape(3, 4).mean(axis=1) if name == "hetnet" else rates.sum(axis=1)
    users = rates.reshape(3, 4, -1).mean(axis=1).ravel()
    assert summary.sum_se == pytest.approx(samples.mean())
    assert summary.ci95 == pytest.approx(stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples))
    assert summary.user_se_p5 == pytest.approx(np.percentile(users, 5), abs=1e-12)
    assert summary.jain == pytest.approx(users.sum() ** 2 / (len(users) * (users**2).sum()))
    assert summary.served == pytest.approx((rates >= 0.01).mean())
    assert summary.cell_se == pytest.approx(results.cell_rates("gpi").mean(axis=0))
    assert summary.share_of_coop == pytest.approx(summary.sum_se / results.schemes["coop"].sum_se)


def test_stacking_stations_keeps_each_ones_inputs_and_refuses_a_field_that_it_cannot_stack():
    def problem(price, **more):
        csit = Batch(np.ones((1, 2, 3), complex), np.ones((1, 1)))
        inputs = UserInputs(prices=np.full((1, 2), price))
        return Problem(csit, Solver(), ClusterPosition(0, 0, (0,), (1,), (3,)), inputs=inputs, **more)

    assert batching._stacked([problem(1.0), problem(2.0)]).inputs.prices.tolist() == [[1, 1], [2, 2]]
    with pytest.raises(NotImplementedError, match="states"):
        batching._stacked([problem(1.0), problem(2.0, states=[{"mine": 1}])])
