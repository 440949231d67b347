"""The dashboard, in headless Chromium."""

import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from files.saving import save_campaign
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import expect
from scipy.io import loadmat

import orchestrator
from harness import SMALL, complex_normal, misses, run_locally, silnr
from orchestrator.metrics.styles import style

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)>"


def click(page, *names):
    for name in names:
        page.get_by_text(name, exact=True).locator("visible=true").last.click()


def saved(page, chart, kind):
    with page.expect_download() as download:
        page.get_by_label(f"Save {chart}").click()
        click(page, kind)
    return Path(download.value.path())


def cell(page, heading):
    """Return the cells of the comparison's columns whose heading starts with this, in the order of the schemes."""
    return page.locator(f'#compare td[data-heading^="{heading}"]')


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))[1:]


def test_a_kill_strikes_the_schemes_side_by_side_and_they_recover(server, page):
    page.goto(server.url)
    click(page, "Start a run")
    page.get_by_label("Slots per drop").fill("5000")
    page.get_by_label("Users per cell").fill("2")
    page.get_by_label("mc-mmse", exact=True).uncheck()
    click(page, "Start")

    station = page.locator("[data-station=bs-1]")
    sending = [re.compile(r"bs-1: [1-9][\d.]+ bit/s/Hz$")] * 2
    expect(station).to_have_text(sending)
    expect(page.locator("#conditions")).to_contain_text("side by side")
    expect(page.locator("#rates [data-series]")).to_have_text(["silnr", "coop"])
    for marker, scheme in ((station.first, "silnr"), (station.last, "coop")):
        marker.click()
        expect(page.locator("#station-note")).to_contain_text(f"; {scheme}, slot")
    click(page, "Kill")
    expect(station).to_have_text(["bs-1: 0.0 bit/s/Hz, down"] * 2)
    expect(page.locator("#rates .mark")).to_have_text(["bs-1 killed"])
    assert min(float(rate) for _, _, rate in rows_of(saved(page, "rates", "CSV"))) > 0  # the sum, and not bs-1's own
    click(page, "Restart")
    expect(station).to_have_text(sending)
    expect(page.locator("#beam [data-series]")).to_be_visible()
    click(page, "Slow")
    expect(page.locator("#events")).to_contain_text(re.compile("too slowly.*bs-1 is back.*every schemebs-1 was killed"))

    assert "slots were run" not in page.locator("#remarks").text_content()
    click(page, "Stop")
    expect(page.locator("#status")).to_have_text("stopped")
    expect(page.locator("#remarks")).to_contain_text("of 5,000 slots were run")
    expect(page.get_by_role("button", name="Kill")).to_be_disabled()
    [run] = Path("runs").iterdir()
    down = [{at for at, why in misses(run, scheme).items() if why == "down"} for scheme in ("silnr", "coop")]
    assert down[0] == down[1] != set()
    summary = orchestrator.open_run(run).schemes["silnr"]
    expect(cell(page, "Common").first).to_have_text(f"{summary.shares['share_of_coop'].slots:,}")
    expect(cell(page, "Missed").first).to_have_text(f"{summary.missed:,}")
    click(page, "Isolation", "Audit")
    expect(page.locator("#verdicts")).to_contain_text("The audit passed")
    click(page, "Resume")
    expect(page.locator("#status")).to_have_text("running")
    assert page.errors == []
    assert all(url.startswith(server.url) for url in page.requested)


def test_a_run_is_repeated_with_a_change_compared_renamed_and_deleted(server, page):
    first = run_locally(SMALL, {"name": "first"}, out="runs/first")
    page.goto(server.url)
    click(page, "Settings")
    expect(page.locator("#settings")).to_contain_text("SNR (dB)network.snr_db10")  # though that is its default
    click(page, "More", "Run again with changes…")
    expect(page.get_by_label("Antennas per station")).to_have_value("6")
    page.get_by_label("SNR (dB)").fill("20")
    page.get_by_label("Pace").select_option("Full speed")
    click(page, "Start")
    expect(page.locator("#conditions")).to_contain_text("SNR 20 dB")
    expect(page.locator("#status")).to_have_text("finished")
    click(page, "More", "Rename…")
    page.get_by_label("New name").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_have_text(MARKUP)

    click(page, "More", "Compare with other runs")
    page.locator("#run-choices [value=first]").check()
    expect(page.locator("#differing tbody tr").first).to_have_text("SNR (dB)network.snr_db2010")
    louder = run_locally(SMALL, {"network.snr_db": 20}, out="louder")
    gap = louder.schemes["silnr"].sum_se - first.schemes["silnr"].sum_se
    expect(page.locator("#pairs")).to_contain_text(f"-{gap:.2f} ±")
    page.reload()
    page.get_by_role("link", name=MARKUP).click()
    click(page, "More", "Delete…", "Cancel")
    assert len(list(Path("runs").iterdir())) == 2
    click(page, "More", "Delete…", "Delete")
    expect(page.locator("#title")).to_have_text("first")
    assert [path.name for path in Path("runs").iterdir()] == ["first"]
    assert page.errors == []


def test_a_sweep_plots_any_metric_against_any_key_and_the_chart_is_saved(server, page):
    page.goto(server.url)
    click(page, "Sweeps", "Start a sweep")
    for name, texts in (("vary", ["network.snr_db", "network.users"]), ("values", ["0:20:10", "2,3"])):
        for box, text in zip(page.locator(f"[name={name}]").all(), texts, strict=True):
            box.fill(text)
    page.get_by_label("Slots per drop").fill("4")
    click(page, "Start")
    expect(page.locator("#sweep-progress")).to_have_text("6 of 6 points")
    expect(page.locator("#sweep-chart")).to_contain_text("SNR (dB)")
    expect(page.locator("#sweep-chart .dot")).to_have_count(9)

    page.locator("#sweep-metric").select_option("user_se_p5")
    page.locator("#sweep-key").select_option(label="Users per cell")
    page.locator("#sweep-fixed select").first.select_option(label="20")
    alone = run_locally("two-cell", {"slots": 4, "network.snr_db": 20, "network.users": 3}).schemes["silnr"]
    points = {(scheme, x): float(y) for scheme, x, y in rows_of(saved(page, "sweep", "CSV"))}
    assert (len(points), points["silnr", "3"]) == (6, pytest.approx(alone.user_se_p5))

    colour = np.array(to_rgb(style("silnr").light))
    drawing = ElementTree.parse(saved(page, "sweep", "SVG"))
    assert {"Users per cell", "5th-percentile user rate (bit/s/Hz)", "coop"} <= {node.text for node in drawing.iter()}
    assert "rgb({:.0f}, {:.0f}, {:.0f})".format(*255 * colour) in {node.get("stroke") for node in drawing.iter()}
    pixels = imread(saved(page, "sweep", "PNG"), "png")[..., :3]
    assert (abs(pixels - colour).max(axis=2) < 0.01).sum() > 100
    assert page.errors == []


def test_a_channel_file_is_uploaded_inspected_and_run(server, page):
    name = "lab & \"roof\" 'a'"
    network = save_campaign("h.mat")
    np.savez(f"{name}.npz", **{"<b>H": loadmat("h.mat")["H"], "L": 3})
    page.goto(server.url)
    click(page, "Start a run")
    expect(page.locator("#upload-limit")).to_have_text("up to 500 MB")
    page.get_by_label("Upload a channel file").set_input_files(f"{name}.npz")
    expect(page.locator("#variables")).to_contain_text("<b>H8 \N{MULTIPLICATION SIGN} 6")
    expect(page.locator("#file-questions")).to_contain_text("length 3 = L")
    click(page, "Start")
    expect(page.locator("#form-error")).to_contain_text("axis 1 of <b>H")
    for number, axis in enumerate(network["axes"].split(","), start=1):
        expect(page.get_by_label(f"axis {number} of")).to_have_value("")
        page.get_by_label(f"axis {number} of").select_option(axis)
    page.get_by_label("Which station serves").fill("strongest")
    page.get_by_label("Transmit power of").fill("40")
    page.get_by_label("Noise power (dBm)").press_sequentially("-94")
    expect(page.locator("#file-result")).to_contain_text("3 stations with 8 antennas, 6 users, 20 slots, SNR")
    click(page, "Start")
    expect(page.locator("#status")).to_have_text("finished")
    expect(page.locator("#title")).to_have_text(name)
    direct = run_locally({"network": network})
    expect(page.locator("#compare")).to_contain_text(f"{direct.schemes['silnr'].sum_se:.2f}")

    with page.expect_download() as download:
        click(page, "Export", "NPZ with channels and precoders")
    assert {"h_0", "f_0"} <= set(np.load(download.value.path()))
    assert page.errors == []


def test_the_form_asks_how_many_users_to_draw_from_a_file_that_has_too_many(server, page):
    np.save("data/grid.npy", complex_normal(np.random.default_rng(1), 1100, 1, 4, 1))
    page.goto(server.url)
    click(page, "Start a run")
    page.get_by_role("combobox", name="Scenario").select_option("grid.npy")
    page.get_by_label("axis 1 of").select_option("user")
    page.get_by_label("axis 3 of").select_option("antenna")
    for label, value in (("Which users should run", "3"), ("Transmit power of", "10"), ("Noise power (dBm)", "0")):
        page.get_by_label(label).fill(value)
    page.get_by_label("How to run").select_option("local")
    click(page, "Start")
    expect(page.locator("#conditions")).to_contain_text("1 station, 3 users")


def test_old_runs_reopen_by_keyboard_on_a_phone_and_names_stay_text(server, page):
    run_locally("hetnet", {"drops": 2, "slots": 1}, schemes=["mrt"], out="runs/hetnet")
    names = {"name": MARKUP, "network.stations.0.name": MARKUP, "network.stations.1.name": "=1+1"}
    names |= {f"network.users.{user}.station": None for user in (4, 5)}
    results = run_locally("sites", names | {"slots": 5}, out="runs/a b#c")
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(server.url)
    expect(page.locator("#title")).to_have_text(MARKUP)
    expect(page.locator("#compare")).to_contain_text(f"{results.schemes['silnr'].sum_se:.2f} ±")
    page.locator("[data-station=bs-0]").first.press("Enter")
    expect(page.locator("#station-title")).to_have_text(f"{MARKUP} (bs-0)")
    click(page, "Settings")
    expect(page.locator("#scenario")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert [row[2] for row in rows_of(saved(page, "map", "CSV"))[:2]] == [MARKUP, "'=1+1"]
    page.keyboard.press("Escape")
    expect(page.locator("#station")).to_be_hidden()

    page.get_by_label("Run to show").select_option("hetnet")
    expect(page.locator("#map .station")).to_have_count(28)
    expect(page.locator("#map .station rect")).to_have_count(21)
    expect(page.locator("#map [data-scheme] .user")).to_have_count(196)
    click(page, "Dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.errors == []


def test_priced_with_a_parameter_shows_its_reports_its_verdict_and_its_blocks(server, page):
    page.goto(server.url)
    click(page, "Start a run")
    for scheme in ("mc-mmse", "coop"):
        page.get_by_label(scheme, exact=True).uncheck()
    page.get_by_label("Schemes with parameters").fill("priced(window=3)")
    for label, text in (("Slots per drop", "6"), ("Users per cell", "2")):
        page.get_by_label(label).fill(text)
    page.get_by_role("combobox", name="Rate model").select_option("nr")
    radio = "network.fading=rays network.user_antennas=2 network.streams=2 carrier.bands=2 carrier.band_mhz=5"
    page.get_by_label("Other keys").fill("\n".join([*radio.split(), "keep_precoders=4"]))
    page.get_by_label("How to run").select_option("Schemes in turn")
    click(page, "Start")
    expect(page.locator("#status")).to_have_text("finished")

    [run] = Path("runs").iterdir()
    found = orchestrator.open_run(run).schemes["priced(window=3)"]
    for heading, text in (
        ("Mean cell", f"{found.cell_mbps:.1f}"),
        ("BLER", f"{found.block_errors:.1%}"),
        ("Mean MCS", f"{found.mcs:.1f}"),
        ("Reports", f"{found.report_bits_per_slot:.0f}"),
    ):
        expect(cell(page, heading).last).to_contain_text(text)
    expect(page.locator("#remarks")).to_contain_text("DMRS")
    page.get_by_role("button", name="priced").click()
    click(page, "Isolation", "Audit")
    expect(page.locator("#verdicts")).to_contain_text("priced(window=3) over the air")
    expect(page.locator("#ledger")).to_contain_text(re.compile(r"over the air[1-9].*Station to station0 B"))
    detail = server.client.get(f"/api/runs/{run.name}/stations/bs-0", params={"scheme": "silnr", "slot": 3}).json()
    assert (detail["slot"], sum(user["power_share"] for user in detail["users"])) == (0, pytest.approx(1))
    assert page.errors == []


def test_a_report_opens_with_no_server_and_names_stay_text(page):
    results = run_locally("sites", {"name": MARKUP, "network.stations.0.name": "<!--<script>", "slots": 5}, out="run")
    silnr("report", "run", "--out=mine.html")
    assert "exists" in silnr("report", "run", "--out=mine.html", code=2).stderr
    page.goto(Path("mine.html").absolute().as_uri())
    expect(page.locator("#title")).to_have_text(MARKUP)
    expect(page.locator("#compare")).to_contain_text(f"{results.schemes['silnr'].sum_se:.2f} ±")
    expect(page.locator("#cdf [data-series]")).to_have_count(3)
    expect(page.locator("#events")).to_have_text("None.", use_inner_text=True)
    page.get_by_role("button", name="coop").click()
    expect(page.locator("#rates [data-series]").first).to_have_text("<!--<script>")
    assert imread(saved(page, "map", "PNG"), "png").std() > 0.05
    assert page.locator("main img").count() == 0
    assert page.errors == []
    assert [url for url in page.requested if not url.startswith(("data:", "blob:"))] == [page.url]


def test_faults_are_told_in_words(page):
    faults = [{"kind": "restart-broker", "slot": 2}, {"kind": "duplicate", "station": 0, "slot": 6, "slots": 2}]
    orchestrator.run(SMALL, overrides={"faults": faults}, schemes=["mrt"], out="run")
    silnr("report", "run", "--out=run.html")
    page.goto(Path("run.html").absolute().as_uri())
    told = [
        "bs-0 works normally again",
        "bs-0 sends its messages twice",
        "The broker is back",
        "The broker was restarted",
    ]
    expect(page.locator("#events td:last-child")).to_contain_text(told)
    expect(page.locator("#rates .mark")).to_have_text(
        ["bs-0 normal", "bs-0 duplicates", "broker back", "broker restarted"]
    )


def test_errors_and_a_lost_server_are_shown(server, page):
    page.goto(f"{server.url}#absent")
    expect(page.locator("#notice")).to_have_text("no run 'absent'")
    click(page, "New run")
    for setting, error in (("network.snr=3", "Did you mean 'snr_db'"), ("fairness", "write it as key=value")):
        page.get_by_label("Other keys").fill(setting)
        click(page, "Start")
        expect(page.locator("#form-error")).to_contain_text(error)
        expect(page.locator("#form-error")).not_to_contain_text("--")
    page.get_by_label("Other keys").fill("")
    page.get_by_label("How to run").select_option("Schemes in turn")
    click(page, "Start")
    expect(page.locator("#status")).to_have_text("running")
    server.started.process.kill()
    expect(page.locator("#status")).to_have_text("disconnected")
    expect(page.locator("#notice")).to_contain_text("cannot be reached")
