from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

import harness

expect.set_options(timeout=90_000)


@pytest.fixture
def serve_options():
    return []


@pytest.fixture
def server(spawn, serve_options):
    Path("data").mkdir()
    started = spawn.silnr("serve", "--port=0", "--data=data", *serve_options)
    url = started.dashboard_url()
    with httpx.Client(base_url=url, timeout=120) as client:

        def start(scenario=harness.SMALL, **request):
            response = client.post("/api/runs", json={"scenario": scenario, **request})
            assert response.status_code == 201, response.text
            return response.json()["id"]

        def status(run):
            return client.get(f"/api/runs/{run}").json()["status"]

        def finish(run):
            harness.wait_for(lambda: status(run) != "running")
            assert status(run) == "finished"
            return run

        yield SimpleNamespace(url=url, client=client, started=started, start=start, status=status, finish=finish)
    assert "Traceback" not in started.output


@pytest.fixture(scope="module")
def browser():
    chromium = harness.program("chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def page(browser):
    """A page that notes its console's errors and its requests."""
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.errors, page.requested = [], []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
