"""What was run, and running it again; renaming, resuming and deleting."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from harness import REFERENCE, ROOT, SMALL, run_locally, silnr, stored, wait_for

pytestmark = pytest.mark.slow


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


def test_a_run_is_repeated_from_its_scenario_and_its_pilots_follow_a_change(server):
    first = run_locally(SMALL, {"csit": "mmse"}, out="runs/first")
    resolved = server.client.get("/api/runs/first/scenario").json()
    assert resolved == first.scenario.model_dump(mode="json", exclude={"traits"})
    settings = {row["key"]: row for row in server.client.get("/api/runs/first/settings").json()}
    assert settings["network.antennas"].items() >= {"value": 6, "is_default": False}.items()
    assert settings["network.snr_db"].items() >= {"label": "SNR (dB)", "is_default": True}.items()

    changes = {"network.snr_db": 0, "network.users": 3}
    again = server.client.get("/api/runs/first/scenario?resolved=false").json()
    run = server.finish(server.start(again, overrides=changes, engine="local"))
    direct = run_locally(SMALL, {"csit": "mmse"} | changes)
    np.testing.assert_array_equal(orchestrator.open_run(f"runs/{run}").user_rates("silnr"), direct.user_rates("silnr"))

    shutil.copy(REFERENCE / "cluster.npz", "data")
    run_locally({"network": {"kind": "file", "path": "data/cluster.npz"}, "schemes": ["mrt"]}, out="runs/file")
    assert server.client.get("/api/runs/file").json()["name"] == "cluster"


def test_a_run_is_renamed_resumed_and_deleted(server):
    client, settings = server.client, {"slots": 60, "schemes": ["mrt", "coop"]}
    run = server.start(overrides=settings, pace=2, side_by_side=True)
    path = f"/api/runs/{run}"
    wait_for(lambda: stored(f"runs/{run}", "coop"))
    assert (client.delete(path).status_code, client.post(f"{path}/resume").status_code) == (409, 409)
    client.post(f"{path}/stop")
    wait_for(lambda: server.status(run) == "stopped")

    assert client.patch(path, json={"name": " "}).status_code == 422
    assert client.patch(path, json={"name": "thesis, fig. 3"}).json()["name"] == "thesis, fig. 3"
    assert client.post(f"{path}/resume").raise_for_status().json()["side_by_side"]
    resumed, direct = orchestrator.open_run(f"runs/{server.finish(run)}"), run_locally(SMALL, settings, out="direct")
    np.testing.assert_array_equal(resumed.user_rates("coop"), direct.user_rates("coop"))
    assert client.post(f"{path}/audit").json()["passed"]
    assert [found["name"] for found in client.get("/api/runs").json()] == ["thesis, fig. 3"]

    assert client.delete(path).json() == {"kept": []}
    assert files("runs") == []


def test_deleting_a_run_removes_nothing_else(server):
    run_locally(SMALL, schemes=[f"{ROOT}/examples/custom_precoder.py:polite_rzf"], out="runs/outer")
    for folder in ("runs/outer/inner", "elsewhere"):
        run_locally(SMALL, out=folder)
    silnr("report", "runs/outer")
    Path("runs/outer/logs").mkdir(exist_ok=True)
    Path("runs/outer/logs/mine.log").write_text("mine")
    Path("precious").mkdir()
    Path("precious/1-a.json").write_text("mine")
    Path("runs/outer/inbox").symlink_to(Path("precious").absolute())
    Path("runs/linked").symlink_to(Path("elsewhere").absolute())
    others = {folder: files(folder) for folder in ("runs/outer/inner", "elsewhere", "precious")}

    for name in ("..%2Felsewhere", "outer%2Finner", "%2E%2E"):
        assert server.client.delete(f"/api/runs/{name}").status_code in (404, 405)
    assert server.client.delete("/api/runs/outer").json() == {"kept": ["inbox", "inner", "logs", "report.html"]}
    assert server.client.delete("/api/runs/linked").json() == {"kept": []}
    assert {folder: files(folder) for folder in others} == others
    assert files("runs/outer/logs") == ["mine.log"]
    assert server.client.get("/api/runs").json() == []
