"""Within a run, every comparison is on the slots that both schemes finished with the same stations missing."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import orchestrator
import silnr as api
from harness import SMALL, SMALL_ARGUMENTS, run_locally, silnr

THREE = SMALL | {"schemes": ["mc-mmse", "silnr", "coop"], "slots": 30}


def sums(results, *schemes):
    return [results.user_rates(scheme).sum(axis=1) for scheme in schemes]


def student(samples):
    return stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)


def stopped(results, scheme, slots):
    """Return the run as it was when `scheme` had finished only so many slots."""
    with closing(sqlite3.connect(results.run_dir / "run.sqlite")) as store, store:
        store.execute("DELETE FROM slots WHERE scheme = ? AND number >= ?", (scheme, slots))
    return orchestrator.open_run(results.run_dir)


def killed_in_coop(slot):
    fault = f'--set=faults=[{{kind="kill", station=1, slot={slot}, scheme="coop"}}]'
    printed = silnr("run", *SMALL_ARGUMENTS, "--scheme=silnr,coop", "--set=slots=9", fault, "--out=run").stdout
    return orchestrator.open_run("run"), printed


def test_a_run_that_was_stopped_is_compared_on_the_common_slots():
    results = stopped(run_locally(THREE), "coop", 5)
    ours, theirs = sums(results, "silnr", "coop")
    ratio, summary = ours[:5].mean() / theirs.mean(), results.schemes["silnr"]
    assert summary.share_of_coop == pytest.approx(ratio)
    share = summary.shares["share_of_coop"]
    assert (share.slots, share.of, summary.slots) == (5, "coop", 30)
    assert share.ci95 == pytest.approx(student(ours[:5] - ratio * theirs) / theirs.mean())
    assert results.compare("coop", "silnr").difference_ci95 == pytest.approx(student(theirs - ours[:5]))


def test_slots_in_which_only_one_scheme_lacked_a_station_are_left_out():
    results, printed = killed_in_coop(4)
    ours, theirs = sums(results, "silnr", "coop")
    assert results.schemes["silnr"].share_of_coop == pytest.approx(ours[:4].sum() / theirs[:4].sum())
    found = results.compare("silnr", "coop")
    assert (found.slots, found.left_out) == (4, 5)
    assert all(re.search(r"5 of 9 slots .* station was missing", text) for text in (found.note, printed))


def test_with_no_common_slot_there_is_no_share_and_the_reason_is_given():
    results, printed = killed_in_coop(0)
    assert results.schemes["silnr"].share_of_coop is None
    assert re.search(r"silnr: no share .* different stations were missing", printed)
    assert (results.compare("silnr", "coop").slots, results.compare("silnr", "coop").difference) == (0, None)


def test_the_share_of_the_gain_stands_beside_the_share_of_the_rate():
    results = run_locally(THREE)
    low, ours, high = sums(results, "mc-mmse", "silnr", "coop")
    summary, gain = results.schemes["silnr"], (ours - low).sum() / (high - low).sum()
    assert summary.share_of_gain == pytest.approx(gain)
    assert summary.share_of_gain < summary.share_of_coop
    error = (ours - low - gain * (high - low)) / (high - low).mean()
    assert summary.shares["share_of_gain"].ci95 == pytest.approx(student(error))


def test_there_is_no_share_of_a_gain_that_is_not_there():
    alone = run_locally(THREE, {"network.cells": 1, "network.users": 1}).schemes["silnr"]
    assert alone.share_of_gain is None
    assert "no clear gain" in alone.shares["share_of_gain"].note


def test_two_runs_are_paired_only_on_the_same_channels():
    perfect = run_locally(SMALL)
    noisy = run_locally(SMALL, {"csit": "mmse", "slots": 8, "network.snr_db": 5})
    gaps = sums(noisy, "silnr")[0] - sums(perfect, "silnr")[0][:8]
    found = noisy.compare("silnr", other=perfect)
    assert (found.slots, found.difference, found.difference_ci95) == pytest.approx((8, gaps.mean(), student(gaps)))

    apart = run_locally(SMALL, {"seed": 2, "network.antennas": 5}).compare("silnr", other=perfect)
    assert apart.difference is None
    assert "seed" in apart.note and "network.antennas" in apart.note


def test_the_command_names_each_share_and_says_what_shaped_the_run():
    settings = ["--set=drops=2", "--set=slots=3", "--set=network.users=2", "--set=solver.tolerance=1e-3"]
    arguments = [
        "run",
        "backhaul",
        "--scheme=mc-mmse,silnr,coop",
        "--engine=local",
        *settings,
        "--set=backhaul.loss=.1",
    ]
    printed = silnr(*arguments).stdout
    for fact in (
        "perfect CSIT",
        "30 km/h",
        "4,352 bits",
        "10% lost",
        "solver.tolerance = 0.001",
        "over mc-mmse",
        "[sweep]",
    ):
        assert fact in printed
    assert any("30 km/h" in phrase for phrase in json.loads(silnr(*arguments, "--json").stdout)["conditions"])


def test_a_dropped_user_antenna_is_named():
    np.save("h.npy", np.random.default_rng(0).normal(size=(3, 2, 2, 4, 2)).view(complex)[..., 0])
    network = {"kind": "file", "path": "h.npy", "axes": "slot,user,rx_ant,antenna", "power_dbm": 0, "noise_dbm": 0}
    said = run_locally({"network": network | {"user_antenna": 1}, "schemes": ["zf"]}).to_dict()["conditions"]
    assert any("antenna 1" in phrase for phrase in said)


def test_a_sweep_names_the_scheme_that_each_points_shares_are_of():
    schemes = ["mrt", "coop", "coop-wmmse(max_iterations=3)"]
    rows = api.sweep(SMALL, schemes=schemes, vary={"coop.max_iterations": [1, 100]}, workers=1).to_frame()
    best = rows[rows.scheme != "mrt"].sort_values("sum_se").groupby("coop.max_iterations").last()
    ours = rows[rows.scheme == "mrt"]
    assert ours.coop_scheme.tolist() == best.scheme.tolist() == [schemes[2], "coop(max_iterations=100)"]
    assert ours.share_of_coop.tolist() == pytest.approx(ours.sum_se.to_numpy() / best.sum_se.to_numpy())


def test_a_sweep_says_why_a_difference_has_no_interval_where_the_scheme_has_one():
    swept = api.sweep(SMALL, schemes=["zf", "priced"], baseline="priced", vary={"slots": [6]}, workers=1)
    zf, _ = swept.rows
    assert zf["ci95"] and zf["difference_ci95"] is None
    assert "priced" in zf["ci95_note"] and "too few" in zf["ci95_note"]
