"""A 95% interval covers the true mean that often, or it is withheld with the reason."""

import numpy as np
import pytest
from scipy import signal, stats

from harness import complex_normal, run_locally
from orchestrator.inputs.scenario import load
from orchestrator.metrics.jackknife import estimate, replicates
from orchestrator.metrics.samples import Samples
from orchestrator.metrics.series import Series
from orchestrator.metrics.summary import OVER_DROPS
from orchestrator.store.totals import Column

# One user under maximum-ratio transmission gets log2(1 + SNR |h|^2), whose mean is known.
ONE_USER = {"schemes": ["mrt"], "network": {"kind": "iid", "cells": 1, "antennas": 2, "users": 1, "snr_db": 10}}
TRUE_MEAN = stats.gamma(2).expect(lambda gain: np.log2(1 + 10 * gain))
FILE = {"network": {"kind": "file", "path": "h.npy", "axes": "slot,user,antenna", "power_dbm": 10, "noise_dbm": 0}}


def series_of(scenario, rates):
    """Return (slots, users) of rates as a scheme's slots."""
    head = np.zeros((len(rates), len(Column) + 1))
    head[:, Column.SUM_SE], head[:, Column.SUM_SE_SQUARED] = rates.sum(axis=1), rates.sum(axis=1) ** 2
    running = np.pad(np.hstack([head, rates]).cumsum(axis=0), ((1, 0), (0, 0)))
    return Series("mrt", scenario, 1, rates.shape[1], len(rates), lambda at: running[list(at)], None, 0)


def ageing(rng, rho, *shape):
    """Return unit Rayleigh fading in which neighbours along the first axis correlate by rho."""
    fresh = complex_normal(rng, *shape)
    fresh[0] /= np.sqrt(1 - rho**2)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], fresh, axis=0)


def outcomes(scenario, rho, users, trials=200):
    """Return how many trials gave an interval, and how many of those held the true mean."""
    rng, given, covered = np.random.default_rng(1), 0, 0
    for _ in range(trials):
        drops = [ageing(rng, rho, scenario.slots, users, 2) for _ in range(scenario.drops)]
        samples = Samples([series_of(scenario, np.log2(1 + 10 * (np.abs(np.vstack(drops)) ** 2).sum(axis=2)))])
        if (half_width := samples.half_width([1])) is not None:
            given, covered = given + 1, covered + (abs(samples.means[0] - users * TRUE_MEAN) <= half_width)
    return given, covered


@pytest.mark.parametrize("speed_kmh", [3, 30])
def test_real_runs_under_ageing_seldom_give_an_interval_that_misses(speed_kmh):
    runs = [run_locally(ONE_USER, {"speed_kmh": speed_kmh, "slots": 40, "seed": seed}) for seed in range(20)]
    summaries = [run.schemes["mrt"] for run in runs]
    assert sum(s.ci95 is not None and abs(s.sum_se - TRUE_MEAN) > s.ci95 for s in summaries) <= 2
    assert all("several drops" in s.ci95_note for s in summaries)


@pytest.mark.parametrize(
    ("settings", "rho"),
    [
        (ONE_USER | {"slots": 30}, 0.0),
        (ONE_USER | {"slots": 30, "drops": 4, "speed_kmh": 3}, 0.9997),
        (ONE_USER | {"slots": 2000, "speed_kmh": 30}, 0.97),
        (FILE | {"slots": 20}, 0.0),
        (FILE | {"slots": 600}, 0.9),
    ],
)
def test_the_intervals_that_are_given_cover_the_true_mean(settings, rho):
    given, covered = outcomes(load(settings), rho, users=8)
    assert given >= 180
    assert stats.binom(given, 0.95).ppf(0.005) <= covered < given


@pytest.mark.parametrize("rho", [0.9, 0.99])
def test_few_alike_slots_of_a_file_give_none(rho):
    assert outcomes(load(FILE | {"slots": 20}), rho, users=8)[0] <= 2


def test_a_slow_drift_that_only_the_difference_shows_is_not_taken_for_independent_samples():
    scenario, rng, missed = load(ONE_USER | {"slots": 2000, "fairness": "proportional"}), np.random.default_rng(2), 0
    for _ in range(60):
        rates = rng.uniform(1, 5, (2000, 8))
        drifting = rates + 0.05 * ageing(rng, 0.98, 2000, 8).real
        samples = Samples([series_of(scenario, drifting), series_of(scenario, rates)])
        missed += abs(np.dot([1, -1], samples.means)) > (samples.half_width([1, -1]) or np.inf)
    assert missed <= stats.binom(60, 0.05).ppf(0.995)


def test_moving_rays_give_an_interval_over_drops_only():
    def samples(drops, seed):
        settings = {"network.fading": "rays", "speed_kmh": 200, "slots": 120 // drops, "drops": drops, "seed": seed}
        scenario = load(ONE_USER, settings)
        drawn = (scenario.links(drop)[1] for drop in range(drops))
        rows = np.array([links.rows(slot)[0] for links in drawn for slot in range(scenario.slots)])
        return Samples([series_of(scenario, np.log2(1 + 10 * (np.abs(rows) ** 2).sum(axis=2)))])

    assert (one := samples(1, 0)).half_width([1]) is None
    assert one.note.endswith("run several drops")
    several = [samples(6, seed) for seed in range(40)]
    assert sum(abs(s.means[0] - TRUE_MEAN) <= s.half_width([1]) for s in several) >= stats.binom(40, 0.95).ppf(0.005)


def test_neighbouring_subcarriers_give_no_interval_and_independent_draws_do():
    rng = np.random.default_rng(0)
    np.save("h.npy", ageing(rng, 0.99, 20, 4, 8))
    alike = run_locally(FILE, schemes=["zf"]).schemes["zf"]
    assert alike.ci95 is None
    assert "more slots" in alike.ci95_note
    np.save("apart.npy", complex_normal(rng, 40, 4, 8))
    assert run_locally(FILE, {"network.path": "apart.npy"}, schemes=["zf"]).schemes["zf"].ci95 > 0


def test_an_interval_says_when_it_holds_for_one_placement_only():
    one, several = (
        run_locally("hetnet", {"network.rings": 0, "drops": drops, "slots": 3}, schemes=["zf"]).schemes["zf"]
        for drops in (1, 2)
    )
    assert "placement" in one.ci95_note
    assert one.ci95 and several.ci95 and several.ci95_note is None


@pytest.mark.parametrize(("key", "coverage"), [("user_se_geomean", 0.95), ("user_se_p5", 0.85)])
def test_the_jackknife_over_drops_covers_as_often_as_the_manual_says(key, coverage):
    rng, statistic = np.random.default_rng(0), OVER_DROPS[key].statistic

    def rates(drops):
        return np.exp(0.2 * rng.normal(size=(drops, 1)) + 0.7 * rng.normal(size=(drops, 30)))

    true = statistic(rates(50_000).ravel())
    estimates = [estimate(replicates(statistic, list(rates(8)))) for _ in range(300)]
    covered = sum(abs(value - true) <= ci95 for value, ci95 in estimates)
    assert stats.binom(300, coverage).ppf(0.005) <= covered < 300
