"""Function files, served by a real Octave."""

import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import psutil
import pytest

import harness
import silnr as api
from harness import ROOT, SMALL, SMALL_ARGUMENTS, run_locally, silnr

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _octave():
    harness.program("octave-cli")


def test_the_example_gives_its_python_twins_rates_in_both_engines_and_is_audited():
    schemes = [f"{ROOT}/examples/my_precoder.m{given}" for given in ("", "(alpha=0.2)")]
    schemes += [f"{ROOT}/examples/regulariser.py:rzf{given}" for given in ("", "(alpha=0.2)")]
    before = set(psutil.Process().children(recursive=True))
    emulated, local = (api.run(SMALL, schemes=schemes, engine=engine) for engine in ("mqtt", "local"))
    rates = [local.user_rates(name) for name in local.schemes]
    np.testing.assert_array_equal([emulated.user_rates(name) for name in local.schemes], rates)
    np.testing.assert_allclose(rates[:2], rates[2:], atol=1e-9)
    assert api.audit(emulated.run_dir).schemes["my_precoder.m"].verdict == "local"
    assert set(psutil.Process().children(recursive=True)) <= before


def test_one_octave_serves_each_station_with_state_covariances_and_the_files_beside_it():
    Path("lab").mkdir()
    Path("lab/gain.txt").write_text("0.01")
    Path("lab/unit.m").write_text("function F = unit(F)\n  F = F / norm(F, 'fro');\nend")
    Path("lab/mine.m").write_text(
        "% A comment comes first.\n"
        "function [F, state] = mine(csit, ...\n    state, word)\n"
        "  persistent calls\n"
        "  if csit.slot == 0, assert(isempty(calls)); calls = 0; state.count = 0; end\n"
        "  calls = calls + 1; state.count = state.count + 1; state.last = csit.own;\n"
        "  fprintf('%s %d\\n', word, getpid());\n"
        "  F = unit(csit.own_errors(:, :, 2) * csit.own') * sqrt(state.count * load('gain.txt'));\n"
        "end"
    )
    settings = ["--set=csit=mmse", "--set=slots=3", "--set=drops=2", "--engine=local", "--json", "--out=run"]
    done = silnr("run", *SMALL_ARGUMENTS, "--scheme=lab/mine.m(word=pid)", *settings)
    (label,) = json.loads(done.stdout)["schemes"]
    assert len({line for line in done.stderr.splitlines() if line.startswith("pid ")}) == 3
    seen, sent = api.open_run("run").inputs(label, 1), api.open_run("run").precoders(label, 1)
    expected = seen.own_errors[:, 1] @ seen.own.conj().mT
    expected *= (np.sqrt(0.01 * (seen.slot + 1)) / np.linalg.norm(expected, axis=(1, 2)))[:, None, None]
    np.testing.assert_allclose(sent, expected, atol=1e-12)
    assert sorted(path.name for path in Path("run/schemes/lab").iterdir()) == ["gain.txt", "mine.m", "unit.m"]


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("x = 1;\nF = csit.own * csit.own;", r"(?s)nonconformant.*mine\.m, line 3"),
        ("x = 1;\nF = (1 + ;", r"parse error near line 3 of file .*mine\.m"),
        ("F = {1};", "f is a cell"),
        ("F = csit.own;", r"shape \(2, 6\)"),
        ("exit(3);", "Octave ended"),
    ],
)
def test_errors_come_back_with_their_line(body, complaint):
    Path("mine.m").write_text(f"function F = mine(csit)\n{body}\nend")
    with pytest.raises(api.RunError, match=complaint):
        run_locally(SMALL, schemes=["mine.m"])


def test_a_script_or_a_missing_octave_is_bad_input():
    Path("script.m").write_text("F = 1;")
    assert "not a function file" in silnr("run", "two-cell", "--scheme=script.m", code=2).stderr
    example = f"--scheme={ROOT}/examples/my_precoder.m"
    assert "apt install octave" in silnr("run", "two-cell", example, code=2, env=os.environ | {"PATH": ""}).stderr


MRT = "F = csit.own' / norm(csit.own, 'fro');"


@pytest.mark.parametrize(
    ("name", "head", "body"),
    [
        ("mine", "% MRT, RZF, ...\n", ""),
        ("mine", "%{\nfunction F = old(csit, state)\n%}\n", ""),
        ("answer", "", ""),
        ("mine", "", "fclose all;"),
        ("mine", "", "dbstop if error; pause(0);"),
    ],
)
def test_ordinary_matlab_habits_do_no_harm(name, head, body):
    Path(f"{name}.m").write_text(f"{head}function F = {name}(csit)\n{body}\n{MRT}\nend")
    results = run_locally(SMALL, {"slots": 2}, schemes=[f"{name}.m"])
    np.testing.assert_allclose(np.linalg.norm(results.precoders(f"{name}.m", 0), axis=(1, 2)), [1, 1])


@pytest.mark.timeout(60)
@pytest.mark.parametrize("body", ["keyboard", "pause", "input('gain? ')"])
def test_waiting_for_a_key_is_an_error_with_its_line(body):
    Path("mine.m").write_text(f"function F = mine(csit)\n{body};\n{MRT}\nend")
    with pytest.raises(api.RunError, match=r"mine\.m, line 2"):
        run_locally(SMALL, schemes=["mine.m"])


def test_every_field_of_the_csit_reaches_octave():
    names = " ".join(field.name for field in dataclasses.fields(api.LocalCsit))
    checks = f"assert(all(isfield(csit, strsplit('{names}')))); assert(size(csit.weights), [2 1]);"
    checks += "assert(size(csit.own_errors), [6 6 2]); assert(csit.cluster, [0 1 2]);"
    Path("mine.m").write_text(f"function F = mine(csit)\n{checks}\n{MRT}\nend")
    assert run_locally(SMALL, {"slots": 1, "csit": "mmse"}, schemes=["mine.m"]).status == "finished"


def test_a_file_chooses_its_victims():
    counts = "assert(size(csit.others, 1), victim_rows); assert(csit.outsiders, outside_rows);"
    Path("mine.m").write_text(f"function F = mine(csit, victim_rows, outside_rows)\n{counts}\n{MRT}\nend")
    macros = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1, "slots": 1}
    for scenario, overrides, given in (
        (SMALL, {"slots": 1}, "victims=none, victim_rows=0, outside_rows=0"),
        ("hetnet", macros, "victims=pilots, victim_rows=2, outside_rows=2"),
        ("hetnet", macros, "victims=heard, hearing_db=-200, victim_rows=12, outside_rows=12"),
    ):
        assert run_locally(scenario, overrides, schemes=[f"mine.m({given})"]).status == "finished"
