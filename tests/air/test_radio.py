"""Bands, users with several antennas, old CSIT and link adaptation, on rays that need no Sionna."""

import numpy as np
import pytest

from channel_server import sizes
from channel_server.air import Air
from channel_server.control import Grant
from channel_server.layout import Layout, Site
from channel_server.networks.tr38901 import drawing
from channel_server.reception import link_adaptation, mcs
from channel_server.reception.rates import Reception
from channel_server.resolve import resolve
from channel_server.slot import Slot
from harness import complex_normal
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load
from schemas.errors import InputError

RAYS = {"kind": "iid", "cells": 2, "antennas": 8, "users": 3, "fading": "rays"}


def air_of(network=None, **keys):
    return Air(resolve(load({"schemes": ["zf"], "network": RAYS | (network or {})} | keys)), 0)


def results_of(air, slots):
    history = History(air.scenario, air.layout, local.RUN, air.scenario.labels[0], 0)
    return [result for result, _ in local.run_slots(air, history, range(slots))]


def slot_of(air, number):
    return Slot(air, Grant(run="", scheme="zf", drop=0, slot=number))


@pytest.mark.parametrize(("antennas", "streams"), [(1, 1), (2, 1), (3, 2)])
def test_a_streams_sinr_is_that_of_the_mmse_combiner_against_everything_else(antennas, streams):
    rng, bands, cell = np.random.default_rng(0), 2, np.array([1, 0, 1])
    layout = Layout([Site("a", 4, 3), Site("b", 5, 0), Site("idle", 2, 0)], cell, 0.3).widened(bands, antennas, streams)
    h = [complex_normal(rng, bands, 3, antennas, site.antennas) for site in layout.stations]
    f = [
        complex_normal(rng, bands, site.antennas, len(own))
        for site, own in zip(layout.stations, layout.own, strict=True)
    ]
    flat = [[array.reshape(np.prod(array.shape[:-1]), array.shape[-1]) for array in arrays] for arrays in (h, f)]
    found = Reception(layout, *flat).sinr()

    for band, stream in np.ndindex(found.shape):
        arrivals = np.hstack(
            [site.power_mw**0.5 * h[s][band, stream // streams] @ f[s][band] for s, site in enumerate(layout.stations)]
        )
        place = np.concatenate(layout.own).tolist().index(stream)
        combiner = np.linalg.solve(arrivals @ arrivals.conj().T + 0.3 * np.eye(antennas), arrivals[:, place]).conj()
        powers = np.abs(combiner @ arrivals) ** 2
        rest = powers.sum() - powers[place] + 0.3 * np.linalg.norm(combiner) ** 2
        assert found[band, stream] == pytest.approx(powers[place] / rest)


def test_bands_that_are_alike_give_the_rate_of_one():
    one, four = (
        results_of(air_of({"delay_spread_ns": 0}, carrier={"bands": bands}, schemes=["silnr"]), 2) for bands in (1, 4)
    )
    assert np.allclose([result.rates for result in one], [result.rates for result in four])


def test_fairness_weighs_users_and_not_streams():
    air = air_of({"user_antennas": 2, "streams": 2}, fairness="proportional")
    grant = Grant(run="", scheme="zf", drop=0, slot=0, mean_rates=np.arange(6.0))
    assert Slot(air, grant).inputs[1].mean_rates.tolist() == [3, 3, 4, 4, 5, 5]


@pytest.mark.parametrize("csit", ["perfect", "mmse"])
@pytest.mark.parametrize("fading", ["blocks", "rays"])
def test_old_estimates_have_the_error_that_a_station_is_told(csit, fading):
    network = {"cells": 1, "antennas": 2, "users": 60, "fading": fading}
    air = air_of(network, csit=csit, speed_kmh=50, csit_delay_slots=2, pilots={"power_dbm": -15})
    estimates, true = [], []
    for number in range(250):
        estimates.append(slot_of(air, number).inputs[0].rows)
        true.append(air.links.rows(air.scenario.transmission_time(number))[0])
    errors = np.array(true) - estimates
    told = air.knowledge("zf").errors(0).mean(axis=0)
    assert 0.2 < told[0, 0].real < 0.8
    assert np.abs(np.einsum("tum,tun->mn", errors.conj(), errors) / 15000 - told).max() < 0.04
    assert abs((errors.conj() * estimates).mean()) < 0.03, "the error is orthogonal to the estimate"


def test_link_adaptation_settles_at_one_loss_in_ten_and_stays_below_shannon():
    keys = {"carrier": {"bands": 4}, "speed_kmh": 20, "csit_delay_slots": 2, "csit": "mmse"}
    network = {"user_antennas": 2, "streams": 2, "antennas": 12}
    decoded = results_of(air_of(network, rates="nr", **keys), 400)
    chosen, lost = (
        np.array([getattr(result.feedback.link, name) for result in decoded[50:]]) for name in ("mcs", "lost")
    )
    assert lost.sum() / (chosen >= 0).sum() == pytest.approx(0.1, abs=0.01)

    rates, shannon = (
        np.array([r.rates for r in run]) for run in (decoded[:80], results_of(air_of(network, **keys), 80))
    )
    assert (rates <= shannon).all() and rates.sum() > 0.4 * shannon.sum()


def test_the_mcs_does_not_depend_on_the_slots_true_channels():
    air = air_of(rates="nr", speed_kmh=3, csit_delay_slots=1)
    precoders, channels = results_of(air, 1)[0].precoders, air.links.rows(1)
    honest = slot_of(air, 0).score(precoders)[1].link
    air.transmission_channels = lambda slot, activity: [1e-3 * rows for rows in channels]
    faded = slot_of(air, 0).score(precoders)[1].link
    assert (honest.mcs > 0).any() and (faded.mcs == honest.mcs).all()
    assert (faded.lost == (faded.mcs >= 0)).all()


@pytest.mark.parametrize("number", [1, 2])
def test_an_mcs_loses_one_block_in_ten_at_its_threshold_which_is_above_shannons(number):
    table = mcs.table(number)
    every = np.arange(len(table.betas))
    assert np.allclose(table.block_error_rate(every, table.thresholds), 0.1)
    assert (table.block_error_rate(every, 2 * table.thresholds) < 1e-6).all()
    assert (np.diff(table.thresholds) >= 0).all() and (np.log2(1 + table.thresholds) > table.efficiencies).all()


def test_a_block_leaves_out_the_bands_that_have_no_power_and_the_outer_loop_follows_it():
    table = mcs.table(2)
    expected = np.array([[30.0, 30, 0, 0], [30, 30, 30, 30], [0, 0, 0, 0], [1e4, 1e4, 1e4, 1e4]])
    true = expected * [[2], [0.1], [1], [1]]
    blocks = link_adaptation.transmit(table, expected, true, np.zeros(4), np.full(4, 0.5))
    assert blocks.mcs.tolist() == [16, 16, -1, 27] and blocks.lost.tolist() == [False, True, False, False]
    assert blocks.bits == pytest.approx([2 * 4.2129, 0, 0, 4 * 7.4062], abs=1e-3)
    assert blocks.offsets_db == pytest.approx([-1 / 9, 1, 0, 0])


def test_eesm_follows_its_definition():
    sinr, beta = np.array([[3.0, 9, 40]]), np.array([5.0])
    found = link_adaptation.effective_sinr(sinr, np.ones((1, 3), bool), beta)
    assert found == pytest.approx(-5 * np.log(np.exp(-sinr / 5).mean()))


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("uma", {"network.streams": 3}, ["3 streams", "user_antennas"]),
        ("uma", {"network.streams": 2, "pilots.tau_u": 40}, ["pilots.tau_u", "60 streams"]),
        ("uma", {"network.carrier_mhz": 140_000}, ["carrier_mhz", "100000", "140000"]),
        ("uma", {"carrier.band_mhz": 40}, ["350 MHz", "480", "carrier.band_mhz"]),
        ("uma", {"network.site_distance_m": 50}, ["site_distance_m", "120"]),
        ("uma", {"network.rings": 2, "network.users": 50}, ["GB of memory", "16.0", "network.rings"]),
        ("uma", {"csit_delay_slots": 1000}, ["GB of memory", "csit_delay_slots"]),
        ("uma", {"speed_kmh": None}, ["csit_delay_slots", "speed_kmh"]),
        ("uma", {"weights": [1, 2]}, ["weights", "210 users"]),
        ("uma", {}, ["pip install '.[3gpp]'"]),
        ("two-cell", {"network": RAYS | {"antennas": 1024, "users": 500}}, ["GB of memory", "lower the stations"]),
        ("two-cell", {"carrier.bands": 4}, ["carrier.bands", "network.fading"]),
        ("two-cell", {"network.user_antennas": 2}, ["user_antennas", "fading"]),
    ],
)
def test_bad_input_is_refused_before_anything_is_drawn(name, overrides, words, monkeypatch):
    monkeypatch.setattr(drawing, "find_spec", lambda name: None)
    monkeypatch.setattr(sizes, "memory_bytes", lambda: 16e9)
    with pytest.raises(InputError) as refusal:
        resolve(load(name, overrides))
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_a_layout_counts_in_the_singular():
    assert Layout([Site("a", 1, 0)], np.zeros(1, int), 1.0).describe() == "1 station with 1 antenna, 1 user"
