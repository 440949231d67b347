"""Sweeps from Python, and their folders: read while they fill in, afterwards, and as the release wrote them."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness import ROOT, SMALL, run_locally, silnr
from orchestrator.inputs.scenario import load
from orchestrator.studies.folder import open_sweep
from orchestrator.studies.pools import open_pool
from orchestrator.studies.sweep import Sweep
from schemas.errors import InputError
from silnr import sweep

SNR = "network.snr_db"


def test_a_point_with_a_warm_up_has_the_metrics_of_a_run():
    settings = {"schemes": ["mc-mmse", "silnr", "coop"], "drops": 3, "slots": 4, "warmup_slots": 2, "csit": "mmse"}
    swept = sweep(SMALL, vary={"fairness": ["none", "proportional"]}, overrides=settings, workers=1)
    for row in swept.rows:
        run = run_locally(SMALL, settings | row.point)
        metrics = run.schemes[row.scheme].flat() | run.compare(row.scheme, "silnr").flat()
        shared = metrics.keys() & row.figures.keys()
        assert {"sum_se", "share_of_gain_ci95", "ratio_ci95", "backhaul_bytes_per_slot", "iterations"} < shared
        assert {key: row[key] for key in shared} == pytest.approx({key: metrics[key] for key in shared}, abs=1e-9)


def test_any_metric_is_plotted_against_any_key():
    vary = {"network": {"snr_db": np.array([0.0, 10.0])}, "csit": ("perfect", "mmse")}
    swept = sweep(SMALL, vary=vary, schemes=["zf", "silnr"], workers=1)
    frame = swept.to_frame()
    panel = swept.plot("served", against="csit").axes[1]
    assert (panel.get_title(), panel.get_xlabel(), panel.get_ylabel()) == ("SNR (dB): 10.0", "CSIT", "Users served (%)")
    served = frame[(frame[SNR] == 10) & (frame.scheme == "silnr")].served
    assert list(panel.get_lines()[1].get_ydata()) == list(100 * served)
    assert "<table" in swept._repr_html_()
    for arguments, words in ((["sum"], "sum_se"), (["sum_se", "seed"], "does not vary"), (["share_of_coop"], "It has")):
        with pytest.raises(InputError, match=words):
            swept.plot(*arguments)


def test_a_folder_is_read_while_it_fills_in_and_after_it_is_stopped():
    seen = []

    def watch(done, total):
        seen.append(open_sweep("out"))
        if done == 3:
            raise KeyboardInterrupt

    study = Sweep(load(SMALL), {SNR: [0, 5, 10, 15]})
    with open_pool(1, None) as pool:
        with pytest.raises(KeyboardInterrupt):
            study.execute(Path("out"), pool, watch)
        stopped = open_sweep("out")
        assert not Path("out/results.csv").exists()
        finished = study.execute(Path("out"), pool)
    assert {found.status for found in seen} == {"running"}
    assert seen[0].done == 0 < seen[-1].done
    assert (stopped.status, stopped.done, stopped.total, stopped.rows) == ("stopped", 2, 4, finished.rows[:2])
    assert (finished.status, finished.done) == ("finished", 4)


def test_a_released_folder_opens_and_is_plotted_again():
    shutil.copytree(ROOT / "tests/released/sweep", "old")
    before, swept = Path("old/results.csv").read_bytes(), open_sweep("old")
    assert (swept.status, swept.done, swept.baseline) == ("finished", 2, "silnr")
    assert swept.rows[-1].point == {SNR: 10}
    assert repr(swept.rows[-1]["sum_se"]).encode() in before
    assert "minus" in silnr("sweep", "old", "--figure=difference").stdout
    assert Path("old/sweep.pdf").exists() and Path("old/results.csv").read_bytes() == before


def test_a_script_needs_no_main_guard_and_returns_to_its_folder():
    Path("study.py").write_text(
        "import silnr\n"
        "def weak(csit):\n"
        "    return 1e-3 * csit.own.conj().T\n"
        "print('begun')\n"
        f"print(silnr.sweep({SMALL}, vary={{'seed': range(3)}}, schemes=[weak], workers=2).done)\n"
    )
    for _ in range(2):
        done = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True, check=True)
        assert (done.stdout, done.stderr) == ("begun\n3\n", "")
    assert len(list(Path("sweeps").iterdir())) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "nothing to vary"),
        ({"vary": {SNR: 10}}, "needs a list of values"),
        ({"vary": [SNR]}, "keys and their values"),
        ({"vary": {"network.users": [2, -1]}}, "at network.users=-1"),
        ({"vary": {"schemes": [["zf"]]}}, "cannot be varied"),
        ({"vary": {SNR: [0]}, "baseline": "zf"}, "not one of the schemes"),
        ({"vary": {SNR: [0]}, "workers": 0}, "number of processes"),
    ],
)
def test_bad_arguments_are_named_with_no_flag(arguments, words):
    with pytest.raises(InputError, match=words) as caught:
        sweep(SMALL, **arguments)
    assert "--" not in str(caught.value)
    assert not Path("sweeps").exists()


def test_a_varied_parameter_of_a_function_is_one_series():
    def rzf(csit, alpha=1.0):
        h = csit.own
        f = h.conj().T @ np.linalg.inv(h @ h.conj().T + alpha * np.eye(len(h)))
        return f / np.linalg.norm(f)

    swept = sweep(SMALL, vary={"rzf.alpha": [0.1, 30]}, schemes=[rzf, "zf"], baseline="rzf", workers=1)
    assert [(row.series, row.scheme) for row in swept.rows[::2]] == [
        ("rzf", "rzf(alpha=0.1)"),
        ("rzf", "rzf(alpha=30)"),
    ]
    assert [row["baseline"] for row in swept.rows[1::2]] == ["rzf(alpha=0.1)", "rzf(alpha=30)"]
    assert swept.rows[0]["sum_se"] != swept.rows[2]["sum_se"]
    assert [line.get_label() for line in swept.plot("difference").axes[0].get_lines()] == ["rzf", "zf"]
