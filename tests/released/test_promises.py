"""What was written against a release keeps working, and what was stored with a release opens whole."""

import csv
import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from harness import SMALL_ARGUMENTS, misses, run_locally, silnr, wait_for
from orchestrator.audit.auditor import audit
from orchestrator.store.audits import load_audit
from orchestrator.store.reader import Store
from orchestrator.web import labels

HERE = Path(__file__).parent
SECOND = "1db515b"
RELEASES = pytest.mark.parametrize("release", [HERE, HERE / SECOND], ids=["ecf3b1d", SECOND])
STORES = {
    str(path.relative_to(HERE)).replace("stores/", ""): path
    for path in sorted(HERE.glob("**/stores/*"))
    if path.is_dir()
}
CORRECTED = {"ci95", "share_of_coop"}
"""The first release worked these out wrongly for linked or unequal slots. They keep their names."""


def copy_of(name):
    shutil.copytree(STORES[name], "run")
    return json.loads(Path("run/expected.json").read_text())


def assert_unchanged(now, was, key):
    """Keys may be added and notes may be reworded, but numbers and names stay."""
    if isinstance(was, dict):
        for inner in was:
            assert_unchanged(now[inner], was[inner], inner)
    elif isinstance(was, str):
        assert now if "note" in key else now == was, key
    else:
        assert now == (was and pytest.approx(was, rel=1e-9)), key


def verdict_of(scheme):
    if scheme.startswith(("coop", "mine.py:polite")):
        return "not local"
    return "over the air" if scheme.startswith("priced") else "local"


@RELEASES
def test_every_flag_key_route_and_python_name_remains(release):
    today = runpy.run_path(str(HERE / "surface.py"))["today"]()
    assert set((release / "surface.txt").read_text().splitlines()) - today == set()


@pytest.mark.parametrize("name", STORES)
def test_a_store_opens_audits_and_exports_without_being_changed(name):
    expected = copy_of(name)
    before = Path("run/run.sqlite").read_bytes()
    printed, released = orchestrator.open_run("run").to_dict(), expected["printed"]
    assert all(printed[key] == released[key] for key in ("status", "stations"))
    assert all(printed["isolation"][key] == released["isolation"][key] for key in ("verified", "leaks"))
    assert list(printed["schemes"]) == list(released["schemes"])
    for scheme, figures in released["schemes"].items():
        assert set(figures) <= set(printed["schemes"][scheme])
        for figure in set(figures) - (set() if SECOND in name else CORRECTED):
            assert_unchanged(printed["schemes"][scheme][figure], figures[figure], figure)

    found = audit(Path("run"))
    assert found.passed and found.store.passed
    assert {s: v.verdict for s, v in found.schemes.items()} == {
        scheme: verdict_of(scheme) for scheme in released["schemes"]
    }

    silnr("export", "run", "--out=new.npz")
    export = np.load("new.npz")
    for scheme, rates in zip(export["schemes"], export["cell_rates"], strict=True):
        count = released["schemes"][scheme]["slots"]
        np.testing.assert_allclose(rates[:count], expected["cell_rates"][scheme][:count], atol=1e-7)
    assert Path("run/run.sqlite").read_bytes() == before


@pytest.mark.parametrize("engine", ["mqtt", "local"])
@pytest.mark.parametrize("name", ["unfinished", f"{SECOND}/unfinished"])
def test_an_unfinished_store_resumes_to_the_releases_numbers(name, engine):
    expected = copy_of(name)
    silnr("run", "run", "--resume", f"--engine={engine}")
    results = orchestrator.open_run("run")
    assert results.status == "finished"
    for scheme, rates in expected["cell_rates"].items():
        np.testing.assert_allclose(results.cell_rates(scheme), rates, atol=1e-4)
    assert audit(Path("run")).passed


def test_the_first_store_of_format_1_resumes():
    copy_of("plain")
    assert run_locally("run", out="run", resume=True).schemes["mc-mmse"].slots == 6


@pytest.mark.parametrize("name", ["coop", "fairness", "faults"])
def test_resuming_a_finished_store_changes_no_rate(name):
    expected = copy_of(name)
    results = orchestrator.run("run", out="run", resume=True, engine="mqtt" if name == "faults" else "local")
    for scheme, rates in expected["cell_rates"].items():
        np.testing.assert_allclose(results.cell_rates(scheme), rates, atol=1e-7)
    assert audit(Path("run")).passed


@pytest.mark.parametrize("name", ["coop", "fairness", *(name for name in STORES if SECOND in name)])
def test_a_released_scenario_gives_its_numbers_again(name):
    expected = copy_of(name)
    again = run_locally("run" if SECOND in name else "run/scenario.json")
    for scheme, rates in expected["cell_rates"].items():
        np.testing.assert_allclose(again.cell_rates(scheme), rates, atol=1e-3)


@pytest.mark.parametrize("name", ["coop", f"{SECOND}/bands"])
def test_an_export_keeps_its_variables(name):
    copy_of(name)
    silnr("export", "run", "--out=new.npz")
    new = np.load("new.npz")
    for key, old in np.load("run/export.npz").items():
        assert new[key].shape == old.shape, key
        assert np.array_equal(new[key], old) or np.allclose(new[key], old, atol=1e-9), key
    assert run_locally("run/export.npz", schemes=["zf"]).schemes["zf"].slots == 10


def test_audits_and_labels_are_still_read():
    assert load_audit(STORES["faults"]).schemes["silnr"].verdict == "local"
    copy_of(f"{SECOND}/priced")
    assert load_audit(Path("run")).schemes["priced"].verdict == "over the air"
    with Store(Path("run")) as store:
        assert labels.name_of(store) == "A name of my own"


@RELEASES
def test_a_sweep_folder_takes_its_command_again_and_keeps_its_columns(release):
    shutil.copytree(release / "sweep", "sweep")
    settings = ["--set=slots=4", "--set=network.antennas=4", "--set=network.users=2", "--vary=network.snr_db=0,10"]
    silnr("sweep", "two-cell", *settings, "--workers=1", "--out=sweep")
    old, new = (csv.DictReader((at / "sweep/results.csv").read_text().splitlines()) for at in (release, Path()))
    for was, now in zip(old, new, strict=True):
        assert set(was) <= set(now)
        assert now["scheme"] == was["scheme"]
        for figure in ("sum_se", "difference", "user_se_p5", "backhaul_bytes_per_slot"):
            assert float(now[figure]) == pytest.approx(float(was[figure]), abs=1e-4)


def test_a_released_station_serves_a_run(spawn):
    settings = ["slots=6", "drops=2", "csit=mmse", "fairness=proportional", "solver.start=warm"]
    settings += ['faults=[{kind="duplicate",station=1,slot=2}]']
    arguments = [*SMALL_ARGUMENTS, "--scheme=mc-mmse,silnr,coop", *(f"--set={setting}" for setting in settings)]
    run = spawn.silnr("run", *arguments, "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    spawn(sys.executable, HERE / "station.py", "run/logins/bs-1.json")
    run.finish()
    results = orchestrator.open_run("run")
    assert not any(misses("run", scheme) for scheme in results.schemes)
    ours = run_locally("run", {"faults": []}, schemes=["mc-mmse", "coop"])
    np.testing.assert_allclose(results.user_rates("mc-mmse"), ours.user_rates("mc-mmse"))
    assert results.schemes["coop"].backhaul_bytes == ours.schemes["coop"].backhaul_bytes


def test_a_station_of_the_second_release_serves_bands_outsiders_and_reports(spawn):
    network = {"kind": "hetnet", "fading": "rays", "macro": {"antennas": 4, "users": 2}, "pico": {"count": 0}}
    heard = "mc-mmse(victims='heard')"
    scenario = {"slots": 4, "schemes": [heard, "priced"], "weights": [2] * 14, "carrier": {"bands": 2}}
    Path("scenario.json").write_text(json.dumps(scenario | {"network": network}))
    run = spawn.silnr("run", "scenario.json", "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    spawn(sys.executable, HERE / "station.py", "run/logins/bs-1.json", SECOND)
    run.finish()
    assert not misses("run", "priced")
    ours = run_locally("scenario.json", schemes=[heard])
    np.testing.assert_allclose(orchestrator.open_run("run").user_rates(heard), ours.user_rates(heard))
