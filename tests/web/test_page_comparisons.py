"""The page in headless Chromium: demonstrations, the user's own scheme as the subject, and small screens."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

import orchestrator
from harness import ROOT, SMALL, run_locally, wait_for

pytestmark = pytest.mark.slow

MINE = "custom_precoder.py:polite_rzf"


@pytest.fixture
def serve_options():
    return [f"--scheme={ROOT}/examples/{MINE}"]


def test_every_demonstration_starts_with_one_click(server, page):
    for index in range(5):
        page.goto("about:blank")
        page.goto(server.url)
        expect(page.locator("#demos button")).to_have_count(5)
        with page.expect_response(lambda response: response.request.method == "POST") as started:
            page.locator("#demos button").nth(index).click()
        assert started.value.status == 201, started.value.text()
        expect(page.locator("#title:visible, #sweep-title:visible")).to_have_text(started.value.json()["name"])
        if started.value.url.endswith("/runs"):  # empty the dashboard again
            run = started.value.json()["id"]
            page.goto("about:blank")
            server.client.post(f"/api/runs/{run}/stop")
            wait_for(lambda: server.client.delete(f"/api/runs/{run}").is_success)  # noqa: B023


def test_my_scheme_is_offered_and_is_the_subject_until_another_is_chosen(server, page):
    page.goto(server.url)
    page.get_by_role("button", name="Start a run").click()
    expect(page.get_by_role("group", name="Local").get_by_label(MINE)).to_be_checked()
    expect(page.get_by_role("group", name="Cooperative").get_by_label("coop", exact=True)).to_be_checked()
    page.get_by_label("Slots per drop").fill("4")
    page.get_by_label("Users per cell").fill("2")
    page.get_by_label("How to run").select_option("local")
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.locator("#status")).to_have_text("finished")
    expect(page.locator("#headline")).to_contain_text(f"{MINE} gets")

    page.get_by_label("Baseline", exact=True).select_option("mc-mmse")
    [run] = Path("runs").iterdir()
    results = orchestrator.open_run(run).about(MINE, "mc-mmse")
    expect(page.locator("#headline")).to_contain_text(f"{MINE} gets {100 * results.compare(MINE).ratio:.1f} ±")
    with page.expect_download() as download:
        page.locator("#exports summary").click()
        page.get_by_role("button", name="LaTeX table of the comparison").click()
    assert Path(download.value.path()).read_text() == results.to_latex()
    page.get_by_label("Subject").first.select_option("mc-mmse")  # which takes the baseline's role from it
    expect(page.get_by_label("Baseline", exact=True)).to_have_value("coop")
    assert page.errors == []


def test_seven_schemes_are_whole_on_a_laptop_and_a_phone_with_their_warm_ups_and_backhauls(server, page):
    schemes = ["mrt", "zf", "mc-mmse", "silnr(tolerance=0.001)", "priced", "coop", "coop-network"]
    settings = {"drops": 3, "slots": 4, "warmup_slots": 2, "fairness": "proportional"}
    run_locally(SMALL, schemes=["mrt"], out="runs/other")
    run_locally(SMALL, settings, schemes=schemes, out="runs/seven")
    page.goto(f"{server.url}#seven")
    expect(page.locator("#rates .shade")).to_have_count(3)
    expect(page.locator("#rates .divider")).to_have_count(2)
    assert [page.locator(f'#map [data-scheme="{name}"] .backhaul').count() for name in schemes[4:6]] == [0, 3]
    assert sorted(text.split()[0] for text in page.locator("#runs option").all_text_contents()) == ["other", "seven"]

    hidden = """[...document.querySelectorAll('#compare td')].filter((cell) => {
        const [own, box] = [cell, document.getElementById('compare')].map((one) => one.getBoundingClientRect());
        return own.right > Math.min(box.right, innerWidth) + 1 || own.bottom > box.bottom + 1;
    }).length"""
    for width in (1366, 375):
        page.set_viewport_size({"width": width, "height": 768})
        expect(page.locator("#compare tbody tr:visible")).to_have_count(14)
        assert page.evaluate(hidden) == 0
    assert page.errors == []


def test_a_violation_and_the_audit_show_in_the_one_isolation_status(server, page):
    orchestrator.run(SMALL, overrides={"faults": [{"kind": "use-backhaul", "station": 0, "slot": 2}]}, out="runs/a")
    page.goto(server.url)
    expect(page.locator("#isolation .badge")).to_have_text("failed")
    page.get_by_role("heading", name="Isolation").click()
    page.get_by_role("button", name="Audit").click()
    expect(page.locator("#isolation")).to_contain_text("audit failed")


def test_the_form_sets_traffic_and_the_page_shows_queues_idle_users_and_upt(server, page):
    page.goto(server.url)
    page.get_by_role("button", name="Start a run").click()
    fields = {
        "Files per user per second": 20,
        "File size (bytes)": 5000,
        "Subband width (MHz)": 1,
        "Slots per drop": 60,
    }
    for label, value in fields.items():
        page.get_by_label(label).fill(str(value))
    page.get_by_label("How to run").select_option("local")
    page.get_by_label("Pace").select_option("")
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.locator("#status")).to_have_text("finished")
    results = orchestrator.open_run(next(Path("runs").iterdir()))
    expect(page.locator("#compare")).to_contain_text(f"{results.schemes['silnr'].upt_mbps:.2f}")
    expect(page.locator("#cdf")).to_contain_text("Mbit/s")
    idle = (results.user_rates("mc-mmse")[-1] == 0).sum()
    assert 0 < idle < 16
    expect(page.locator('#map [data-scheme="mc-mmse"] .user.idle')).to_have_count(int(idle))
    expect(page.locator("#rates")).to_contain_text("(Mbit)")
    page.get_by_label("What the chart shows").select_option("rates")
    expect(page.locator("#rates")).to_contain_text("(bit/s/Hz)")
    page.locator('[data-station="bs-0"]').first.click()
    expect(page.locator("#users")).to_contain_text("idle")
    assert page.errors == []
