"""Runs beside each other, and sweeps, through the API."""

import shutil
from pathlib import Path

import pytest

from harness import REFERENCE, ROOT, SMALL, run_locally, wait_for


def test_runs_are_paired_only_on_the_same_channels(server):
    a = run_locally(SMALL, out="runs/a")
    b = run_locally(SMALL, {"network.snr_db": 20}, schemes=["silnr", "mrt"], out="runs/b")
    run_locally(SMALL, {"seed": 2}, out="runs/c,d")
    found = server.client.get("/api/compare?runs=a,b&runs=c,d").json()
    differing = {row["key"]: row["values"] for row in found["settings"]}
    assert differing.keys() == {"seed", "schemes", "network.snr_db", "pilots.power_dbm"}
    assert differing["network.snr_db"] == [10, 20, 10]
    assert found["runs"][1]["schemes"] == b.to_dict()["schemes"]

    same, unmatched, other_seed = found["pairs"]
    gaps = (b.user_rates("silnr") - a.user_rates("silnr")).sum(axis=1)
    assert (same["run"], same["slots"], same["difference"]) == ("b", 12, pytest.approx(gaps.mean()))
    assert same["difference_ci95"] == pytest.approx(2.201 * gaps.std(ddof=1) / 12**0.5, rel=1e-3)
    assert (unmatched["scheme"], unmatched["against"]) == ("mrt", "silnr")
    assert other_seed["difference"] is None and "seed" in other_seed["note"]
    assert [server.client.get(f"/api/compare?runs={ids}").status_code for ids in ("a", "a,absent")] == [422, 404]


def test_the_settings_that_differ_name_the_station_that_moved_and_no_key_of_one_kind_alone(server):
    brief = {"slots": 1, "schemes": ["mrt"]}
    run_locally("sites", brief, out="runs/a")
    run_locally("sites", brief | {"network.stations.2.x_m": 100}, out="runs/b")
    run_locally(SMALL, brief, out="runs/c")

    def differing(runs):
        return {row["key"]: row["values"] for row in server.client.get(f"/api/compare?runs={runs}").json()["settings"]}

    assert differing("a,b") == {"network.stations.2.x_m": [130, 100]}
    assert {key for key in differing("a,c") if key.startswith("network.")} == {"network.kind", "network.users"}


def test_a_sweep_names_no_code_and_no_other_file_and_can_be_stopped(server):
    client = server.client
    for folder in ("data", "."):
        shutil.copy(REFERENCE / "cluster.npz", folder)
        Path(folder, "trap.py").write_text("open('sprung', 'w')\nf = print")
    for scenario, vary, why in (
        (SMALL, "schemes.0=trap.py:f", "vary no file"),
        (SMALL | {"schemes": ["trap.py:f"]}, "seed=1,2", "imports no code"),
        ("cluster.npz", "network.path=../cluster.npz", "vary no file"),
        (SMALL, "network.antennas=4,512", "limit of 256"),
        (SMALL, "seed=1:300:1", "limit of 200"),
        (SMALL, "seed", "key=a,b,c"),
    ):
        response = client.post("/api/sweeps", json={"scenario": scenario, "vary": [vary]})
        assert (response.status_code, why in response.text, "--" in response.text) == (422, True, False), response.text
    assert not Path("sprung").exists() and client.get("/api/sweeps").json() == []

    request = {"scenario": SMALL, "vary": ["slots=2,100000"]}
    path = f"/api/sweeps/{client.post('/api/sweeps', json=request).raise_for_status().json()['id']}"
    assert client.post("/api/sweeps", json=request).status_code == 429
    wait_for(lambda: client.get(path).json()["done"])
    assert client.get(path).json().items() >= {"status": "running", "done": 1, "total": 2}.items()
    client.post(f"{path}/stop").raise_for_status()
    wait_for(lambda: client.get(path).json()["status"] == "stopped")
    [row] = client.get(path).json()["rows"]
    assert row["figures"]["sum_se"] == pytest.approx(run_locally(SMALL, {"slots": 2}).schemes["silnr"].sum_se)
    assert len(client.get("/api/sweeps").json()) == 1


def test_a_released_sweep_opens(server):
    shutil.copytree(ROOT / "tests" / "released" / "sweep", "sweeps/old")
    sweep = server.client.get("/api/sweeps/old").json()
    assert (sweep["status"], sweep["done"]) == ("finished", sweep["total"])
    assert {"sum_se", "served"} <= {figure["key"] for figure in sweep["figures"]}
