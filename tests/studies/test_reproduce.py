"""The paper's experiments, and verdicts that follow from the data."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from harness import run_locally, silnr
from orchestrator.inputs.scenario import load
from orchestrator.studies import pools
from orchestrator.studies.paper import claims, contenders, convergence, measurements, report
from orchestrator.studies.paper.contest import TUNING_SEED, Contest
from orchestrator.studies.paper.exhibit import standing
from orchestrator.studies.rows import Row
from orchestrator.studies.sweep import Sweep
from schemas.errors import InputError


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


@pytest.mark.parametrize(
    ("ratio", "half_width", "word"),
    [(1.03, 0.01, "above"), (0.97, 0.01, "below"), (1.03, 0.04, "level"), (1.03, None, "uncertain")],
)
def test_a_ratio_is_above_or_below_only_beyond_its_interval(ratio, half_width, word):
    assert word in standing(Row({}, "a", "a", {"ratio": ratio, "ratio_ci95": half_width}), "ratio")


def test_a_contest_tunes_on_another_seed_and_pairs_schemes_across_powers():
    runs, power = [], "network.macro.power_dbm"

    def run(changed):
        scenario = load("hetnet", {"network.rings": 0, "drops": 3, "slots": 1} | changed)
        runs.append((scenario.seed, len(changed["schemes"])))
        return Sweep(scenario, {"seed": [scenario.seed]}).series(Path("out"), pool)

    free = contenders.MC_MMSE._replace(variants=("mrt", "mc-mmse"))
    held = contenders.SILNR._replace(tunes_power=False)
    with pools.open_pool(1, None) as pool:
        outcome = Contest(run, [free, held], "sum_se", {"drops": 1}, power, [-20, 40]).outcome()
    assert [entry[1:] for entry in outcome] == [("mc-mmse", 40), ("silnr", -20)]
    assert runs == [(TUNING_SEED, 1), (TUNING_SEED, 1), (TUNING_SEED, 2), (1, 1), (1, 1)]

    ours, theirs = (
        run_locally("hetnet", {"network.rings": 0, "drops": 3, "slots": 1, power: dbm}, schemes=[name])
        .user_rates(name)
        .sum()
        for _, name, dbm in outcome
    )
    assert outcome.row(free)["ratio"] == pytest.approx(ours / theirs, rel=1e-9)


def test_the_improved_cooperation_is_the_built_in_one_without_its_improvements():
    with_pilots, discounted, *_ = contenders.IMPROVED_COOP.variants
    schemes = ["coop", f"{with_pilots}(victims='cluster')", with_pilots, discounted]
    settings = {"drops": 1, "slots": 2, "network.macro.antennas": 8, "network.macro.users": 3, "network.pico.count": 1}
    results = run_locally("hetnet", settings | {"fairness": "proportional", "pilots.tau_u": None}, schemes=schemes)
    built_in, plain, with_pilots, discounted = map(results.user_rates, results.schemes)
    np.testing.assert_allclose(plain, built_in, atol=1e-6)
    assert np.abs(with_pilots - plain).max() > 0.1 and np.abs(discounted - with_pilots).max() > 0.1


def test_without_sionna_its_experiments_are_left_out_unless_they_are_named(monkeypatch, caplog):
    monkeypatch.setattr("channel_server.networks.tr38901.drawing.find_spec", lambda name: None)
    assert report.choose(None) == set(range(1, 10)) and "Sionna" in caplog.text
    with pytest.raises(InputError, match="Sionna"):
        report.choose("1,13")


def test_iterations_are_counted_up_to_the_first_small_move():
    trace = convergence.Trace(1, np.array([[0.5, 0.05, 0.2, 0.001], [0.05, 0.02, 0.02, 0.02]]))
    assert (trace.iterations(0.1), trace.iterations(0.01)) == (1.5, (4 + convergence.STEPS) / 2)


def test_the_command_writes_figures_data_and_a_report():
    silnr("reproduce", "--only=3,7", "--out=out", "--workers=1")
    assert len(Path("out/3-hetnet-layout.csv").read_text().splitlines()) == 1 + 28 + 196
    assert Path("out/7-step-time.pdf").read_bytes().startswith(b"%PDF")
    assert "![Time per iteration](7-step-time.png)" in Path("out/report.md").read_text()


@pytest.mark.slow
@pytest.mark.timeout(600)  # it needs 80 s of CPU time, and shares a core with other tests
@pytest.mark.usefixtures("sionna")
def test_every_experiment_and_claim_on_a_small_scale(monkeypatch):
    def small(name, settings=None):
        warmup = int("warmup_slots" in (settings or {}))
        shrunk = {"drops": 2, "slots": 2, "warmup_slots": warmup, "solver.leakage_cap": 2, "solver.max_iterations": 15}
        if name.startswith("uma"):  # one seed and one size, so that Sionna is started once
            shrunk |= {"seed": 1, "network.rings": 0, "network.users": 2, "carrier.bands": 1 + (name == "uma-small")}
            if files := settings.get("traffic.files_per_s"):
                shrunk |= {"slots": 6, "traffic.files_per_s": 50 * files, "traffic.file_bytes": 2000}
        return load(name, (settings or {}) | shrunk | ({"network.rings": 0} if name == "hetnet" else {}))

    calibrate = cache(measurements.calibrate)
    monkeypatch.setattr(measurements, "calibrate", lambda model, drops, seed: calibrate(model, drops, 1))
    monkeypatch.setattr(measurements, "load", small)
    monkeypatch.setattr(convergence, "USERS", (4, 8))
    chosen = report.choose(None)
    assert chosen == set(report.EXPERIMENTS)
    with pools.open_pool(1, None) as pool:
        judged = report.reproduce(Path("out"), False, chosen, pool, lambda *progress: None)
    text = Path("out/report.md").read_text()
    assert len(judged) == len(claims.CLAIMS)
    assert all(f"| {claim.claim} | {claim.measured} | **{claim.verdict}** |" in text for claim in judged)
    answer = text.partition("## The paper's claims")[0]
    assert all(answer.count(f"\n| {one.title} |") == 2 for one in contenders.EVERY)  # its ratios, and what it knows
    sections, plots = sum(map(len, report.EXPERIMENTS.values())), text.count("![")
    counts = [len(list(Path("out").glob(f"*.{suffix}"))) for suffix in ("png", "pdf", "csv")]
    assert counts == [plots, plots, sections]
    assert "nan" not in text and "None" not in text
