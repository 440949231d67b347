"""A custom report function runs in the orchestrator, wherever that is, and in the version that began the run."""

from pathlib import Path

import numpy as np
import pytest

import silnr as api
from harness import ROOT, SMALL, assert_same_rates, run_locally
from orchestrator.store.recorder import Recorder

SCHEME = """
import numpy as np, silnr

@silnr.over_the_air(report=lambda ue: {{"scale": {}}})
def f(csit, reports):
    return csit.own.conj().T / np.linalg.norm(csit.own) * (reports[0]["scale"] if reports[0] else 1)
"""


@pytest.mark.parametrize("engine", ["mqtt", "local"])
def test_an_edit_during_the_run_or_before_its_audit_changes_nothing(engine, monkeypatch):
    scenario = SMALL | {"schemes": ["mine.py:f"], "slots": 3, "drops": 2}
    Path("mine.py").write_text(SCHEME.format(0.5))
    expected, add = run_locally(scenario), Recorder.add

    def edit_and_add(*arguments):
        Path("mine.py").write_text(SCHEME.format(0.1))
        add(*arguments)

    monkeypatch.setattr(Recorder, "add", edit_and_add)
    results = api.run(scenario, engine=engine)
    assert_same_rates(results, expected)
    assert api.audit(results).passed


def test_a_run_is_not_resumed_with_an_edited_report_function_but_with_its_own_copy(interrupt_at):
    scenario = SMALL | {"schemes": ["mine.py:f"], "slots": 4}
    Path("mine.py").write_text(SCHEME.format(0.5))
    expected = run_locally(scenario)
    with interrupt_at(2):
        run_locally(scenario, out="run")
    Path("mine.py").write_text(SCHEME.format(0.1))
    with pytest.raises(api.InputError, match=r"mine\.py has changed"):
        api.run("run", resume=True, engine="local")
    Path("mine.py").unlink()
    assert_same_rates(api.run("run", resume=True, engine="local"), expected)


def test_a_notebooks_function_runs_in_both_engines_and_in_a_sweeps_workers():
    def report(ue, state):
        state["worst"] = max(state.get("worst", 0), ue.interference / ue.total)
        return {"pain": np.float16(state["worst"])}

    @api.over_the_air(report=report)
    def polite(csit, reports):
        pain = sum(float(heard["pain"]) for heard in reports if heard)
        return csit.own.conj().T / np.linalg.norm(csit.own) / (1 + pain)

    scenario, schemes = SMALL | {"slots": 4}, [polite, f"{ROOT}/examples/over_the_air.py:priced"]
    emulated, local = (api.run(scenario, schemes=schemes, engine=engine) for engine in ("mqtt", "local"))
    assert_same_rates(emulated, local)
    assert local.schemes[polite].report_bits_per_slot == 6 * 16 * 3 / 4
    assert api.audit(emulated).schemes["polite"].verdict == "over the air"

    swept = api.sweep(scenario, schemes=schemes, vary={"reports.loss": [0, 1]}, workers=2).to_frame()
    heard, deaf = (swept[swept["reports.loss"] == loss]["sum_se"].to_numpy() for loss in (0, 1))
    np.testing.assert_allclose(heard, [metrics.sum_se for metrics in local.schemes.values()])
    assert (heard != deaf).all()
