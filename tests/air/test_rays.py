"""The ray evaluator, and the built-in networks as rays."""

import numpy as np
import pytest
from scipy.special import j0

from channel_server.layout import Layout, Site
from channel_server.networks.rays import Grid, RayLinks, Rays
from channel_server.scenario import Scenario
from harness import complex_normal

SITES = {
    "kind": "sites",
    "stations": [{"x_m": 0, "y_m": 0, "antennas": 6, "power_dbm": 40}],
    "users": [{"x_m": 200, "y_m": 90}, {"x_m": 50, "y_m": -300}],
}
IID = {"kind": "iid", "cells": 1, "antennas": 4, "users": 200}


def as_rays(network, **keys):
    return Scenario.model_validate({"network": network | {"fading": "rays"}} | keys).links(0)


def traced(user_antennas, streams, doppler_hz=80):
    """Two stations' paths to three users, some of which have fewer paths than others."""
    rng = np.random.default_rng(1)
    gains = complex_normal(rng, 2, 3, 5, user_antennas, 4) * (rng.random((2, 3, 5, 1, 1)) < 0.7)
    delays, dopplers = 1e-6 * rng.random((2, 3, 5)), rng.normal(0, doppler_hz, (2, 3, 5))
    layout = Layout([Site("a", 4, 0), Site("b", 4, 0)], np.array([0, 1, 1]), 1.0).widened(3, user_antennas, streams)
    links = RayLinks(layout, map(Rays.of_paths, gains, delays, dopplers), Grid(1e-3, 1e6), seed=1, drop=0)
    return links, gains, delays, dopplers


@pytest.mark.parametrize("doppler_hz", [0, 0.01, 2, 8, 80, 3000])
def test_a_slot_is_the_sum_of_its_rays_at_each_bands_centre(doppler_hz):
    links, gains, delays, dopplers = traced(1, 1, doppler_hz)
    for slot in [*range(-70, 70), 1024, 1025]:
        turns = dopplers * slot * 1e-3 - delays * np.array([-1e6, 0, 1e6])[:, None, None, None]
        expected = np.einsum("bsup,supan->sbuan", np.exp(2j * np.pi * turns), gains).reshape(2, -1, 4)
        assert np.abs(links.rows(slot) - expected).max() < 1e-10 * np.abs(expected).max()


WIDE = {"kind": "iid", "fading": "rays", "antennas": [32, 3], "users": 9, "user_antennas": 2}


@pytest.mark.parametrize("speed_kmh", [None, 3, 120])
@pytest.mark.parametrize(
    "keys", [{"network": WIDE, "carrier": {"bands": 3}}, {"network": IID | {"users": 7}}, {"network": SITES}]
)
def test_rows_depend_neither_on_earlier_calls_nor_on_the_other_users(keys, speed_kmh):
    scenario, rng = Scenario.model_validate(keys | {"speed_kmh": speed_kmh}), np.random.default_rng(0)
    (layout, in_order), (_, shuffled) = scenario.links(0), scenario.links(0)
    expected = {slot: in_order.rows(slot) for slot in range(-45, 45)}
    for slot in rng.integers(-45, 45, 40).tolist():
        users = np.flatnonzero(rng.random(layout.users) < rng.choice([0, 0.1, 0.5, 1]))
        for part, full in zip(shuffled.rows(slot, users), expected[slot], strict=True):
            by_user = full.reshape(layout.bands, layout.users, -1)
            np.testing.assert_array_equal(part, by_user[:, users].reshape(-1, full.shape[1]))


def test_first_order_ageing_continues_before_slot_zero():
    links = Scenario.model_validate({"network": IID | {"antennas": 64}, "speed_kmh": 60}).links(0)[1]
    rows = np.array([links.rows(slot)[0].ravel() for slot in range(-3, 3)])
    assumed = [[links.assumed_correlation(abs(a - b)) for a in range(6)] for b in range(6)]
    assert 0.5 < assumed[0][1] < 0.95
    assert np.abs(rows.conj() @ rows.T / rows.shape[1] - assumed).max() < 0.04


def test_stations_assume_jakes_for_a_speed_and_the_mean_correlation_for_traced_paths():
    assert as_rays(SITES, speed_kmh=60)[1].assumed_correlation(3) == pytest.approx(j0(2 * np.pi * 111.188 * 3e-3), 1e-4)
    assert [as_rays(SITES)[1].assumed_correlation(lag) for lag in (0, 1)] == pytest.approx([1, 0])
    links = traced(1, 1)[0]
    assert links.assumed_correlation(2) == pytest.approx(links.correlation(2).mean())


def test_streams_are_the_strongest_eigenvectors_of_the_serving_link():
    links, gains, _, _ = traced(3, 2)
    for user, station in enumerate([0, 1, 1]):
        received = np.einsum("pan,pbn->ab", gains[station, user], gains[station, user].conj())
        strongest = np.linalg.eigvalsh(received)[::-1][:2]
        assert np.allclose(4 * links.gains[station, 2 * user : 2 * user + 2], strongest)
    assert np.allclose(np.trace(links.covariance(1, np.arange(6)), axis1=1, axis2=2), 4 * links.gains[1])


def test_a_links_correlation_is_that_of_its_channels():
    links = traced(2, 1)[0]
    rows = np.array([links.rows(slot) for slot in range(4000)]).reshape(-1, 2, 3, 3, 2, 4)[:, :, :, :, 0]
    measured = (rows[:-2].conj() * rows[2:]).sum(axis=(0, 2, 4)) / (np.abs(rows[:-2]) ** 2).sum(axis=(0, 2, 4))
    assert np.abs(measured - links.correlation(2)).max() < 0.03


@pytest.mark.parametrize("motion", [{}, {"speed_kmh": 120, "slot_ms": 50}])
def test_the_sample_covariance_tends_to_that_of_block_fading(motion):
    users = np.arange(2)
    wanted = Scenario.model_validate({"network": SITES}).links(0)[1].covariance(0, users)
    _, links = as_rays(SITES, **motion)
    assert np.linalg.norm(links.covariance(0, users) - wanted) < 1e-6 * np.linalg.norm(wanted)

    rows = np.array([links.rows(slot)[0] for slot in range(3000)]).swapaxes(0, 1)
    errors = [
        np.linalg.norm(part.conj().mT @ part / part.shape[1] - wanted, axis=(1, 2))
        / np.linalg.norm(wanted, axis=(1, 2))
        for part in (rows[:, :30], rows)
    ]
    assert (errors[1] < 0.06).all() and errors[1].mean() < errors[0].mean() / 3


def test_the_correlation_in_time_is_jakes():
    _, links = as_rays(IID, speed_kmh=60, slot_ms=1)
    rows = np.array([links.rows(start + lag)[0] for start in range(0, 2000, 200) for lag in range(12)])
    rows = rows.reshape(10, 12, -1)
    jakes = j0(2 * np.pi * 60 / 3.6 * 2e9 / 299_792_458 * 1e-3 * np.arange(12))
    assert jakes.min() < -0.35
    assert np.abs((rows[:, :1].conj() * rows).mean(axis=(0, 2)) - jakes).max() < 0.04
    assert abs(links.correlation(5).mean() - jakes[5]) < 0.01


def test_the_correlation_in_frequency_is_that_of_the_delay_profile():
    _, links = as_rays(IID | {"delay_spread_ns": 300}, carrier={"bands": 8, "band_mhz": 0.25})
    rows = np.array([links.rows(slot)[0] for slot in range(10)]).reshape(10, 8, -1)
    exponential = 1 / (1 + 2j * np.pi * 300e-9 * 0.25e6 * np.arange(8))
    assert np.abs((rows[:, :1].conj() * rows).mean(axis=(0, 2)) - exponential).max() < 0.04


def test_a_users_antennas_fade_apart():
    _, links = as_rays(IID | {"user_antennas": 2, "streams": 2})
    rows = np.array([links.rows(slot)[0] for slot in range(10)]).reshape(-1, 8)
    assert np.abs(rows.conj().T @ rows / len(rows) - np.eye(8)).max() < 0.08
