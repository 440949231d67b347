"""Custom reports, and what the `[reports]` table does to any scheme's reports."""

from pathlib import Path

import numpy as np
import pytest

import silnr as api
from harness import ROOT, SMALL, assert_same_rates, run_locally

EXAMPLE, LABEL = f"{ROOT}/examples/over_the_air.py:priced", "over_the_air.py:priced"
HETNET = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1, "slots": 6}
STAMP = """
import numpy as np
import silnr

calls = []

def report(ue, state):
    calls.append(ue.user)
    assert set(calls) == {ue.user}, "another user shares this import"
    state["count"] = state.get("count", 0) + 1
    if ue.user != 5:
        return {"stamp": np.int16([ue.user, state["count"]]), "sinr": ue.wanted / (ue.total - ue.wanted)}

@silnr.over_the_air(report=report)
def f(csit, reports):
    assert all(heard["stamp"][0] == user for heard, user in zip(reports, csit.users) if heard)
    newest = sum(heard["stamp"][1] for heard in reports if heard)
    return csit.own.conj().T / np.linalg.norm(csit.own) / (1 + 0.01 * newest)
"""


def stamps(results, station=0, label="stamp.py:f"):
    """Return (slots, rows): which of each user's reports a station held, counted from 1, or 0 for none."""
    return np.array(
        [[heard["stamp"][1] if heard else 0 for heard in row] for row in results.inputs(label, station).reports]
    )


@pytest.fixture
def stamp():
    Path("stamp.py").write_text(STAMP)
    return SMALL | {"schemes": ["stamp.py:f"], "slots": 8}


@pytest.mark.parametrize(
    "settings",
    [
        {"fairness": "proportional"},
        {"reports.loss": 0.3, "network.fading": "rays", "carrier.bands": 2},
        {"carrier.band_mhz": 1, "traffic.files_per_s": 300, "traffic.file_bytes": 500},
    ],
)
def test_the_example_matches_the_built_in_priced(settings):
    results = run_locally("hetnet", HETNET | settings | {"solver.step": "numpy"}, schemes=[EXAMPLE, "priced", "silnr"])
    np.testing.assert_allclose(results.user_rates(LABEL), results.user_rates("priced"), atol=1e-6)
    assert not np.allclose(results.user_rates("silnr"), results.user_rates("priced"), atol=0.1)
    assert results.schemes[LABEL].report_bits_per_slot == results.schemes["priced"].report_bits_per_slot > 0


def test_without_a_report_function_a_scheme_gets_the_built_in_prices():
    Path("mine.py").write_text(
        "import silnr\n@silnr.over_the_air\ndef f(csit):\n"
        "    heard = {'prices': csit.prices, 'interference': csit.interference}\n"
        "    return silnr.precode(csit.own, csit.others, *(['priced'] if csit.slot else []), **heard).matrix\n"
    )
    results = run_locally(SMALL, {"solver.step": "numpy"}, schemes=["mine.py:f(window=2)", "priced(window=2)"])
    np.testing.assert_allclose(*map(results.user_rates, results.schemes), atol=1e-6)


def test_each_user_reports_its_own_measurements_and_its_bits_are_counted(stamp):
    results = run_locally(stamp)
    assert stamps(results).tolist() == [[slot] * 5 + [0] for slot in range(8)]
    sinr = [[heard["sinr"] for heard in row[:5]] for row in results.inputs("stamp.py:f", 0).reports[1:]]
    np.testing.assert_allclose(np.log2(1 + np.array(sinr)), results.user_rates("stamp.py:f")[:-1, :5])
    assert results.schemes["stamp.py:f"].report_bits_per_slot == 5 * (32 + 64) * 7 / 8


def test_reports_come_in_their_period_and_after_their_delay(stamp):
    label = "stamp.py:f(period=3)"
    results = run_locally(stamp, {"reports.delay_slots": 2}, schemes=[label])
    assert stamps(results, label=label)[:, 0].tolist() == [0, 0, 0, 1, 1, 1, 4, 4]


def test_each_station_loses_its_own_share_of_the_reports_and_keeps_the_earlier_ones(stamp):
    results = run_locally(stamp, {"reports.loss": 0.25, "slots": 200})
    held = [stamps(results, station) for station in (0, 1)]
    assert (np.diff(held[0], axis=0) >= 0).all()
    assert (held[0][1:, :5] < np.arange(1, 200)[:, None]).mean() == pytest.approx(0.25, abs=0.04)
    assert (held[0][:, 4] != held[1][:, 4]).any()


@pytest.mark.parametrize("scheme", ["priced(period=2)", "stamp.py:f(period=2)"])
def test_heard_reports_cost_their_share_of_the_slot(stamp, scheme):
    settings = {"carrier.band_mhz": 1.5, "slot_ms": 0.5, "slots": 5}
    free, charged = (run_locally(stamp, settings | {"reports.symbols": n}, schemes=[scheme]) for n in (0, 7))
    share = 7 * (6 if scheme.startswith("priced") else 5) / (100 * 7)  # 100 subcarriers of 15 kHz, 7 symbols
    expected = free.user_rates(scheme) * (1 - share * (np.arange(5) % 2))[:, None]
    np.testing.assert_allclose(charged.user_rates(scheme), expected)


def test_engines_restarts_and_the_audit_agree_on_late_and_lost_reports(stamp):
    settings = {"reports": {"loss": 0.3, "delay_slots": 1}, "drops": 2, "schemes": ["stamp.py:f", "priced"]}
    faults = [{"kind": "restart", "slot": 3}, {"kind": "restart-channel", "slot": 11}]
    emulated = api.run(stamp, overrides=settings | {"faults": faults})
    assert_same_rates(emulated, run_locally(stamp, settings))
    assert {found.verdict for found in api.audit(emulated.run_dir).schemes.values()} == {"over the air"}


def test_a_run_resumes_with_the_users_states_and_the_reports_in_flight(stamp, interrupt_at):
    settings = {"reports": {"loss": 0.3, "delay_slots": 2}}
    with interrupt_at(5):
        run_locally(stamp, settings, out="run")
    assert_same_rates(api.run("run", resume=True, engine="local"), run_locally(stamp, settings))


def test_a_pilots_row_gets_the_power_weighted_sum_of_its_users_reports():
    Path("ones.py").write_text(
        "import silnr\n@silnr.over_the_air(report=lambda ue: {'one': 1})\n"
        "def f(csit, reports): return silnr.precode(csit.own, None, 'mrt').matrix\n"
    )
    label = "ones.py:f(victims='pilots', hearing_db=-100)"
    seen = run_locally("hetnet", HETNET | {"slots": 2}, schemes=[label]).inputs(label, 0)
    assert seen.outsiders == 2
    np.testing.assert_allclose([heard["one"] for heard in seen.reports[1]], np.ones(4))


@pytest.mark.parametrize(
    ("report", "words"),
    [("np.random.rand()", "not deterministic"), ("float(open('note').read())", "own measurements")],
)
def test_the_audit_finds_a_report_that_does_not_follow_from_its_measurement(report, words):
    Path("note").write_text("1")
    Path("mine.py").write_text(
        f"import numpy as np, silnr\n@silnr.over_the_air(report=lambda ue: {{'x': {report}}})\n".replace(
            "'note'", "'no' + 'te'"
        )
        + "def f(csit, reports): return silnr.precode(csit.own, None, 'mrt').matrix\n"
    )
    results = run_locally(SMALL, {"slots": 3}, schemes=["mine.py:f"])
    Path("note").write_text("2")
    found = api.audit(results.run_dir).schemes["mine.py:f"]
    assert found.verdict == "failed" and words in found.replay.detail


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def f(csit, reports): ...", "over_the_air"),
        ("@silnr.over_the_air(report=lambda ue: None)\ndef f(csit): ...", "takes `reports`"),
        ("@silnr.cooperative\n@silnr.over_the_air\ndef f(csit, peers): ...", "not both"),
        ("@silnr.over_the_air(report=lambda ue: 3)\ndef f(csit, reports): return 0 * csit.own.T", "user 0.*not a dict"),
        ("@silnr.over_the_air(report=lambda ue: 1 / 0)\ndef f(csit, reports): return 0 * csit.own.T", "ZeroDivision"),
    ],
)
def test_a_wrong_scheme_is_told_what_is_wrong(source, words):
    Path("mine.py").write_text(f"import silnr\n{source}\n")
    with pytest.raises((api.InputError, api.RunError), match=words):
        run_locally(SMALL, schemes=["mine.py:f"])


def test_an_argument_that_looks_like_an_input_but_is_none_gets_a_warning(caplog):
    Path("mine.py").write_text("def f(csit, prices=None): return 0 * csit.own.T\n")
    run_locally(SMALL, {"slots": 1}, schemes=["mine.py:f"])
    assert "`prices`" in caplog.text and "over_the_air" in caplog.text


@pytest.mark.parametrize("scheme", ["priced", "priced(victims='pilots')", "silnr(victims='pilots')"])
def test_training_data_reproduces_the_precoders(scheme):
    results = run_locally("hetnet", HETNET | {"fairness": "proportional", "solver.step": "numpy"}, schemes=[scheme])
    again = api.precode(**results.inputs(scheme, 2), scheme=scheme).matrix
    np.testing.assert_allclose(again, results.precoders(scheme, 2), atol=1e-7)
