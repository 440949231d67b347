"""The sizes that are predicted before a run, against those that the run has."""

import tracemalloc

import pytest

import orchestrator
from channel_server import sizes
from channel_server.air import Air
from harness import SMALL, assert_same_rates, run_locally
from orchestrator import prepare
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.engines.mqtt.sizes import largest_message
from orchestrator.inputs.scenario import load
from schemas.errors import InputError

HETNET = {"network.macro": {"antennas": 4, "users": 3}, "network.pico.count": 0, "drops": 1, "slots": 2}
TRAFFIC = {"traffic": {"files_per_s": 100, "file_bytes": 500}, "carrier.band_mhz": 1}


@pytest.mark.parametrize("reuse", [1, 3])
def test_each_schemes_rows_lie_between_the_two_counts(reuse):
    schemes = ["silnr", "silnr(victims='none')", "silnr(victims='pilots')", "coop", "coop-network"]
    scenario = prepare.check(load("hetnet", HETNET | {"schemes": schemes, "pilots.reuse": reuse}))
    air = Air(scenario, 0)
    for label in scenario.labels:
        fewest, most = (sizes.csit_rows(scenario, air.layout, scenario.traits_of(label), n) for n in (1, reuse))
        rows = [air.knowledge(label).rows.count(station) for station in range(7)]
        assert (fewest <= rows).all() and (rows <= most).all(), label


@pytest.mark.parametrize(
    ("settings", "entries"),
    [
        ({}, 150 * 32),
        ({"schemes": ["silnr(victims='none')"]}, 3 * 50 * 32 + 150 // 2),
        ({"speed_kmh": 3, "pilots.history": 2}, 15 * 32 * 32),
        (TRAFFIC | {"csit": "mmse"}, 15 * 32 * 32),
        (TRAFFIC, 150 // 2),
    ],
    ids=["cluster", "no victims", "perfect but predicted", "traffic's covariances", "traffic"],
)
def test_the_probe_tries_only_a_size_that_the_run_is_certain_to_send(settings, entries):
    scenario = prepare.check(load(SMALL, {"network.antennas": 32, "network.users": 50} | settings))
    assert largest_message(scenario, scenario.layout(0)) == pytest.approx(16 * entries, abs=1200)


@pytest.mark.parametrize("settings", [{}, TRAFFIC | {"traffic.files_per_s": 1e5}], ids=["full buffers", "traffic"])
def test_the_memory_check_counts_the_soundings_and_the_predictor(settings, monkeypatch):
    settings = settings | {"csit": "mmse", "speed_kmh": 3, "pilots.history": 32, "schemes": ["mrt"]}
    network = {"kind": "iid", "cells": 3, "antennas": 16, "users": 8, "fading": "rays"}
    scenario = prepare.check(load(SMALL, settings | {"network": network, "carrier.bands": 64}))
    tracemalloc.start()
    air = Air(scenario, 0)
    list(local.run_slots(air, History(scenario, air.layout, local.RUN, "mrt", 0), range(1)))
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    monkeypatch.setattr(sizes, "_LIBRARY_BYTES", 0)
    monkeypatch.setattr(sizes, "memory_bytes", lambda: 1.5 * used)
    sizes.check_size(scenario, air.layout)
    monkeypatch.setattr(sizes, "memory_bytes", lambda: 0.7 * used)
    with pytest.raises(InputError, match=r"pilots\.history"):
        sizes.check_size(scenario, air.layout)


@pytest.mark.parametrize("settings", [{"csit_delay_slots": 1}, {"pilots.history": 2} | TRAFFIC])
def test_perfect_but_old_csit_has_covariances_that_the_backhaul_relays(settings):
    settings = settings | {"csit": "perfect", "speed_kmh": 30, "schemes": ["coop"], "slots": 8}
    assert_same_rates(orchestrator.run(SMALL, overrides=settings), run_locally(SMALL, settings))
