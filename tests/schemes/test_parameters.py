"""Parameters, for built-in schemes and users' own."""

import csv
import functools
import json
from pathlib import Path

import numpy as np
import pytest

import silnr as api
from harness import ROOT, SMALL, SMALL_ARGUMENTS, run_locally, silnr
from orchestrator.inputs.scenario import load
from schemas import schemes

RZF = f"{ROOT}/examples/regulariser.py:rzf"


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (" SILNR ", "SILNR"),
        ("a (1)/b.py:f ( x = 1e-1, y=[1,'a,b'] )", "b.py:f(x=0.1, y=[1, 'a,b'])"),
        ("dir/p.m(mode=fast, on=true)", "p.m(mode='fast', on=True)"),
        ("b.py:f(file='c.py:g')", "b.py:f(file='c.py:g')"),
        ("zf()", "zf"),
    ],
)
def test_a_scheme_has_one_label_that_reads_back(text, label):
    assert schemes.label(text) == label == schemes.label(label) == schemes.label(str(schemes.parse(text)))
    assert schemes.split(f"mrt,{text},it's.py:f") == ["mrt", text.strip(), "it's.py:f"]


@pytest.mark.parametrize(
    ("scheme", "complaint"),
    [
        (f"{RZF}(beta=1)", "no parameter 'beta'. It takes: alpha."),
        ("priced(windw=3)", "It takes: window, hearing_db, step_db, period"),
        ("zf(x=1)", "It takes none"),
        ("priced(window=0)", "window: should be greater than or equal to 1"),
        ("silnr(victims=herd)", "Did you mean 'heard'"),
        (f"{RZF}(0.1)", "key=value"),
        (f"{RZF}(alpha=1, alpha=2)", "key=value"),
        (f"{RZF}(alpha=open('made', 'w'))", "alpha is not a number"),
        (f"{RZF}(alpha=1e999)", "alpha is not a number"),
        ("silnr(tolerance=1", "cannot read the scheme"),
        ("silnr(hearing_db=0)", "changes nothing without victims=heard"),
        ("needy.py:f", r"write needy.py:f\(alpha=...\)"),
        ("needy.py:g", "marked @silnr.cooperative"),
    ],
)
def test_a_wrong_parameter_is_named_and_nothing_is_evaluated(scheme, complaint):
    Path("needy.py").write_text("def f(csit, alpha): ...\ndef g(csit, peers): ...")
    with pytest.raises(api.InputError, match=complaint):
        run_locally(SMALL, schemes=[scheme])
    assert [path.name for path in Path().iterdir()] == ["needy.py"]


def test_two_settings_run_side_by_side_in_both_engines():
    listed = f"--scheme={RZF}(alpha=0.1),{RZF}(alpha=30),silnr(max_iterations=1, accelerate=False),silnr"
    found = json.loads(silnr("run", *SMALL_ARGUMENTS, "--set=slots=6", listed, "--json", "--out=run").stdout)["schemes"]
    sharp, blunt, hasty, whole = found.values()
    assert sharp["sum_se"] > blunt["sum_se"]
    assert hasty["iterations"] == 1 < whole["iterations"]
    local = run_locally("run")
    assert [summary.sum_se for summary in local.schemes.values()] == [figures["sum_se"] for figures in found.values()]
    assert api.audit("run").passed


def test_a_sweep_varies_a_parameter():
    arguments = [f"--scheme={RZF},mrt", "--vary=rzf.alpha=0.1,30", "--set=slots=6", "--workers=1", "--out=sweep"]
    silnr("sweep", *SMALL_ARGUMENTS, *arguments)
    rows = [row for row in csv.DictReader(Path("sweep/results.csv").read_text().splitlines()) if row["scheme"] != "mrt"]
    alone = run_locally(SMALL, {"slots": 6}, schemes=[f"{RZF}(alpha={alpha})" for alpha in (0.1, 30)]).schemes
    assert [float(row["sum_se"]) for row in rows] == pytest.approx([summary.sum_se for summary in alone.values()])


def test_a_setting_reaches_a_scheme_by_name_or_place():
    settings = {"schemes": "silnr(epsilon=0.1),priced", "priced.window": 9, "schemes.0.epsilon": None}
    assert load("two-cell", settings).labels == ["silnr", "priced(window=9)"]
    with pytest.raises(api.InputError, match="no scheme is called 'rzf'"):
        load("two-cell", {"schemes.rzf.alpha": 1})


def test_a_scheme_can_start_warm_by_itself():
    ageing = {"speed_kmh": 3, "slots": 8}
    own = run_locally(SMALL, ageing, schemes=["silnr(start=warm)"]).user_rates("silnr(start='warm')")
    np.testing.assert_array_equal(own, run_locally(SMALL, ageing | {"solver.start": "warm"}).user_rates("silnr"))
    assert not np.array_equal(own, run_locally(SMALL, ageing).user_rates("silnr"))


def test_fixed_weights_favour_their_users_in_both_engines():
    settings = {"weights": [20, 1, 1, 1, 1, 1], "network.antennas": 2, "schemes": ["silnr", "coop"]}
    weighted, plain = api.run(SMALL, overrides=settings), run_locally(SMALL, settings | {"weights": None})
    for scheme in plain.schemes:
        np.testing.assert_array_equal(weighted.user_rates(scheme), run_locally(SMALL, settings).user_rates(scheme))
        assert weighted.user_rates(scheme)[:, 0].mean() > 1.2 * plain.user_rates(scheme)[:, 0].mean()
    with pytest.raises(api.InputError, match="weights"):
        run_locally(SMALL, {"weights": [1, 2]})


def test_partial_sets_a_functions_parameters():
    def scaled(csit, amplitude):
        return amplitude * csit.own.conj().T / np.linalg.norm(csit.own)

    settings = [functools.partial(scaled, amplitude=value) for value in (0, np.float64(1))]
    quiet, loud = (found := api.run(SMALL, schemes=settings, engine="local").schemes).values()
    assert list(found) == ["scaled(amplitude=0)", "scaled(amplitude=1.0)"]
    assert quiet.sum_se == 0 < loud.sum_se


def test_an_array_that_partial_sets_stays_an_array_and_out_of_the_label():
    def scaled(csit, gains, amplitude):
        return amplitude * gains.max() * csit.own.conj().T / np.linalg.norm(csit.own)

    settings = [functools.partial(scaled, gains=np.full(50, 0.5), amplitude=value) for value in (0, 2)]
    results = api.run(SMALL, schemes=settings, engine="local")
    assert list(results.schemes) == ["scaled(amplitude=0)", "scaled(amplitude=2)"]
    assert results.schemes["scaled(amplitude=0)"].sum_se == 0 < results.schemes["scaled(amplitude=2)"].sum_se


def test_a_sweep_varies_a_parameter_with_capitals():
    def scaled(csit, Gain=1):
        return Gain * csit.own.conj().T / np.linalg.norm(csit.own)

    quiet, loud = api.sweep(SMALL, schemes=[scaled], vary={"scaled.Gain": [0, 1]}, workers=1).to_frame().sum_se
    assert quiet == 0 < loud
