"""Periodic sounding, pilot reuse and the Wiener predictor."""

import numpy as np
import pytest
from scipy.special import j0

import silnr as api
from channel_server.air import Air
from channel_server.control import Grant
from channel_server.estimation.pilots import reuse_groups
from channel_server.resolve import pre_log
from channel_server.slot import Slot
from harness import SMALL, assert_same_rates, complex_normal, run_locally
from orchestrator import prepare
from orchestrator.inputs.scenario import load

HETNET = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1, "pilots.tau_u": 2}
MOVING = {"speed_kmh": 30, "csit_delay_slots": 2, "pilots.period": 3, "pilots.history": 4}


def air_of(scenario, settings, scheme="mc-mmse"):
    return Air(prepare.check(load(scenario, settings | {"schemes": [scheme]})), 0)


def estimates(air, slot):
    return Slot(air, Grant(run="", scheme=air.scenario.labels[0], drop=0, slot=slot)).inputs[0].rows


def error_ratio(air, slots, true_rows):
    """Return, for each row of station 0, the measured error power over the stated one."""
    errors = [estimates(air, t) - true_rows(air.links.rows(air.scenario.transmission_time(t))[0]) for t in range(slots)]
    stated = air.knowledge(air.scenario.labels[0]).errors(0).trace(axis1=1, axis2=2).real
    return (abs(np.array(errors)) ** 2).sum(axis=2).mean(axis=0) / stated


@pytest.mark.parametrize("fading", ["blocks", "rays"])
@pytest.mark.parametrize("csit", ["mmse", "perfect"])
def test_the_stated_error_covariance_is_the_measured_one(fading, csit):
    air = air_of(SMALL, MOVING | {"csit": csit, "network.fading": fading})
    np.testing.assert_allclose(error_ratio(air, 900, lambda rows: rows), 1, atol=0.15)


def test_the_stated_error_holds_under_contamination_for_users_and_pilot_victims():
    air = air_of("hetnet", HETNET | MOVING | {"network.fading": "rays"}, "priced(victims='pilots')")
    ratio = error_ratio(air, 1500, lambda rows: np.vstack([rows[:2], rows[2:].reshape(6, 2, 4).sum(axis=0)]))
    np.testing.assert_allclose(ratio, 1, atol=0.2)


def test_the_stated_error_holds_for_a_file_whose_correlation_is_complex():
    rng, h = np.random.default_rng(1), np.zeros((900, 2, 8), complex)
    for t in range(len(h)):
        h[t] = 0.97j * h[t - 1] + np.sqrt(1 - 0.97**2) * complex_normal(rng, 2, 8)
    np.savez("moving.npz", h_0=h, cell=[0, 0], power_dbm=10, noise_dbm=0)
    settings = {"csit": "mmse", "pilots": {"period": 2, "history": 3, "power_dbm": 0}, "csit_delay_slots": 1}
    air = air_of("moving.npz", settings)
    assert air.scenario.slots == 900 - 4 - 1
    np.testing.assert_allclose(error_ratio(air, air.scenario.slots, lambda rows: rows), 1, atol=0.15)


def test_the_predictor_is_the_dense_wiener_filter():
    air = air_of("hetnet", HETNET | MOVING | {"network.fading": "rays"})
    r = air.links.covariance(0, np.arange(0, 14, 2))
    lags, noise = 3 * np.arange(4), 10**-8.3 / (2 * 10**2.3)
    rho = lambda lag: j0(2 * np.pi * 30 / 3.6 * 2e9 / 299_792_458 * lag * 1e-3)  # noqa: E731
    q = np.kron(rho(lags[:, None] - lags), r.sum(axis=0)) + noise * np.eye(16)
    cross = [np.kron(rho(age + lags)[:, None], r[0]) for age in (2, 3, 4)]
    errors = r[0] - np.mean([one.conj().T @ np.linalg.solve(q, one) for one in cross], axis=0)
    np.testing.assert_allclose(air.knowledge("mc-mmse").errors(0)[0], errors, atol=1e-7 * abs(r[0]).max())


def test_an_estimate_does_not_depend_on_which_slots_came_before():
    settings = MOVING | {"csit": "mmse"}
    air = air_of(SMALL, settings)
    in_order = [estimates(air, slot) for slot in range(12)]
    for slot in (11, 0, 7):
        np.testing.assert_array_equal(estimates(air_of(SMALL, settings), slot), in_order[slot])


def test_prediction_pays_and_survives_restarts_and_the_audit():
    settings = {"csit": "mmse", "network.fading": "rays", "speed_kmh": 30, "csit_delay_slots": 4, "slots": 20}
    settings |= {"schemes": ["silnr", "coop"], "pilots.power_dbm": 25}
    predicting = settings | {"pilots.period": 2, "pilots.history": 8}
    emulated = api.run(SMALL, overrides=predicting | {"faults": [{"kind": "restart-channel", "slot": 9}]})
    assert_same_rates(emulated, run_locally(SMALL, predicting))
    assert emulated.schemes["silnr"].sum_se > 1.3 * run_locally(SMALL, settings).schemes["silnr"].sum_se
    assert api.audit(emulated.run_dir).passed


def test_non_interference_redraws_the_whole_history(monkeypatch):
    results = run_locally(SMALL, MOVING | {"csit": "mmse", "slots": 2})
    honest = Air.estimates

    def with_an_old_sounding_of_another_station(air, scheme, slot, activity, instead):
        oldest = (instead or air.pilot_channels(activity))(slot - slot % 3 - 9)
        return [rows + 1e-3 * oldest[s - 1] for s, rows in enumerate(honest(air, scheme, slot, activity, instead))]

    monkeypatch.setattr(Air, "estimates", with_an_old_sounding_of_another_station)
    assert api.audit(results.run_dir).schemes["silnr"].non_interference.passed is False


def test_neighbours_get_different_pilot_groups_and_the_pre_log_pays_for_them():
    air = air_of("hetnet", {"network.rings": 2, "pilots.reuse": 3, "pilots.period": 2, "speed_kmh": 3})
    groups = reuse_groups(air.layout, air.links.gains, 3)
    sites = np.array([complex(*air.layout.stations[cluster[0]].position_m) for cluster in air.layout.clusters])
    neighbours = np.isclose(abs(sites[:, None] - sites), 500)
    assert not (neighbours & (groups[:, None] == groups)).any()
    assert pre_log(air.scenario.pilots) == 1 - 3 * 28 / 2 / 200


def test_a_group_for_each_cluster_removes_all_contamination():
    air = air_of("hetnet", HETNET | {"pilots.reuse": 7})
    r, noise = air.links.covariance(0, np.arange(2)), 10**-8.3 / (14 * 10**2.3)
    alone = noise * np.linalg.solve(r + noise * np.eye(4), r)
    np.testing.assert_allclose(air.knowledge("mc-mmse").errors(0), alone, atol=1e-6 * abs(alone).max())
    np.testing.assert_allclose(error_ratio(air, 400, lambda rows: rows[:2]), 1, atol=0.15)


@pytest.mark.parametrize(("period", "warns"), [(7, False), (8, True)])
def test_a_period_too_long_for_the_speed_gets_a_warning(period, warns, caplog):
    air_of(SMALL, {"speed_kmh": 30, "pilots.period": period})
    assert ("at most 7" in caplog.text) == warns


@pytest.mark.parametrize("key", ["pilots.period", "pilots.history"])
def test_prediction_needs_channels_that_move(key):
    with pytest.raises(api.InputError, match=f"{key}.*speed_kmh"):
        air_of(SMALL, {key: 2})
