"""The page under compose: where a run goes, and a problem that a restart cannot mend."""

from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from harness import SMALL
from orchestrator.containers.services import RunningServices
from orchestrator.deploy.hosting import Hosting
from orchestrator.web.server import Dashboard

pytestmark = pytest.mark.slow


def test_the_page_shows_the_deployments_problem_and_why_a_run_is_not_on_its_containers(page):
    services = RunningServices(Hosting(), stations=2)
    services.problem = "mine.py: <b>no such file</b>"
    with Dashboard(Path("runs"), None, "127.0.0.1", 0, None, services) as dashboard:
        page.goto(dashboard.url())
        expect(page.locator("#notice")).to_have_text(services.problem)
        page.get_by_text("Start a run", exact=True).click()
        expect(page.get_by_label("How to run")).to_have_value("in turn")
        run = httpx.post(f"{dashboard.url()}api/runs", json={"scenario": SMALL}, timeout=120).json()["id"]
        expect(page.locator("#conditions")).to_contain_text("it has 3 stations, and there are containers for 2")
        assert page.url == dashboard.url(run)
        services.problem = None
        expect(page.locator("#notice")).to_be_hidden()
        assert page.errors == []
