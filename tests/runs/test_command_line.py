"""The `silnr` command, stores on disk, and exports."""

import csv
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.io import loadmat, savemat

import orchestrator
from harness import REFERENCE, SMALL, SMALL_ARGUMENTS, complex_normal, run_locally, silnr, stored, wait_for
from orchestrator.audit.auditor import audit
from orchestrator.cli.runs.printing import print_results
from orchestrator.deploy.brokers import free_port
from schemas.errors import InputError


def test_help_loads_no_numerical_library():
    script = "import sys, atexit; atexit.register(lambda: print(sorted(sys.modules)))"
    script += "; from orchestrator.cli import main; main()"
    loaded = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True, check=True).stdout
    assert "reproduce" in loaded
    assert not any(f"'{name}'" in loaded for name in ("numpy", "scipy", "matplotlib", "h5py", "pydantic"))


def test_a_run_prints_its_table_and_only_json_when_asked():
    table = silnr("run", *SMALL_ARGUMENTS, "--set", "slots=5", "--out", "a").stdout
    results = json.loads(silnr("run", *SMALL_ARGUMENTS, "--set", "slots=5", "--engine", "local", "--json").stdout)
    coop = results["schemes"]["coop"]
    assert {"sum_se", "ci95", "cell_se", "slots", "missed", "backhaul_bytes", "slots_per_s"} <= set(coop)
    assert f"{coop['sum_se']:.2f} ± {coop['ci95']:.2f}" in table
    assert f"{coop['cell_se'][2]:.2f}" in table
    assert (Path(results["run_dir"]) / "run.sqlite").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("run twocell", "Did you mean 'two-cell'"),
        ("run absent.toml", "absent.toml: no such file"),
        ("run two-cell --scheme silrn", "Did you mean 'silnr'"),
        ("run two-cell --set slots", "key=value"),
        ("run two-cell --set network.snr_db=nan", "finite"),
        ("run hetnet --set pilots.tau_u=4", "too few"),
        ("run two-cell --broker mqtt://127.0.0.1:{port}", "cannot reach the broker"),
        ("run two-cell --broker rabbit", "is not a broker"),
        ("run two-cell --external bs-9", "--external bs-9"),
        ("run faults --broker mqtt://127.0.0.1:{port}", "restart-broker fault needs"),
        ("run two-cell --resume", "--resume needs"),
        ("audit .", "not a run's folder"),
        ("export . --out a.xlsx", "give --format"),
        ("inspect absent.mat", "no such file"),
        ("agent --login absent.json", "absent.json"),
        ("sweep two-cell", "nothing to vary"),
        ("sweep two-cell --vary network.users=8,0", "at network.users=0"),
        ("sweep two-cell --vary network.snr_db=0:5:30", "Did you mean 0:30:5"),
        ("run two-cell --set network.csit=mmse", "top-level key"),
        ("sweep two-cell --vary snr_db=0,5", "Did you mean 'network.snr_db'"),
        ("reproduce --only 99", "no experiment '99'"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_nothing(arguments, complaint):
    before = set(psutil.Process().children(recursive=True))
    done = silnr(*arguments.format(port=free_port()).split(), code=2)
    assert done.stderr.startswith("error: ")
    assert complaint in done.stderr
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert not list(Path().iterdir())
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_run_is_never_overwritten_or_run_twice_at_once(spawn):
    spawn.silnr("run", *SMALL_ARGUMENTS, "--out=run", "--engine=local", "--pace=1")
    wait_for(lambda: stored("run", "mc-mmse"))
    assert "holds a run already" in silnr("run", "two-cell", "--out=run", code=2).stderr
    assert "another process" in silnr("run", "run", "--resume", "--engine=local", code=2).stderr


def test_a_run_whose_channel_file_has_changed_is_not_resumed_and_a_moved_one_is_found():
    shutil.copy(REFERENCE / "cluster.npz", "h.npz")
    run_locally("h.npz", schemes=["mrt"], out="run")
    Path("h.npz").rename("run/h.npz")
    assert audit(Path("run")).passed
    np.savez("h.npz", **dict(np.load("run/h.npz")) | {"h_1": np.ones((10, 20, 4))})
    with pytest.raises(InputError, match="has changed since the run began"):
        run_locally("h.npz", schemes=["mrt"], out="run", resume=True)


def test_a_store_that_is_newer_or_damaged_says_so():
    run_locally(SMALL, out="run")
    with closing(sqlite3.connect("run/run.sqlite")) as store:
        store.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer"):
        orchestrator.open_run("run")
    Path("run/run.sqlite").write_text("not a database" * 99)
    with pytest.raises(InputError, match="cannot be read"):
        orchestrator.open_run("run")


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_exported_zf_precoders_diagonalise_imported_rows(kind):
    h = complex_normal(np.random.default_rng(0), 5, 3, 4)
    savemat("h.mat", {"H": h})
    network = {"kind": "file", "path": "h.mat", "axes": "slot,user,antenna", "power_dbm": 10, "noise_dbm": 0}
    results = run_locally({"network": network}, schemes=["zf"], out="run")
    silnr("export", "run", "--out", f"e.{kind}")
    export = np.load("e.npz") if kind == "npz" else loadmat("e.mat")
    received = h @ export["f_0"][0]
    np.testing.assert_allclose(received * (1 - np.eye(3)), 0, atol=1e-12)
    np.testing.assert_allclose(np.log2(1 + 10 * abs(received.diagonal(0, 1, 2)) ** 2), results.user_rates("zf"))
    np.testing.assert_array_equal(run_locally(f"e.{kind}", schemes=["zf"]).user_rates("zf"), results.user_rates("zf"))
    assert "--force" in silnr("export", "run", "--out", f"e.{kind}", code=2).stderr


def test_rates_follow_from_the_export_when_cells_change_from_drop_to_drop():
    settings = {
        "network.association": "strongest",
        "network.shadowing_db": 8,
        "pilots.tau_u": None,
        "drops": 2,
        "slots": 2,
    }
    results = run_locally("hetnet", settings, schemes=["mrt", "mc-mmse"], out="run")
    silnr("export", "run", "--format=npz", "--slots=1:4", "--scheme=mc-mmse")
    export = dict(np.load("run/export.npz"))
    for slot, cell in enumerate(export["slot_cell"]):
        power = [
            10 ** (p / 10) * abs(export[f"h_{s}"][slot] @ export[f"f_{s}"][0, slot]) ** 2
            for s, p in enumerate(export["power_dbm"])
        ]
        total = sum(p.sum(axis=1) for p in power) + 10 ** (export["noise_dbm"] / 10)
        wanted = np.array([power[s][user, (cell[:user] == s).sum()] for user, s in enumerate(cell)])
        rates = export["pre_log"] * np.log2(total / (total - wanted))
        np.testing.assert_allclose(rates, results.user_rates("mc-mmse")[slot + 1], atol=1e-9)
    assert "cell" not in export
    np.testing.assert_allclose(export["cell_rates"][0], results.cell_rates("mc-mmse")[1:])


def test_an_ascii_terminal_gets_its_table():
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert (
        "Sum SE" in silnr("run", "sites", "--engine=local", "--set=slots=2", "--set=name=Café", env=ascii_only).stdout
    )


def test_names_stay_text_in_csv_and_in_the_terminal():
    name = '=HYPERLINK("x"),[/bold]\x1b[2J'
    done = silnr(
        "run", "sites", "--engine=local", "--set=slots=2", f"--set=network.stations.0.name={name}", "--out=run"
    )
    assert "[/bold]?[2J" in done.stdout
    assert "not an ordinary file" in silnr("export", "run", "--out=.", "--format=csv", "--force", code=2).stderr
    rows = list(csv.DictReader(silnr("export", "run", "--users", "--out=-").stdout.splitlines()))
    assert rows[0]["name"] == f"'{name}"
    exported = [float(row["rate_bps_hz"]) for row in rows if row["scheme"] == "coop"]
    assert exported == orchestrator.open_run("run").user_rates("coop").ravel().tolist()


def test_a_runs_results_are_printed_without_its_channel_file(capsys):
    Path("mine.npz").write_bytes((REFERENCE / "cluster.npz").read_bytes())
    results = run_locally("mine.npz", schemes=["mrt"])
    Path("mine.npz").unlink()
    print_results(results)
    assert re.search(r"mine: 4 stations with \d+ or \d+ antennas, 20 users\.", capsys.readouterr().out)
