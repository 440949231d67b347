"""A sweep reuses a part only while everything that its results depend on is unchanged."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness import ROOT, SMALL_ARGUMENTS, silnr

pytestmark = pytest.mark.slow

SWEEP = ["sweep", *SMALL_ARGUMENTS, "--set=slots=3", "--vary=network.snr_db=10", "--workers=1", "--out=sweep"]
SCALED = """
import os
from pathlib import Path
import numpy as np

def scaled(csit):
    f = csit.own.conj().T
    return f / np.linalg.norm(f) * {gain}
"""


def sum_se(name="results.csv"):
    return float(next(csv.DictReader(Path("sweep", name).read_text().splitlines()))["sum_se"])


def test_changed_weights_beside_a_scheme_are_computed_again():
    Path("mine").mkdir()
    Path("mine/net.py").write_text(SCALED.format(gain='np.load(Path(__file__).with_name("weights.npy"))'))
    np.save("mine/weights.npy", 1.0)
    silnr(*SWEEP, "--scheme=mine/net.py:scaled")
    before = sum_se()
    assert "Reusing 1 of 1" in silnr(*SWEEP, "--scheme=mine/net.py:scaled").stderr
    np.save("mine/weights.npy", 0.1)
    silnr(*SWEEP, "--scheme=mine/net.py:scaled")
    assert sum_se() < 0.5 * before
    assert sum_se("earlier-results.csv") == before


def test_changed_weights_beside_a_script_are_computed_again():
    Path("mine/models").mkdir(parents=True)
    gain = 'np.load(Path(__file__).parent / "models" / "weights.npy")'
    sweep = 'import silnr\nsilnr.sweep("two-cell", schemes=[scaled], vary={"slots": [3]}, workers=1, out="sweep")'
    Path("mine/script.py").write_text(SCALED.format(gain=gain) + sweep)
    for weights in (1.0, 0.01):
        np.save("mine/models/weights.npy", weights)
        subprocess.run([sys.executable, "mine/script.py"], check=True)
    assert sum_se() < 0.5 * sum_se("earlier-results.csv")


def test_fresh_computes_again_after_a_change_that_cannot_be_detected():
    Path("net.py").write_text(SCALED.format(gain='float(os.environ["GAIN"])'))
    silnr(*SWEEP, "--scheme=net.py:scaled", env=os.environ | {"GAIN": "1"})
    before = sum_se()
    silnr(*SWEEP, "--scheme=net.py:scaled", "--fresh", env=os.environ | {"GAIN": "0.1"})
    assert sum_se() < 0.5 * before


def test_a_change_to_the_emulators_own_code_is_computed_again():
    for package in (path.parent for path in ROOT.glob("*/py.typed")):
        shutil.copytree(package, Path("copy", package.name), copy_function=shutil.copy2)

    def sweep():
        command = [sys.executable, "-m", "orchestrator", *SWEEP, "--scheme=mrt"]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": "copy"}, check=True, capture_output=True)
        return sum_se()

    before = sweep()
    with Path("copy/channel_server/resolve.py").open("a") as source:
        source.write("\n\ndef pre_log(*arguments):\n    return 0.5\n")
    assert np.isclose(sweep(), before / 2)
