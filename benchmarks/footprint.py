"""Memory, and the time to the first slot."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.measure import MB, Row, medians, seconds, watch

_LIBRARIES = ("numpy", "scipy", "matplotlib", "h5py", "pandas", "numba", "llvmlite")


def start_pythons() -> None:
    for child in [subprocess.Popen([sys.executable, "-c", "import numpy, pydantic, aiomqtt"]) for _ in range(28)]:
        child.wait()


def rows() -> Iterator[Row]:
    usual = watch(["hetnet", "--set=drops=3"], memory=True)
    yield Row("hetnet: the largest agent, proportional set size", usual.peak_agent / MB, "MB", at_most=80)
    yield Row("hetnet: all processes", usual.peak_total / MB, "MB", at_most=2500)
    large = watch(["hetnet", "--set=drops=2", "--set=slots=1", "--set=network.macro.antennas=256"], memory=True)
    print(f"256 macro antennas: {large.seconds:.0f} s, the largest agent {large.peak_agent / MB:.0f} MB")
    yield Row("hetnet with 256 macro antennas: all processes", large.peak_total / MB, "MB", at_most=4000)

    first_slot = ["hetnet", "--set=drops=1", "--scheme=mc-mmse"]
    ours, pythons = medians(lambda: watch(first_slot).first_slot_s, lambda: seconds(start_pythons), repeats=5)
    print(f"first slot after {ours:.1f} s; 28 Pythons start in {pythons:.1f} s")
    yield Row("hetnet's first slot against starting 28 Pythons", ours / pythons, at_most=1.5)

    command = [sys.executable, "-X", "importtime", "-m", "orchestrator", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    yield Row(
        "numerical libraries that silnr --help loads", sum(name in imported for name in _LIBRARIES), "", at_most=0
    )
