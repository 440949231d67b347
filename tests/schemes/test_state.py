"""A station's own memory, and what is not memory: globals, and notes passed through files."""

import signal
from pathlib import Path

import numpy as np
import pytest

import silnr as api
from bs_agent.schemes import state
from harness import ROOT, SMALL, misses, run_locally, silnr, stored, wait_for

PREDICTOR, LABEL = ROOT / "examples" / "predictor.toml", "predictor.py:predicted(ahead=4)"
SHORT = {"drops": 2, "slots": 20, "network.antennas": 6, "network.users": 3}
BEAM = "import numpy as np\ndef beam(rows, power=1): return power**0.5 * rows.conj().T / np.linalg.norm(rows)\n"


def test_the_predictor_gains_and_no_engine_or_restart_changes_a_number():
    restarts = [{"kind": kind, "slot": slot} for kind, slot in (("restart", 14), ("restart-channel", 35))]
    emulated, local = api.run(PREDICTOR, overrides=SHORT | {"faults": restarts}), run_locally(PREDICTOR, SHORT)
    np.testing.assert_array_equal(emulated.user_rates(LABEL), local.user_rates(LABEL))
    assert local.schemes[LABEL].sum_se > 1.1 * local.schemes["silnr"].sum_se
    assert api.audit(emulated.run_dir).schemes[LABEL].verdict == "local"
    assert api.audit(emulated.run_dir, sample=3).passed


def test_the_predictor_resumes_in_the_middle_of_a_drop(spawn):
    settings = [f"--set={key}={value}" for key, value in SHORT.items()]
    run = spawn.silnr("run", PREDICTOR, *settings, "--engine=local", "--pace=15", "--out=run")
    wait_for(lambda: stored("run", LABEL) >= 5)
    run.process.send_signal(signal.SIGKILL)
    run.finish(-signal.SIGKILL)
    assert stored("run", LABEL) < 40
    silnr("run", "run", "--resume")
    np.testing.assert_array_equal(
        api.open_run("run").user_rates(LABEL), run_locally(PREDICTOR, SHORT).user_rates(LABEL)
    )


def test_state_is_a_stations_own_is_empty_in_each_drop_and_outlasts_an_outage():
    Path("count.py").write_text(
        BEAM + "def f(csit, state):\n"
        "    assert state.setdefault('me', csit.station) == csit.station and (csit.slot > 0) == ('calls' in state)\n"
        "    assert (csit.cluster, csit.cluster_users, csit.cluster_antennas) == ((0, 1, 2), (2, 2, 2), (6, 6, 6))\n"
        "    state['calls'] = state.get('calls', 0) + 1\n"
        "    return beam(csit.own, (state['calls'] + 10 * csit.drop) / 100)\n"
    )
    settings = {"drops": 2, "slots": 5, "faults": [{"kind": "kill", "station": 1, "slot": 1, "slots": 2}]}
    results = api.run(SMALL, schemes=["count.py:f"], overrides=settings)
    calls = [100 * np.linalg.norm(results.precoders("count.py:f", s), axis=(1, 2)) ** 2 for s in (0, 1)]
    np.testing.assert_allclose(calls, [[1, 2, 3, 4, 5, 11, 12, 13, 14, 15], [1, 0, 0, 2, 3, 11, 12, 13, 14, 15]])
    assert len(misses(results.run_dir, "count.py:f")) == 2
    assert api.audit(results.run_dir).passed


def test_a_state_comes_back_as_it_was():
    kept = {"a": np.arange(6, dtype="f4").reshape(2, 3).T, "b": [1, 2.5, 1j, None, "x"], 3: {"c": np.bool_(True)}}
    (back,) = state.unpack(state.pack([kept]), 1)
    np.testing.assert_equal(back, kept)
    assert back["a"].dtype == np.float32
    back["a"] += 1


@pytest.mark.parametrize(
    ("value", "complaint"),
    [("print", "it holds a builtin_function"), ("np.zeros(2**18)", "takes 2,097,.* over the limit")],
)
def test_a_state_that_cannot_be_kept_is_named(value, complaint):
    Path("mine.py").write_text(BEAM + f"def f(csit, state):\n    state['x'] = {value}\n    return beam(csit.own)")
    with pytest.raises(api.RunError, match=f"station bs-0, drop 0, slot 0.*{complaint}"):
        run_locally(SMALL, schemes=["mine.py:f"])


def test_each_station_has_its_own_globals_and_neighbours_in_both_engines():
    Path("counter.py").write_text("calls = []")
    Path("mine.py").write_text(
        BEAM + "import counter\nlast = {}\n"
        "def f(csit):\n"
        "    import counter as again\n"
        "    again.calls.append(1)\n"
        "    rows, last['rows'] = csit.own + last.get('rows', 0), csit.own\n"
        "    return beam(rows, len(counter.calls) / 100)\n"
    )
    settings = {"drops": 2, "slots": 4, "schemes": ["mine.py:f"]}
    local = run_locally(SMALL, settings)
    np.testing.assert_array_equal(
        api.run(SMALL, overrides=settings).user_rates("mine.py:f"), local.user_rates("mine.py:f")
    )
    np.testing.assert_allclose(
        100 * np.linalg.norm(local.precoders("mine.py:f", 2), axis=(1, 2)) ** 2, [1, 2, 3, 4] * 2
    )


SMUGGLER = """
import os, pathlib
NOTES = pathlib.Path(__file__).with_name("notes")

def f(csit, state):
    NOTES.mkdir(exist_ok=True)
    (draft := NOTES / f"draft-{os.getpid()}").write_bytes(csit.own.tobytes())
    draft.replace(NOTES / str(csit.station))
    # The precoder is a pure function of the CSIT and the state. It is the next state that is not.
    precoder = beam(csit.own + 0.01 * state.get("theirs", 0))
    if (note := NOTES / str((csit.station + 1) % 3)).exists():
        state["theirs"] = np.frombuffer(note.read_bytes(), complex).reshape(csit.own.shape)
    return precoder
"""


@pytest.mark.parametrize("engine", ["mqtt", "local"])
def test_csit_smuggled_through_a_file_into_the_state_fails_the_audit(engine):
    Path("cheat.py").write_text(BEAM + SMUGGLER)
    found = api.audit(api.run(SMALL, schemes=["cheat.py:f"], engine=engine).run_dir)
    cheat = found.schemes["cheat.py:f"]
    assert (found.passed, cheat.verdict) == (False, "failed")
    assert [check.passed for check in (cheat.backhaul, cheat.replay, cheat.non_interference)] == [True, False, False]


@pytest.mark.parametrize("default", ["None", "{}"])
def test_a_state_with_an_empty_default_is_a_state(default):
    Path("count.py").write_text(
        BEAM + f"def f(csit, state={default}):\n"
        "    state['calls'] = state.get('calls', 0) + 1\n"
        "    return beam(csit.own, state['calls'] / 100)\n"
    )
    results = run_locally(SMALL, {"slots": 3}, schemes=["count.py:f"])
    np.testing.assert_allclose(100 * np.linalg.norm(results.precoders("count.py:f", 0), axis=(1, 2)) ** 2, [1, 2, 3])


@pytest.mark.parametrize(
    "source",
    [
        "def f(csit): return beam(csit.own, np.random.rand())",
        "POWER = np.random.rand()\ndef f(csit): return beam(csit.own, POWER)",
        "def f(csit): return beam(csit.own * (np.random.rand(*csit.own.shape) > 0.2))",
        "import silnr\n@silnr.cooperative\ndef f(csit, peers): return beam(csit.own, np.random.rand())",
    ],
    ids=["unseeded", "at import", "dropout", "cooperative"],
)
def test_the_audit_calls_a_random_scheme_not_deterministic_and_blames_no_other_station(source):
    Path("dice.py").write_text(BEAM + source)
    found = api.audit(run_locally(SMALL, {"slots": 3}, schemes=["dice.py:f"]).run_dir).schemes["dice.py:f"]
    assert (found.verdict, found.replay.passed, found.non_interference.passed) == ("failed", False, None)
    assert "not deterministic" in found.replay.detail
