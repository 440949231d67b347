"""Path loss, layouts, fading, pilots and rates."""

import numpy as np
import pytest
from scipy.special import j0

from channel_server.air import Air
from channel_server.control import Grant
from channel_server.networks import hetnet, pathloss
from channel_server.resolve import resolve
from channel_server.slot import Slot
from harness import run_locally
from orchestrator.inputs.scenario import load

TINY_HETNET = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "pilots.tau_u": None}


def air_of(name, overrides=None):
    return Air(resolve(load(name, overrides)), 0)


def slot_of(air, number):
    return Slot(air, Grant(run="", scheme="mrt", drop=0, slot=number))


def test_path_loss_matches_published_values():
    assert pathloss.hata_db(np.array(2000.0), 869, 30, 1) == pytest.approx(137.88, abs=0.01)
    assert pathloss.hata_db(np.array(2000.0), 2114, 30, 1) == pytest.approx(150.64, abs=0.01)
    assert pathloss.tr_36_814_db(np.array(100.0), "macro") == pytest.approx(90.5)
    assert pathloss.tr_36_814_db(np.array(100.0), "pico") == pytest.approx(104.0)


def test_the_hetnet_keeps_its_distances():
    layout = air_of("hetnet").layout
    sites = np.array([complex(*station.position_m) for station in layout.stations])
    distance = np.abs(layout.user_positions_m @ [1, 1j] - sites[:, None])
    own, is_macro_user = distance[layout.cell, np.arange(196)], layout.cell % 4 == 0
    assert (len(sites), [len(users) for users in layout.cluster_users]) == (28, [28] * 7)
    assert own[is_macro_user].min() >= 35
    assert (distance[::4, is_macro_user].argmin(axis=0) == layout.cell[is_macro_user] // 4).all()  # its hexagon
    assert 10 <= own[~is_macro_user].min() <= own[~is_macro_user].max() <= 40
    assert np.abs(sites.reshape(7, 4)[:, 1:] - sites[::4, None]).min() >= 75


@pytest.mark.parametrize(("rings", "sites"), [(0, 1), (1, 7), (2, 19), (3, 37)])
def test_with_wrap_around_every_site_has_the_same_surroundings(rings, sites):
    centres = hetnet.site_centres(rings, 500)
    network = load("hetnet", {"network.rings": rings, "network.wrap_around": True}).network
    distances = np.sort(np.abs(network.nearest(centres - centres[:, None])), axis=1)
    assert len(centres) == sites
    np.testing.assert_allclose(distances, np.tile(np.sort(np.abs(centres)), (sites, 1)), atol=1e-6)


def test_wrap_around_adds_interference_and_shadowing_has_its_deviation():
    plain, wrapped, shadowed = (
        air_of("hetnet", o) for o in ({}, {"network.wrap_around": True}, {"network.shadowing_db": 8})
    )
    assert wrapped.knowledge("mrt").rows.stream_levels.mean() > 1.1 * plain.knowledge("mrt").rows.stream_levels.mean()
    assert np.std(10 * np.log10(shadowed.links.gains / plain.links.gains)) == pytest.approx(8, rel=0.05)


def test_users_join_the_station_that_they_hear_best():
    air = air_of("hetnet", {"network.association": "strongest", "network.shadowing_db": 6, "pilots.tau_u": None})
    heard = air.links.gains * np.array([[station.power_mw] for station in air.layout.stations])
    assert (air.layout.cell == heard.argmax(axis=0)).all()
    assert air.scenario.pilots.tau_u > 28


def test_channels_have_the_stated_correlation():
    air = air_of("hetnet", TINY_HETNET)
    _, gains, azimuths = air.scenario.network.place(1, 0)
    lag, t = np.subtract.outer(np.arange(4), np.arange(4)), azimuths[0, 0]
    stated = np.exp(1j * np.pi * lag * np.sin(t) - (np.radians(10) * np.pi * lag * np.cos(t)) ** 2 / 2)
    h = np.array([air.links.rows(slot)[0][0] for slot in range(3000)]).conj()
    np.testing.assert_allclose(air.links.covariance(0, np.array([0]))[0] / gains[0, 0], stated, atol=1e-12)
    np.testing.assert_allclose(h.T @ h.conj() / 3000 / gains[0, 0], stated, atol=0.07)


def test_the_estimators_error_covariance_matches_its_formula():
    air = air_of("hetnet", TINY_HETNET | {"pilots.power_dbm": 35, "network.macro.min_user_distance_m": 230})
    on_pilot = air.links.covariance(0, np.flatnonzero(air.layout.pilot == 0))
    r, q = on_pilot[0], on_pilot.sum(axis=0) + 10**-8.3 / (2 * 10**3.5) * np.eye(4)
    formula = r - r @ np.linalg.inv(q) @ r
    slots = [slot_of(air, number) for number in range(2500)]
    estimates = np.array([slot.inputs[0].rows[0] for slot in slots])
    errors = np.array([air.links.rows(number)[0][0] for number in range(2500)]) - estimates

    assert len(on_pilot) == 7
    np.testing.assert_allclose(air.knowledge("mrt").errors(0)[0], formula, atol=1e-9 * abs(formula).max())
    assert np.linalg.norm(errors.conj().T @ errors / 2500 - formula) < 0.08 * np.linalg.norm(formula)
    assert np.linalg.norm(errors.conj().T @ estimates / 2500) < 0.08 * np.sqrt(
        np.trace(formula).real * np.trace(r).real
    )


def test_channels_age_by_jakes_correlation_and_any_slot_can_be_drawn_first():
    air = air_of("two-cell", {"speed_kmh": 120, "network.antennas": 64, "network.users": 64})
    path = [air.links.rows(slot)[0] for slot in range(6)]
    rho = j0(2 * np.pi * (120 / 3.6 * 2e9 / 299_792_458) * 1e-3)
    assert np.mean(path[5] * path[4].conj()).real == pytest.approx(rho, abs=0.03)
    assert np.mean(np.abs(path[5]) ** 2) == pytest.approx(1, abs=0.04)
    np.testing.assert_array_equal(air.links.rows(3)[0], path[3])


def test_the_three_noise_levels_count_what_they_say():
    outside, everyone, noise = (
        air_of("hetnet", {"noise_level": n}) for n in ("outside-cluster", "all-stations", "noise-only")
    )
    heard = outside.links.gains[:, 0] * [station.power_mw for station in outside.layout.stations]
    expected = 10**-8.3 + np.array([heard[4:].sum(), heard[1:].sum(), 0])
    np.testing.assert_allclose(
        [air.knowledge("mrt").rows.stream_levels[0] for air in (outside, everyone, noise)], expected, rtol=1e-12
    )


def test_one_user_gets_its_snr_times_the_pre_log():
    settings = {"slots": 1, "network": {"kind": "iid", "cells": 1, "users": 1}, "pilots": {"tau_c": 10, "tau_d": 1}}
    h = air_of(settings).links.rows(0)[0]
    for summary in run_locally(settings).schemes.values():
        assert summary.sum_se == pytest.approx(0.8 * np.log2(1 + 10 * np.linalg.norm(h) ** 2))


def test_a_station_is_told_nothing_that_would_let_it_rebuild_other_channels():
    air = air_of("hetnet", {"seed": 987654321})
    setup, csit = air.setup("run", "silnr", 5), slot_of(air, 0).inputs[5]
    told = {
        "v",
        "run",
        "scheme",
        "drop",
        "cluster",
        "position",
        "noise",
        "levels",
        "noisy",
        "outsiders",
        "bands",
        "cooperative",
        "solver",
        "users",
    }
    assert set(setup.model_dump(exclude_none=True)) == told
    assert set(csit.model_dump(exclude_none=True)) == {"v", "run", "scheme", "drop", "slot", "rows", "mischief"}
    assert csit.rows.shape == (28, 4)
