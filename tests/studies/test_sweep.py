"""Sweeps: on one worker, on several, interrupted, and on a Dask cluster that loses a worker."""

import csv
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from distributed import Client
from scipy import stats

import harness
import silnr as api
from harness import REFERENCE, ROOT, SMALL, SMALL_ARGUMENTS, run_locally, silnr, wait_for
from orchestrator.deploy.brokers import free_port
from orchestrator.inputs.scenario import load
from orchestrator.studies import grid

SWEEP = ["sweep", *SMALL_ARGUMENTS, "--set=slots=70", "--vary=network.snr_db=0:20:10", "--vary=csit=perfect,mmse"]


def rows(folder):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def parts(folder):
    return list(Path(folder, "parts").glob("*.npz"))


def test_values_are_lists_or_ranges():
    assert grid.parse(["a=0:0.3:0.1", "B=x,2,[1,2]"]) == {"a": [0, 0.1, 0.2, 0.3], "b": ["x", 2, [1, 2]]}


def test_a_scenarios_own_grid_needs_no_quotes():
    Path("s.toml").write_text('[network]\nkind = "iid"\n[sweep]\nnetwork.snr_db = [0, 5]\n"network.users" = [2]')
    assert load("s.toml").sweep == {"network.snr_db": [0, 5], "network.users": [2]}


def test_a_point_equals_a_run_and_its_differences_are_paired():
    silnr(*SWEEP, "--out=sweep", "--workers=1")
    row = next(r for r in rows("sweep") if (r["network.snr_db"], r["csit"], r["scheme"]) == ("20", "mmse", "coop"))
    run = run_locally(
        "two-cell",
        {"network": {"kind": "iid", "cells": 3, "antennas": 6, "users": 2, "snr_db": 20}, "slots": 70, "csit": "mmse"},
    )
    gaps = run.user_rates("coop").sum(axis=1) - run.user_rates("silnr").sum(axis=1)
    assert len(rows("sweep")) == 18
    for figure in ("sum_se", "ci95", "user_se_p5", "backhaul_bytes_per_slot"):
        assert float(row[figure]) == pytest.approx(getattr(run.schemes["coop"], figure), rel=1e-12)
    assert float(row["difference"]) == pytest.approx(gaps.mean())
    assert float(row["difference_ci95"]) == pytest.approx(stats.t.ppf(0.975, 69) * stats.sem(gaps))
    assert Path("sweep/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "another sweep" in silnr(*SWEEP, "--out=sweep", "--set=seed=2", code=2).stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_sweep_leaves_no_worker_and_resumes_to_the_same_numbers(spawn, how):
    sweep = spawn.silnr(*SWEEP, "--workers=2")
    wait_for(lambda: any(parts(folder) for folder in Path("sweeps").glob("*")))
    workers = sweep.process.children()
    sweep.process.send_signal(how)
    sweep.finish(130 if how == signal.SIGINT else -how)
    wait_for(lambda: all(map(harness.is_gone, workers)))
    (folder,) = Path("sweeps").iterdir()
    kept = {path: path.stat().st_mtime_ns for path in parts(folder)}

    silnr(*SWEEP, "--workers=2")
    silnr(*SWEEP, "--workers=1", "--out=unbroken")
    assert 0 < len(kept) < len(parts(folder))
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    assert rows(folder) == rows("unbroken")


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers(spawn):
    Path("mine").mkdir()
    shutil.copy(REFERENCE / "cluster.npz", "mine")
    # It runs only from the copy that travels with the tasks, or in a process that the test marks as local.
    guard = "import os, sys\nassert '/mine/' not in __file__ or sys.argv[0].endswith('silnr')\n"
    Path("mine/p.py").write_text(guard + (ROOT / "examples/custom_precoder.py").read_text())
    arguments = [
        "sweep",
        "mine/cluster.npz",
        "--scheme=mine/p.py:polite_rzf,silnr,coop",
        "--vary=network.noise_dbm=-100:-71:1",
    ]

    address = f"tcp://127.0.0.1:{(port := free_port())}"
    dask = [sys.executable, "-m", "dask"]
    spawn(*dask, "scheduler", "--host=127.0.0.1", f"--port={port}", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
    options = ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    workers = [spawn(*dask, "worker", address, *options, f"--local-directory=worker-{n}") for n in range(2)]
    with Client(address, timeout=90) as client:
        client.wait_for_workers(2, timeout=90)

    sweep = spawn.silnr(*arguments, f"--scheduler={address}", "--out=dask")
    wait_for(lambda: all(list(Path(f"worker-{n}").rglob("cluster.npz")) for n in range(2)))
    workers[0].process.kill()
    assert len(parts("dask")) < 30
    sweep.finish()
    silnr(*arguments, "--workers=1", "--out=here")
    assert rows("dask") == rows("here")


def test_a_sweep_over_a_faults_probability_gives_the_rates_of_runs_with_that_fault():
    lossy = SMALL | {"drops": 2, "slots": 6, "schemes": ["mrt", "zf"], "deadline": {"seconds": 0.05}}
    lossy["faults"] = [{"kind": "drop", "station": station, "slots": 12} for station in (0, 1)]
    swept = api.sweep(lossy, vary={"faults.probability": [0, 0.5]}, workers=2)
    clean, half = swept.to_frame().query("scheme == 'zf'").sum_se
    run = api.run(lossy, overrides={"faults.0.probability": 0.5, "faults.1.probability": 0.5})
    assert clean == pytest.approx(run_locally(lossy, {"faults": []}).schemes["zf"].sum_se, rel=1e-12)
    assert half == pytest.approx(run.schemes["zf"].sum_se, rel=1e-12)
    assert half != pytest.approx(clean)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_over_a_fault_leaves_no_process_and_no_temporary_run(spawn, how):
    (temporary := Path("tmp").absolute()).mkdir()
    arguments = ["--scheme=mrt", "--set=faults=[{kind: drop, slots: 100}]", "--vary=faults.probability=0.9,1"]
    sweep = spawn.silnr("sweep", "two-cell", *arguments, "--workers=2", env=os.environ | {"TMPDIR": str(temporary)})
    wait_for(lambda: len(list(temporary.glob("*/run/logs/bs-1.log"))) == 2)
    processes = sweep.process.children(recursive=True)
    sweep.process.send_signal(how)
    sweep.finish(130 if how == signal.SIGINT else -how)
    wait_for(lambda: all(map(harness.is_gone, processes)) and not list(temporary.iterdir()), 20)


@pytest.mark.parametrize(
    ("faults", "vary", "complaint"),
    [
        ([], {"faults.probability": [0.1]}, "has no faults"),
        ([{"kind": "drop"}], {"faults.0.slot": [0, 99]}, r"faults\.0\.slot=99.*past the last slot"),
    ],
)
def test_a_bad_fault_is_refused_before_any_point_runs(faults, vary, complaint):
    with pytest.raises(api.InputError, match=complaint):
        api.sweep(SMALL | {"faults": faults}, vary=vary)
    assert not Path("sweeps").exists()


def test_a_sweep_from_python_writes_its_plot_and_a_scenario_that_repeats_it():
    swept = api.sweep(SMALL, schemes=["mrt"], vary={"network.snr_db": [0, 10]}, workers=1)
    assert (swept.folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (swept.folder / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert api.sweep(swept.folder / "scenario.json", workers=1, out="again").rows == swept.rows


@pytest.mark.slow
def test_ctrl_c_while_the_workers_start_prints_no_traceback(spawn):
    sweep = spawn.silnr(*SWEEP, "--scheme=mrt", "--set=slots=50000", "--workers=2", start_new_session=True)
    wait_for(lambda: sum("LokyProcess" in " ".join(child.cmdline()) for child in sweep.process.children()) == 2)
    children = sweep.process.children()
    os.killpg(sweep.process.pid, signal.SIGINT)  # as a terminal does
    sweep.finish(130)
    wait_for(lambda: all(map(harness.is_gone, children)))
    assert "Traceback" not in sweep.output
