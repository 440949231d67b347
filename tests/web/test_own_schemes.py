"""`silnr serve --scheme`: the page runs the schemes that the server offers, and names no other file."""

from pathlib import Path

import pytest

from harness import SMALL, run_locally, silnr, wait_for

MINE = """import numpy as np
def f(csit, gain=1.0, model=None):
    "A matched filter."
    return gain * csit.own.conj().T / np.linalg.norm(csit.own)
g = f
"""


@pytest.fixture
def serve_options():
    Path("mine.py").write_text(MINE)
    return ["--scheme=mine.py:f"]


def test_an_offered_scheme_is_run_swept_and_audited(server):
    client = server.client
    offered = client.get("/api/schemes").json()[0]
    assert (offered["name"], offered["custom"], offered["scope"]) == ("mine.py:f", True, "local")
    schemes = ["zf", "mine.py:f(gain=0.5)"]
    run = server.finish(server.start(schemes=schemes, engine="local"))
    expected = run_locally(SMALL, schemes=schemes, out="direct")
    compared = client.get(f"/api/runs/{run}/comparison").json()
    assert compared["subject"] == schemes[1]
    assert compared["schemes"][schemes[1]]["sum_se"] == expected.schemes[schemes[1]].sum_se
    assert client.get(f"/api/runs/{run}/latex", params={"subject": "zf"}).text == expected.about("zf").to_latex()
    assert client.get(f"/api/runs/{run}/comparison", params={"baseline": "absent"}).status_code == 422
    assert client.post(f"/api/runs/{run}/audit").json()["passed"]

    request = {"scenario": SMALL, "schemes": ["zf", "mine.py:f"], "vary": ["f.gain=0.5,1"], "baseline": "mine.py:f"}
    started = client.post("/api/sweeps", json=request)
    assert started.status_code == 201, started.text
    path = f"/api/sweeps/{started.json()['id']}"
    wait_for(lambda: client.get(path).json()["status"] != "running")
    assert client.get(path).json().items() >= {"done": 2, "baseline": "mine.py:f"}.items()
    assert r"\toprule" in client.get(f"{path}/latex", params={"metric": "ratio"}).text


def test_a_request_still_names_no_file(server):
    Path("data/other.py").write_text("open('imported', 'w')\nf = print")
    as_sites = {"network": {"kind": "sites", "stations": str(Path("mine.py").absolute()), "users": []}}
    for request, why in (
        ({"schemes": ["other.py:f"]}, "imports no code"),
        ({"schemes": ["mine.py:g"]}, "imports no code"),
        ({"schemes": ["mine.py:f(model='../weights.npz')"]}, "a number or a word"),
        ({"schemes": ["mine.py:f"], "scenario": as_sites}, "outside the server's data folder"),
    ):
        response = server.client.post("/api/runs", json={"scenario": SMALL} | request)
        assert (response.status_code, why in response.text) == (422, True), response.text
    assert not Path("imported").exists()


def test_a_scheme_that_cannot_be_imported_stops_the_server_from_starting():
    assert "absent.py" in silnr("serve", "--port=0", "--scheme=absent.py:f", code=2).stderr
