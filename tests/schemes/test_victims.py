"""Whom a station protects: nobody, or the contamination that it measures on its own pilots."""

from pathlib import Path

import numpy as np
import pytest

import silnr as api
from channel_server.air import Air
from channel_server.control import Grant
from channel_server.slot import Slot
from harness import SMALL, assert_same_rates, run_locally
from orchestrator import prepare
from orchestrator.inputs.scenario import load

TINY = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1, "slots": 4}


def test_a_pilot_victim_has_the_estimate_error_and_level_of_the_formulas():
    local, priced = "silnr(victims='pilots')", "priced(victims='pilots')"
    air = Air(prepare.check(load("hetnet", TINY | {"schemes": [local, priced]})), 0)
    r = air.links.covariance(0, np.arange(14)).reshape(7, 2, 4, 4)
    c, noise = r[1:].sum(axis=0), 10 ** (-8.3) / (air.scenario.pilots.tau_u * 10**2.3)
    q = c + r[0] + noise * np.eye(4)
    unknown = c - c @ np.linalg.solve(q, c)
    np.testing.assert_allclose(air.knowledge(priced).errors(0)[2:], unknown, atol=1e-7 * abs(c).max())
    assert not air.knowledge(local).errors(0)[2:].any()

    levels = air.setup("", local, 0).levels
    np.testing.assert_allclose(levels[2:], np.sqrt(levels[:2].prod()) + 10**4.6 * c.trace(axis1=1, axis2=2).real / 4)
    estimates = [Slot(air, Grant(run="", scheme=local, drop=0, slot=t)).inputs[0].rows[2:] for t in range(500)]
    summed = [air.links.rows(t)[0][2:].reshape(6, 2, 4).sum(axis=0) for t in range(500)]
    measured = (abs(np.subtract(estimates, summed)) ** 2).sum(axis=2).mean(axis=0)
    np.testing.assert_allclose(measured, unknown.trace(axis1=1, axis2=2).real, rtol=0.15)


def test_the_price_of_a_pilot_is_the_power_weighted_sum_of_the_prices_heard_on_it():
    schemes = ["priced(step_db=0)", "priced(step_db=0, victims='pilots')"]
    results = run_locally("hetnet", TINY | {"slots": 2}, schemes=schemes)
    each, pooled = (results.inputs(scheme, 0) for scheme in schemes)
    air = Air(results.scenario, 0)
    users, gains = air.setup("", schemes[0], 0).users[2:], air.links.gains[0]
    prices = np.zeros(14)
    prices[users] = (each.prices / each.levels)[1, 2:]
    expected = (prices * gains)[2:].reshape(6, 2).sum(axis=0) / gains[2:].reshape(6, 2).sum(axis=0)
    np.testing.assert_allclose((pooled.prices / pooled.levels)[1, 2:], expected, rtol=1e-6)


def test_both_engines_agree_and_the_schemes_stay_local():
    Path("mine.py").write_text(
        "import silnr\ndef f(csit):\n"
        "    assert csit.users[len(csit.users) - csit.outsiders:].tolist() == [-1, -1]\n"
        "    return silnr.precode(csit.own, csit.others, 'mc-mmse', own_errors=csit.own_errors).matrix\n"
    )
    schemes = ["silnr(victims=pilots)", "mc-mmse(victims=pilots)", "mine.py:f(victims=pilots)", "silnr(victims=none)"]
    settings = TINY | {"schemes": schemes, "speed_kmh": 10, "csit_delay_slots": 1}
    emulated = api.run("hetnet", overrides=settings)
    assert_same_rates(emulated, run_locally("hetnet", settings))
    np.testing.assert_allclose(*map(emulated.user_rates, list(emulated.schemes)[1:3]), atol=1e-9)
    assert {found.verdict for found in api.audit(emulated.run_dir).schemes.values()} == {"local"}


@pytest.mark.parametrize(
    ("scenario", "settings", "cause"),
    [("hetnet", TINY | {"csit": "perfect"}, "perfect"), (SMALL, {"csit": "mmse"}, "one pilot cluster")],
)
def test_with_no_contamination_pilot_victims_change_nothing_and_the_run_says_so(scenario, settings, cause, caplog):
    results = run_locally(scenario, settings, schemes=["silnr", "silnr(victims=pilots)"])
    np.testing.assert_array_equal(*map(results.user_rates, results.schemes))
    assert cause in caplog.text


def test_no_victims_gives_regularised_zero_forcing_against_all_other_stations():
    label = "mc-mmse(victims='none')"
    results = run_locally(SMALL, {"slots": 1}, schemes=[label])
    h = Air(results.scenario, 0).links.rows(0)[0][:2] * np.sqrt(10 / (1 + 2 * 10))
    f = np.linalg.solve(h.conj().T @ h + 2 * np.eye(6), h.conj().T)
    np.testing.assert_allclose(results.precoders(label, 0)[0], f / np.linalg.norm(f, axis=0) / np.sqrt(2))


@pytest.mark.parametrize(
    ("header", "call", "others"),
    [
        ("def f(csit):", "(victims=none)", 0),
        ("def f(csit, victims='none'):", "", 0),
        ("def f(csit, victims=3):", "", 4),
        ("def f(csit, **more):", "(victims=3)", 4),
        ("@silnr.cooperative\ndef f(csit, peers):", "(victims=none)", 0),
    ],
)
def test_a_custom_scheme_chooses_its_victims_unless_it_has_its_own_use_for_the_name(header, call, others):
    Path("mine.py").write_text(f"import silnr\n{header}\n    return 0 * csit.own.T + 0.01 * len(csit.others)\n")
    results = run_locally(SMALL, {"slots": 1}, schemes=[f"mine.py:f{call}"])
    assert results.precoders(next(iter(results.schemes)), 0)[0, 0, 0] == 0.01 * others


def test_several_starts_lift_cooperation_above_greedy_at_30_db_in_both_engines():
    settings = {
        "network.snr_db": 30,
        "slots": 8,
        "schemes": ["mc-mmse-greedy", "coop", "coop(starts=4)", "coop-team(starts=4)"],
    }
    emulated = api.run("two-cell", overrides=settings)
    assert_same_rates(emulated, run_locally("two-cell", settings))
    greedy, one, several, team = (summary.sum_se for summary in emulated.schemes.values())
    assert several == team > 1.03 * max(greedy, one)
