"""The REST API, on a real server."""

import io
import json
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest

import harness
import orchestrator
from harness import REFERENCE, ROOT, SMALL, misses, run_locally, silnr, wait_for
from orchestrator.store.reader import Store
from orchestrator.web import frames, views


def messages(response):
    for block in response.text.split("\n\n"):
        fields = dict(line.split(": ", 1) for line in block.splitlines())
        if "event" in fields:
            yield fields["id"], fields["event"], json.loads(fields["data"])


def test_a_past_run_can_be_read_in_every_way(server):
    results = run_locally("sites", {"slots": 20, "drops": 2}, out="runs/old")

    def get(path, **query):
        return server.client.get(f"/api/runs/old/{path}", params=query).raise_for_status()

    assert [run["id"] for run in server.client.get("/api/runs").json()] == ["old"]
    assert "hetnet" in [scenario["name"] for scenario in server.client.get("/api/scenarios").json()]
    schemes = {scheme["name"]: scheme for scheme in server.client.get("/api/schemes").json()}
    assert (schemes["coop"]["cooperative"], schemes["priced"]["scope"]) == (True, "over the air")
    assert get("summary").json() == results.to_dict()["schemes"]

    page = get("rates/users", scheme="silnr", start=5, stop=30, limit=20).json()
    rest = get("rates/users", scheme="silnr", start=page["next"], stop=30).json()
    assert (page["rates"] + rest["rates"], rest["next"]) == (results.user_rates("silnr")[5:30].tolist(), None)
    coarse = get("rates/cells", scheme="silnr", points=8).json()
    assert coarse["slots"] == list(range(0, 40, 5))
    np.testing.assert_allclose(coarse["rates"], results.cell_rates("silnr").reshape(8, 5, 3).mean(axis=1))

    assert [station["name"] for station in get("topology", drop=1).json()["stations"]] == results.stations
    assert {station["state"] for station in get("stations").json()} == {"ok"}
    assert get("cdf").json()["shares"]["coop"][-1] == 1
    assert sum(line["bytes"] for line in get("ledger").json()) == results.schemes["coop"].backhaul_bytes
    detail = get("stations/bs-1", scheme="silnr", slot=3).json()
    assert [user["rate"] for user in detail["users"]] == results.user_rates("silnr")[3, 4:6].tolist()
    assert sum(user["power_share"] for user in detail["users"]) == pytest.approx(1)

    assert get("audit").json() is None
    assert server.client.post("/api/runs/old/audit").json()["schemes"]["coop"]["verdict"] == "not local"
    assert get("audit").json()["passed"]
    assert len(get("export").text.splitlines()) == 1 + 3 * 40 * 3
    np.testing.assert_array_equal(
        np.load(io.BytesIO(get("export", format="npz").content))["user_rates"][1], results.user_rates("silnr")
    )
    assert get("export", format="mat", channels=True).content.startswith(b"MATLAB")
    assert 'silnr_slots_total{run="old",scheme="coop"} 40' in server.client.get("/metrics").text
    assert server.client.get("/healthz").json() == {"status": "ok"}
    assert server.client.post("/api/runs/old/stop").status_code == 409


def test_a_map_leaves_out_the_warm_up_as_the_metrics_do(server):
    figures = run_locally(SMALL, {"warmup_slots": 5}, out="runs/a").schemes["silnr"]
    (shown,) = server.client.get("/api/runs/a/frame").json()["maps"]
    np.testing.assert_allclose(shown["cells"], figures.cell_se)


def test_the_beam_points_at_the_user(server):
    network = {
        "kind": "sites",
        "angular_spread_deg": 0,
        "stations": [{"x_m": 0, "y_m": 0, "antennas": 16, "power_dbm": 40}],
    }
    run_locally(
        {"slots": 1, "network": network | {"users": [{"x_m": 100 * 3**0.5, "y_m": 100}]}},
        schemes=["mrt"],
        out="runs/one",
    )
    detail = server.client.get("/api/runs/one/stations/bs-0").json()
    assert detail["users"][0]["angle_deg"] == pytest.approx(30)
    assert detail["pattern_angles_deg"][np.argmax(detail["pattern_db"])] == pytest.approx(30, abs=0.3)
    assert max(detail["pattern_db"]) == pytest.approx(10 * np.log10(16), abs=0.02)


@pytest.mark.slow
def test_a_view_reads_no_more_of_a_run_with_more_drops():
    def rows_read(drops):
        tiny = {"drops": drops, "slots": 1, "speed_kmh": 3, "network": {"kind": "iid", "antennas": 2, "users": 1}}
        statements = []
        with Store(run_locally(tiny, schemes=["mrt"]).run_dir) as store:
            store.connection.set_trace_callback(statements.append)
            for view in (views.comparison, views.distribution, frames.frame):
                view(store)
        return len(statements)

    assert rows_read(1400) < 1.1 * rows_read(700)


def test_a_live_run_takes_faults_and_stops(server):
    client = server.client
    run = server.start(overrides={"slots": 5000}, pace=30)

    def state():
        return client.get(f"/api/runs/{run}/stations").json()[1]["state"]

    assert "no station" in client.post(f"/api/runs/{run}/faults", json={"kind": "kill", "station": "bs-9"}).text
    for kind, outcome in (("kill", "down"), ("restart", "ok")):
        assert client.post(f"/api/runs/{run}/faults", json={"kind": kind, "station": "bs-1"}).status_code == 202
        wait_for(lambda: state() == outcome)  # noqa: B023
    client.post(f"/api/runs/{run}/stop")
    wait_for(lambda: server.status(run) == "stopped")
    struck, back = (
        e["slot"] for e in client.get(f"/api/runs/{run}/events").json() if e["kind"] in ("fault", "recovery")
    )
    assert set(misses(f"runs/{run}", "silnr")) == {(slot, 1) for slot in range(struck, back)}

    run_locally(SMALL, {"slots": back}, out="runs/clean")
    compared = client.get("/api/compare", params={"runs": ["clean", run]}).json()
    differing = {row["key"]: row["values"] for row in compared["settings"]}
    assert differing["faults.injected"] == [[], [f"kill bs-1 at slot {struck}"]]
    assert compared["pairs"][0]["slots"] == back and compared["pairs"][0]["difference"] != 0


def test_the_stream_sends_every_slot_once_and_resumes(server):
    run = server.start(schemes=["mrt", "zf"], overrides={"slots": 250})
    response = server.client.get(f"/api/runs/{run}/stream")
    assert response.headers["x-accel-buffering"] == "no"
    whole = list(messages(response))
    rates = [row for _, kind, data in whole if kind == "slots" and data["scheme"] == "zf" for row in data["rates"]]
    assert rates == orchestrator.open_run(f"runs/{run}").cell_rates("zf").tolist()
    assert whole[-1][1:] == ("end", {"status": "finished"})

    def slots(stream):
        return sorted((data["scheme"], slot) for _, kind, data in stream if kind == "slots" for slot in data["slots"])

    cut = next(index for index, message in enumerate(whole) if message[1] == "slots")
    rest = list(messages(server.client.get(f"/api/runs/{run}/stream", headers={"Last-Event-ID": whole[cut][0]})))
    assert slots(whole[: cut + 1] + rest) == slots(whole)


@pytest.mark.slow
def test_watching_changes_nothing(server):
    settings = {
        "slots": 300,
        "schemes": ["mc-mmse", "coop"],
        "csit": "mmse",
        "speed_kmh": 30,
        "backhaul.delay_slots": 1,
    }
    run = server.start(overrides=settings)

    def poll(path):
        polls = 0
        while server.status(run) == "running":
            polls += server.client.get(f"/api/runs/{run}/{path}").is_success
        return polls

    with socket.socket() as stalled, ThreadPoolExecutor() as pool:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", server.client.base_url.port))
        stalled.sendall(f"GET /api/runs/{run}/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        assert min(pool.map(poll, ["summary", "rates/users"])) > 2
        assert stalled.recv(12) == b"HTTP/1.1 200"
    watched, alone = orchestrator.open_run(f"runs/{run}"), run_locally(SMALL, settings)
    for scheme in alone.schemes:
        np.testing.assert_array_equal(watched.user_rates(scheme), alone.user_rates(scheme))


def test_another_site_is_turned_away(server):
    for headers in (
        {"Origin": "http://example.org"},
        {"Origin": "null"},
        {"Host": "example.org"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert server.client.post("/api/runs", json={"scenario": SMALL}, headers=headers).status_code == 403
        assert server.client.get("/api/runs", headers=headers).status_code == 403
    assert server.client.get("/api/runs", headers={"Origin": server.url.rstrip("/")}).json() == []
    assert {c.laddr.ip for c in server.started.process.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}


def test_any_other_address_gets_a_token():
    from orchestrator.web.server import Dashboard

    assert "?token=" in Dashboard(Path(), None, "0.0.0.0", 8000, None).url()
    assert "?token=" not in Dashboard(Path(), None, "localhost", 8000, None).url()


def test_a_token_is_asked_for(spawn):
    Path("token").write_text("a-token-of-sixteen\n")
    url = spawn.silnr("serve", "--port=0", "--token-file=token").dashboard_url()
    with httpx.Client(base_url=url.split("?")[0], follow_redirects=True) as client:
        assert client.get("/healthz").is_success
        client.get("/?token=wrong")
        for path in ("/api/runs", "/metrics", "/openapi.json"):
            assert client.get(path, headers={"Authorization": "Bearer wrong"}).status_code == 401
            assert client.get(path, headers={"Authorization": "Bearer a-token-of-sixteen"}).is_success
        client.get(url)
        assert client.get("/api/runs").is_success


def test_a_request_reads_only_the_data_folder_and_imports_no_code(server):
    for folder in ("data", "."):
        shutil.copy(REFERENCE / "cluster.npz", folder)
    Path("data/link.npz").symlink_to(Path("cluster.npz").absolute())
    Path("data/escape.toml").write_text('[network]\nkind = "file"\npath = "../cluster.npz"')
    Path("data/trap.py").write_text("open('sprung', 'w')\nf = print")
    sites = {"network": {"kind": "sites", "stations": "../stations.csv", "users": []}}
    for scenario in ("../cluster.npz", str(Path("cluster.npz").absolute()), "link.npz", "escape.toml", sites):
        assert "outside the server's data folder" in server.client.post("/api/runs", json={"scenario": scenario}).text
    for request in ({"schemes": ["trap.py:f"]}, {"settings": ["schemes=trap.py:f"]}):
        assert "imports no code" in server.client.post("/api/runs", json={"scenario": "two-cell", **request}).text
    assert not Path("sprung").exists()

    run_locally("cluster.npz", schemes=["mrt"], out="runs/outside")
    run_locally(SMALL, schemes=[f"{ROOT}/examples/custom_precoder.py:polite_rzf"], out="runs/custom")
    run_locally(SMALL, out="elsewhere")
    assert server.client.post("/api/runs/outside/audit").status_code == 403
    assert server.client.post("/api/runs/custom/audit").status_code == 403
    assert server.client.get("/api/runs/outside/export?format=npz&channels=true").status_code == 403
    assert server.client.get("/api/runs/outside/stations/bs-0").json()["angles"] == "unknown"
    assert server.client.get("/api/runs/..%2Felsewhere").status_code == 404
    run = server.start("cluster.npz", schemes=["mrt"], engine="local")
    wait_for(lambda: server.status(run) == "finished")


def test_limits_are_named_and_runs_end_with_the_server(server):
    client = server.client
    for body in (b" " * 2**21, iter([b" " * 2**20] * 2)):
        response = client.post("/api/runs", content=body)
        assert (response.status_code, "1,048,576 bytes" in response.text) == (413, True)
    for overrides, limit in (
        ({"slots": 10**6}, "100,000"),
        ({"network.cells": 200}, "100"),
        ({"network.antennas": 512}, "256"),
    ):
        response = client.post("/api/runs", json={"scenario": SMALL, "overrides": overrides})
        assert (response.status_code, f"limit of {limit}." in response.text) == (422, True)
    for body in (b"[" * 100_000, b'{"scenario": NaN}', b'{"scenario": "\\ud800"}', b"\xff"):
        assert client.post("/api/runs", content=body, headers={"content-type": "application/json"}).status_code in (
            400,
            422,
        )

    runs = [server.start(overrides={"slots": 5000}, pace=1) for _ in range(2)]
    response = client.post("/api/runs", json={"scenario": SMALL})
    assert (response.status_code, "limit of 2 runs" in response.text) == (429, True)
    family = server.started.process.children(recursive=True)
    server.started.process.terminate()
    server.started.finish()
    wait_for(lambda: all(map(harness.is_gone, family)))
    assert [orchestrator.open_run(f"runs/{run}").status for run in runs] == ["stopped"] * 2


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(server, spawn):
    orchestrator.run(SMALL, schemes=["mrt", "coop"], out="runs/known")
    silnr("sweep", "two-cell", "--set=slots=2", "--vary=network.snr_db=0,10", "--out=sweeps/known", "--workers=1")
    shutil.copy(REFERENCE / "cluster.npz", "data")
    known = {"path.run_id": "known", "path.sweep_id": "known", "path.login": "bs-1", "query.runs": ["known", "known"]}
    lines = [f'"{name}" = {json.dumps(value)}' for name, value in known.items()]
    Path("schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
    options = [
        "--checks=not_a_server_error,response_schema_conformance",
        "--max-examples=25",
        "--seed=1",
        "--phases=coverage,fuzzing",
        "--generation-database=none",
    ]
    schemathesis = Path(sys.executable).with_name("schemathesis")
    fuzzer = spawn(schemathesis, "run", f"{server.url}openapi.json", *options, "--exclude-method=DELETE")
    fuzzer.finish()
    operations = sum(map(len, server.client.get("/openapi.json").json()["paths"].values()))
    assert f"Tested: {operations - 1}" in fuzzer.output
    fuzzer = spawn(schemathesis, "run", f"{server.url}openapi.json", *options, "--include-method=DELETE")
    fuzzer.finish()
    assert "Tested: 1" in fuzzer.output


def test_a_killed_stations_line_of_queues_grows_and_drains(server):
    traffic = {"carrier.band_mhz": 1, "traffic": {"files_per_s": 80, "file_bytes": 2000}, "slots": 200}
    faults = [{"kind": "kill", "station": 1, "slot": 10, "slots": 80}]
    run = server.finish(server.start(overrides=traffic | {"faults": faults}))
    healthy, killed, _ = (line["queues_mbit"] for line in server.client.get(f"/api/runs/{run}/frame").json()["lines"])
    assert killed[89] > killed[9] + 4 * 0.016 and killed[89] > max(healthy) and min(killed[90:]) == 0
    files = server.client.get(f"/api/runs/{run}/export", params={"files": True}).text.splitlines()
    assert len(files) - 1 == server.client.get(f"/api/runs/{run}/summary").json()["silnr"]["files"]
