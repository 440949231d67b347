"""Users' own precoders and agents, and the examples."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from bs_agent import precode
from harness import ROOT, SMALL, SMALL_ARGUMENTS, run_locally, silnr, wait_for

EXAMPLES = ROOT / "examples"
QUICK = [*SMALL_ARGUMENTS, "--set=slots=8"]


def test_the_example_precoder_runs_in_both_engines_and_is_audited():
    scheme, label = f"{EXAMPLES}/custom_precoder.py:polite_rzf", "custom_precoder.py:polite_rzf"
    silnr("run", *QUICK, f"--scheme={scheme},mrt", "--out=run")
    results = orchestrator.open_run("run")
    np.testing.assert_array_equal(results.user_rates(label), run_locally("run").user_rates(label))
    assert results.schemes[label].sum_se > results.schemes["mrt"].sum_se
    assert f"{label}: LOCAL" in silnr("audit", "run").stdout


def test_the_example_import(spawn):
    example = spawn(sys.executable, EXAMPLES / "import_channels.py", ".")
    example.finish()
    assert "recomputed from the export match" in example.output


def test_the_example_agent_takes_a_stations_place(spawn):
    assert not any(
        f"{word} {name}" in (EXAMPLES / "foreign_agent.py").read_text()
        for word in ("import", "from")
        for name in ("schemas", "bs_agent", "mqtt_link")
    )
    run = spawn.silnr("run", *QUICK, "--scheme=mrt,mc-mmse", "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    agent = spawn(sys.executable, EXAMPLES / "foreign_agent.py", "run/logins/bs-1.json")
    run.finish()
    agent.finish()
    np.testing.assert_allclose(
        orchestrator.open_run("run").user_rates("mc-mmse"), run_locally("run").user_rates("mc-mmse")
    )
    assert not Path("run/logs/bs-1.log").exists()
    silnr("audit", "run")


def test_a_custom_scheme_gets_what_the_built_in_ones_get():
    Path("helper.py").write_text("from bs_agent import precode\n")
    Path("mine.py").write_text(
        "from helper import precode\n"
        "def f(c):\n"
        "    print('chatter')\n"
        "    errors = {'own_errors': c.own_errors, 'other_errors': c.other_errors}\n"
        "    return precode(c.own, c.others, weights=c.weights, **errors).matrix\n"
    )
    settings = ["--set=csit=mmse", "--set=fairness=proportional", "--engine=local", "--json"]
    schemes = json.loads(silnr("run", *QUICK, "--scheme=mine.py:f,silnr", *settings).stdout)["schemes"]
    assert schemes["mine.py:f"]["cell_se"] == pytest.approx(schemes["silnr"]["cell_se"])


def write_scheme(folder, amplitude):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "knobs.py").write_text(f"AMPLITUDE = {amplitude}")
    Path(folder, f"{folder}.py").write_text(
        "from knobs import AMPLITUDE\nf = lambda csit: AMPLITUDE * csit.own.T.conj()"
    )
    return f"{folder}/{folder}.py:f"


def test_each_scheme_has_its_own_neighbours_and_edits_are_seen():
    names = [write_scheme("loud", 0.01), write_scheme("mute", 0)]
    for engine in ("local", "mqtt"):
        loud, mute = orchestrator.run(SMALL, schemes=names, engine=engine).schemes.values()
        assert loud.sum_se > mute.sum_se == 0
    write_scheme("mute", 0.01)
    assert run_locally(SMALL, schemes=names).schemes["mute.py:f"].sum_se == loud.sum_se


@pytest.mark.slow
def test_a_sweep_does_not_reuse_parts_after_an_edit_to_a_neighbour():
    sweep = ["sweep", *QUICK, "--vary=seed=1", "--workers=1", f"--scheme={write_scheme('mine', 0)}"]
    silnr(*sweep)
    assert "Reusing 1 of 1" in silnr(*sweep).stderr
    write_scheme("mine", 0.01)
    assert "Reusing" not in silnr(*sweep).stderr


def test_precode_takes_a_function():
    assert precode([[2.0, 0]], scheme=lambda csit: csit.own.T / 4).objective == pytest.approx(1)


def test_a_package_can_register_a_scheme():
    Path("site/lab-1.dist-info").mkdir(parents=True)
    Path("site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    Path("site/lab-1.dist-info/entry_points.txt").write_text("[silnr.schemes]\nlab-mrt = lab:f\n")
    Path("site/lab.py").write_text(
        "from bs_agent import precode\nf = lambda csit: precode(csit.own, scheme='mrt').matrix"
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    assert "lab-mrt" in silnr("schemes", env=environment).stdout
    schemes = json.loads(silnr("run", *QUICK, "--scheme=lab-mrt,mrt", "--json", env=environment).stdout)["schemes"]
    assert schemes["lab-mrt"]["sum_se"] == pytest.approx(schemes["mrt"]["sum_se"])


@pytest.mark.parametrize("engine", ["mqtt", "local"])
def test_the_user_sees_their_own_traceback_once(engine):
    Path("mine.py").write_text("def f(csit):\n    return 1 / 0\n")
    message = silnr("run", *QUICK, "--scheme=mrt,mine.py:f", f"--engine={engine}", "--out=run", code=1).stderr
    assert message.count("Traceback") == message.count("File ") == message.count("ZeroDivisionError") == 1
    assert 'mine.py", line 2, in f' in message
    assert "failed at station bs-" in message
    assert "slot 0" in message
    results = orchestrator.open_run("run")
    assert (results.status, results.schemes["mrt"].slots) == ("failed", 8)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("None", "returned NoneType, not a matrix"),
        ("'text'", "returned str, not a matrix"),
        ("[[1], [1, 2]]", "returned list, not a matrix"),
        ("csit.own", r"shape \(2, 6\), not \(antennas, users\) = \(6, 2\)"),
        ("csit.own.T * float('nan')", "NaN"),
        ("csit.own.T", "Frobenius norm"),
        ("exit(3)", "SystemExit"),
    ],
)
def test_rubbish_is_named(body, complaint):
    Path("mine.py").write_text(f"from sys import exit\ndef f(csit):\n    return {body}\n")
    with pytest.raises(orchestrator.RunError, match=f"(?s)station bs-0, drop 0, slot 0.*{complaint}"):
        run_locally(SMALL, schemes=["mine.py:f"])


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (None, "no such file"),
        ("def f(:", "SyntaxError"),
        ("import absent", "No module named"),
        ("def ff(c): ...", "Did you mean 'ff'"),
    ],
)
def test_a_scheme_that_cannot_load_is_bad_input(source, complaint):
    if source:
        Path("mine.py").write_text(source)
    with pytest.raises(orchestrator.InputError, match=complaint):
        orchestrator.run(SMALL, schemes=["mine.py:f"])
