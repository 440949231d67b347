"""Whole runs with bands, streams, old CSIT and NR rates."""

import csv
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from bs_agent.schemes import BUILT_IN
from harness import ROOT, assert_same_rates, misses, run_locally, silnr, stored, wait_for

WIDE = {
    "slots": 8,
    "speed_kmh": 30,
    "csit_delay_slots": 2,
    "rates": "nr",
    "fairness": "proportional",
    "schemes": ["silnr"],
    "carrier": {"bands": 3},
    "network": {
        "kind": "hetnet",
        "rings": 0,
        "macro": {"antennas": 6, "users": 2},
        "pico": {"count": 1, "antennas": 4, "users": 1},
        "fading": "rays",
        "user_antennas": 3,
        "streams": 2,
    },
}
CUSTOM = f"{ROOT / 'examples' / 'custom_precoder.py'}:polite_rzf"


def test_every_scheme_runs_and_passes_its_audit():
    results = run_locally(WIDE, {"slots": 3, "solver.max_iterations": 20}, schemes=[*BUILT_IN, CUSTOM], out="run")
    assert (
        all(results.user_rates(name).sum() > 0 for name in results.schemes)
        and len(results.schemes) == len(BUILT_IN) + 1
    )
    silnr("audit", "run")


def test_both_engines_agree():
    keys = {"schemes": ["priced", "coop", CUSTOM], "overrides": {"solver.start": "warm", "backhaul.delay_slots": 1}}
    assert_same_rates(orchestrator.run(WIDE, **keys), orchestrator.run(WIDE, engine="local", **keys))


def test_a_station_that_is_down_sends_no_blocks_and_a_restarted_channel_server_changes_nothing():
    outage = [{"kind": "kill", "station": "bs-1", "slot": 2}, {"kind": "restart", "station": "bs-1", "slot": 4}]
    struck = orchestrator.run(WIDE | {"faults": outage}, out="run")
    assert misses("run", "silnr") == {(2, 1): "down", (3, 1): "down"}
    silnr("export", "run", "--out=run.npz")
    assert (np.load("run.npz")["mcs"][0, :, 2] < 0).tolist() == [slot in (2, 3) for slot in range(8)]
    restarted = [*outage, {"kind": "restart-channel", "slot": 5}]
    assert_same_rates(orchestrator.run(WIDE | {"faults": restarted}), struck)


def test_a_released_station_that_is_given_bands_is_refused_by_name(spawn):
    settings = ["--set=network.fading=rays", "--set=carrier.bands=2", "--scheme=mrt"]
    run = spawn.silnr("run", "two-cell", *settings, "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    spawn(sys.executable, ROOT / "tests/released/station.py", "run/logins/bs-1.json")
    run.finish(2)
    assert "bs-1 cannot serve the key carrier.bands" in run.output


def test_an_export_recomputes_every_rate_and_marks_the_precoders_that_were_not_kept():
    run_locally(WIDE, {"rates": "shannon", "fairness": "none", "keep_precoders": 2}, out="run")
    silnr("export", "run", "--out=run.npz")
    data = np.load("run.npz")
    assert (data["version"], data["h_0"].shape, data["f_0"].shape) == (2, (8, 3, 3, 3, 6), (1, 8, 3, 6, 4))
    kept = np.isfinite(data["f_0"][0, :, 0, 0, 0])
    assert 0 < kept.sum() < 8

    amplitudes = 10 ** ((data["power_dbm"] - data["noise_dbm"]) / 20)
    arrivals = np.concatenate(
        [a * data[f"h_{s}"][kept] @ data[f"f_{s}"][0, kept, :, None] for s, a in enumerate(amplitudes)], 4
    )
    inverse = np.linalg.inv(arrivals @ arrivals.conj().mT + np.eye(3))
    errors = 1 - np.einsum("tbuak,tbuac,tbuck->tbuk", arrivals.conj(), inverse, arrivals).real
    own = np.stack([errors[:, :, user, 2 * user : 2 * user + 2] for user in range(3)], axis=2)
    rates = -data["pre_log"] * np.log2(own).sum(axis=3).mean(axis=1)
    assert np.allclose(rates, data["user_rates"][0, kept], atol=1e-4)


def test_a_table_gives_mbit_s_and_each_users_block():
    run_locally(WIDE, out="run")
    silnr("export", "run", "--users", "--out=users.csv")
    rows = list(csv.DictReader(Path("users.csv").read_text().splitlines()))
    assert len(rows) == 8 * 3
    for row in rows:
        assert float(row["rate_mbit_s"]) == pytest.approx(3 * 1.44 * float(row["rate_bps_hz"]))
        assert (float(row["rate_bps_hz"]) > 0) == (int(row["mcs"]) >= 0 and row["lost"] == "0")


@pytest.mark.slow
def test_a_3gpp_run_is_resumed_audited_and_exported_elsewhere_with_no_torch(spawn, sionna):
    Path("blocked").mkdir()
    Path("blocked/torch.py").write_text("raise ImportError('no torch')")
    drawing = os.environ | {"XDG_CACHE_HOME": str(Path("cache").absolute())}
    without = drawing | {"PYTHONPATH": str(Path("blocked").absolute())}
    settings = {
        "drops": 2,
        "slots": 30,
        "warmup_slots": 0,
        "network.users": 2,
        "carrier.bands": 2,
        "solver.step": "numpy",
    }
    arguments = ["run", "uma-small", "--scheme=zf", *(f"--set={key}={value}" for key, value in settings.items())]

    assert "pip install '.[3gpp]'" in silnr(*arguments, env=without, code=2).stderr
    assert "Drawn 2 of 2" in silnr(*arguments, "--engine=local", "--out=whole", env=drawing).stderr
    interrupted = spawn.silnr(*arguments, "--out=first", "--pace=20", env=drawing)
    wait_for(lambda: stored("first", "zf") > 3)
    interrupted.process.kill()
    interrupted.process.wait()
    assert stored("first", "zf") < 60
    shutil.rmtree("cache")
    shutil.move("first", "moved")

    silnr("run", "moved", "--resume", env=without)
    assert_same_rates(orchestrator.open_run("moved"), orchestrator.open_run("whole"))
    silnr(*arguments, "--out=moved", "--resume", env=without)
    silnr("run", "moved", "--engine=local", "--out=again", env=without)
    assert json.loads(silnr("audit", "moved", "--json", env=without).stdout)["passed"]
    silnr("export", "moved", "--out=run.npz", env=without)
    assert np.load("run.npz")["h_2"].shape == (60, 2, 6, 2, 32)
