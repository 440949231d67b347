"""What the benchmarks share: a row of the final table, timing, and watching a run's memory."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import psutil

SILNR = [sys.executable, "-m", "orchestrator"]
MB = 1e6


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        if self.at_least is not None:
            target, met = f">= {self.at_least:g}", self.value >= self.at_least
        elif self.at_most is not None:
            target, met = f"<= {self.at_most:.5g}", self.value <= self.at_most
        else:
            return f"{self.what:<84}{self.value:>9.2f} {self.unit}"
        return f"{self.what:<84}{self.value:>9.2f} {self.unit:<3}{target:<10}{'met' if met else 'MISSED'}"


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def medians(*measures: Callable[[], float], repeats: int = 3) -> list[float]:
    """Take the measures in turn, so that a change in the machine's load meets them all alike."""
    return [median(column) for column in zip(*([m() for m in measures] for _ in range(repeats)), strict=True)]


@dataclass
class Watched:
    """A finished `silnr run`."""

    results: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    first_slot_s: float = 0.0
    peak_total: float = 0.0
    """Bytes: the proportional set size of all its processes, which counts shared libraries once."""
    peak_agent: float = 0.0
    """Bytes: the same for its largest station."""
    samples: list[float] = field(default_factory=list)
    orphans: int = 0

    def slots_per_s(self, scheme: str) -> float:
        return self.results["schemes"][scheme]["slots_per_s"]


def watch(arguments: Sequence[str], memory: bool = False, out: Path | None = None, limit_s: float = 3600) -> Watched:
    """Run ``silnr run`` with these arguments. Sampling its memory takes CPU, so it is optional."""
    watched, family = Watched(), set()
    with tempfile.TemporaryDirectory() as folder:
        command = [*SILNR, "run", *arguments, "--json", "--out", str(out or Path(folder) / "run")]
        start = time.perf_counter()
        with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
            if not memory:
                run.stderr.readline()  # the first line of progress
                watched.first_slot_s = time.perf_counter() - start
            while True:
                try:
                    output, errors = run.communicate(timeout=0.25 if memory else limit_s)
                    break
                except subprocess.TimeoutExpired:
                    if time.perf_counter() - start > limit_s:
                        run.kill()
                        raise
                    with contextlib.suppress(psutil.Error):
                        family |= set(children := run.children(recursive=True))
                        _sample(watched, [run, *children])
        watched.seconds = time.perf_counter() - start
    if run.returncode:
        raise RuntimeError(errors)
    watched.results, watched.orphans = json.loads(output), sum(child.is_running() for child in family)
    return watched


def _sample(watched: Watched, processes: list[psutil.Process]) -> None:
    sizes = [getattr(size, "pss", size.rss) for size in (process.memory_full_info() for process in processes)]
    watched.samples.append(sum(sizes))
    watched.peak_total = max(watched.peak_total, watched.samples[-1])
    agents = [size for process, size in zip(processes, sizes, strict=True) if "bs_agent" in process.cmdline()]
    watched.peak_agent = max([watched.peak_agent, *agents])
