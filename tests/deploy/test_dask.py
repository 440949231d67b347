"""A sweep on a cluster that shares no disk with it."""

import shutil
import sys
from pathlib import Path

import pytest

from harness import is_listening, silnr, wait_for
from orchestrator.deploy.brokers import free_port

FILES = {
    "code/mine.py": "import silnr\nfrom parts.scale import SCALE\n"
    "@silnr.over_the_air(report=lambda ue: {'scale': 2 * SCALE})\n"
    "def f(csit, reports):\n    return (reports[0]['scale'] if csit.slot else SCALE) * csit.own.conj().T\n",
    "code/parts/scale.py": "SCALE = float(open('weights/scale.txt').read())\n",
    "weights/scale.txt": "0.01",
}


@pytest.mark.slow
def test_a_sweep_says_that_it_has_no_workers_and_then_brings_them_a_schemes_modules_and_data(spawn):
    for name, text in FILES.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)
    arguments = ["sweep", "two-cell", "--scheme=code/mine.py:f", "--set=slots=2", "--vary=network.snr_db=0,10"]
    silnr(*arguments, "--workers=1", "--out=../here", cwd="mine")

    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    on_loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    spawn(*dask, "scheduler", f"--port={port}", *on_loopback)
    wait_for(lambda: is_listening(port))
    sweep = spawn.silnr(*arguments, f"--scheduler={address}", f"--out={Path.cwd()}/dask", cwd="mine")
    wait_for(lambda: "Waiting for workers" in sweep.output)
    for folder in ("code", "weights"):
        shutil.rmtree(Path("mine", folder))
    spawn(*dask, "worker", address, "--no-nanny", "--local-directory=worker", *on_loopback)
    sweep.finish()

    assert Path("dask/results.csv").read_text() == Path("here/results.csv").read_text()

    lossy = [
        "sweep",
        "two-cell",
        "--scheme=mrt",
        "--set=slots=4",
        "--set=faults=[{kind: nan}]",
        "--vary=faults.slots=2",
    ]
    silnr(*lossy, f"--scheduler={address}", "--out=lossy-dask")
    silnr(*lossy, "--workers=1", "--out=lossy-here")
    assert Path("lossy-dask/results.csv").read_text() == Path("lossy-here/results.csv").read_text()
