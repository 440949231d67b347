"""The paper's experiments, and verdicts that follow from the data."""

import os
from pathlib import Path

import numpy as np
import pytest

from harness import silnr
from orchestrator.studies import pools
from orchestrator.studies.paper import claims, convergence, measurements, report
from orchestrator.studies.rows import Row


def row(point, scheme, difference, half_width=1.0):
    return Row({"x": point}, scheme, scheme, {"difference": difference, "difference_ci95": half_width, "ratio": 1})


@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [((-3, -2), "holds"), ((-3, -0.5), "holds in part"), ((0.5, 2), "does not hold"), ((-0.5, 0.5), "undecided")],
)
def test_a_verdict_follows_from_the_paired_intervals(gaps, verdict):
    def claim(rival):
        fixed = {"silnr": 0, "zf": -9, "gpi": -9, "mc-mmse-greedy": -9, "coop": 9}
        rows = [row(x, *pair) for x, gap in enumerate(gaps) for pair in (fixed | {rival: gap}).items()]
        return claims._beats("", rows)

    assert claim("gpi").verdict == verdict
    assert claim("mc-mmse-greedy").verdict == "holds"
    assert claim("mc-mmse-greedy").against_stronger.startswith(f"**{verdict}**")


def test_iterations_are_counted_up_to_the_first_small_move():
    trace = convergence.Trace(1, np.array([[0.5, 0.05, 0.2, 0.001], [0.05, 0.02, 0.02, 0.02]]))
    assert (trace.iterations(0.1), trace.iterations(0.01)) == (1.5, (4 + convergence.STEPS) / 2)


def test_the_command_writes_figures_data_and_a_report():
    silnr("reproduce", "--only=3,7", "--out=out", "--workers=1")
    assert len(Path("out/3-hetnet-layout.csv").read_text().splitlines()) == 1 + 28 + 196
    assert Path("out/7-step-time.pdf").read_bytes().startswith(b"%PDF")
    assert "![Time per iteration](7-step-time.png)" in Path("out/report.md").read_text()


@pytest.mark.slow
def test_every_experiment_and_claim_on_a_small_scale(monkeypatch):
    real = measurements.load

    def small(name, settings=None):
        warmup = int("warmup_slots" in (settings or {}))
        shrunk = {"drops": 2, "slots": 2, "warmup_slots": warmup, "solver.leakage_cap": 2, "solver.max_iterations": 15}
        sizes = {"hetnet": {"network.rings": 0}, "uma-small": {"network.users": 2, "carrier.bands": 2}}
        return real(name, (settings or {}) | shrunk | sizes.get(name, {}))

    monkeypatch.setattr(measurements, "load", small)
    monkeypatch.setattr(convergence, "USERS", (4, 8))
    chosen = report.choose(None)
    assert chosen == set(report.EXPERIMENTS) or not os.getenv("CI")
    with pools.open_pool(1, None) as pool:
        judged = report.reproduce(Path("out"), False, chosen, pool, lambda *progress: None)
    text = Path("out/report.md").read_text()
    assert len(judged) == len(claims.CLAIMS)
    assert all(f"| {claim.claim} | {claim.measured} | **{claim.verdict}** |" in text for claim in judged)
    sections = sum(len(report.EXPERIMENTS[number]) for number in chosen)
    counts = [len(list(Path("out").glob(f"*.{suffix}"))) for suffix in ("png", "pdf", "csv")]
    assert counts == [sections - 2, sections - 2, sections]  # two have tables alone
    assert "nan" not in text and "None" not in text
