"""A 3GPP network on the page."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from orchestrator.store.reader import Store
from orchestrator.web.station import _PATTERN_DEG, _steering_rows

pytestmark = pytest.mark.slow


def test_sectors_are_drawn_and_their_beams_point_at_their_users(sionna, server, page):
    settings = {"slots": 1, "warmup_slots": 0, "carrier.bands": 2}
    run = server.finish(server.start("uma-small", schemes=["mrt"], overrides=settings, engine="local"))
    page.goto(server.url)
    expect(page.locator("#map .area")).to_have_count(3)
    east, west, south = (page.locator(f"[data-station=bs-{s}]").bounding_box() for s in range(3))
    assert west["x"] < south["x"] < east["x"] and south["y"] > east["y"]
    page.locator("[data-station=bs-0]").click()
    expect(page.locator("#users")).to_contain_text("MCS")
    assert page.errors == []

    with Store(Path("runs", run)) as store:
        probes, precoders = _steering_rows(store.scenario, 32), next(store.slots("mrt", 0, 1)).result.precoders
    misses_deg = []
    for s, precoder in enumerate(precoders):
        peaks = _PATTERN_DEG[(np.abs(probes @ precoder[:32]) ** 2).sum(axis=0).argmax(axis=0)]
        users = server.client.get(f"/api/runs/{run}/stations/bs-{s}").json()["users"]
        misses_deg += [abs(u["angle_deg"] - peak) for u, peak in zip(users, peaks, strict=True) if u["angle_deg"]]
    assert np.median(misses_deg) < 15

    again = server.client.get(f"/api/runs/{run}/scenario?resolved=false").json()
    assert (again["network"]["draws"], again["pilots"]["tau_u"]) == ([], None)
    assert server.client.post(f"/api/runs/{run}/audit").json()["passed"]
    assert server.client.delete(f"/api/runs/{run}").json() == {"kept": []}
