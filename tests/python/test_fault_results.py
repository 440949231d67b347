"""What a test engineer reads after a run with faults: events, misses, the isolation status and comparisons."""

import numpy as np
import pytest

import silnr
from harness import SMALL, SMALL_ARGUMENTS, run_locally
from harness import silnr as command

KILL = {"kind": "kill", "station": 1, "slot": 4, "slots": 3}
ROGUE = {"kind": "use-backhaul", "station": 0, "slot": 9}


def matched_filter(csit):
    return csit.own.conj().T / np.linalg.norm(csit.own)


def test_misses_events_and_violations_are_frames():
    results = silnr.run(SMALL, schemes=["mrt"], overrides={"faults": [KILL, ROGUE]})
    assert results.misses().to_dict("records") == [
        {"scheme": "mrt", "slot": slot, "station": "bs-1", "reason": "down"} for slot in (4, 5, 6)
    ]
    faults = results.events().query("kind == 'fault'")
    assert faults[["slot", "station", "detail"]].values.tolist() == [[4, "bs-1", "kill"], [9, "bs-0", "use-backhaul"]]
    assert results.violations().station.tolist() == ["bs-0"]


def test_a_clean_run_has_empty_frames_with_their_columns():
    results = run_locally(SMALL, schemes=["mrt"])
    assert results.misses().query("reason == 'late'").empty
    assert results.violations().query("station == 'bs-0'").empty


def test_a_violation_fails_the_isolation_status():
    fault = '--set=faults=[{kind="use-backhaul", station=0, slot=2}]'
    printed = command("run", *SMALL_ARGUMENTS, "--scheme=mrt", "--set=slots=5", fault, "--out=run").stdout
    isolation = silnr.open_run("run").isolation
    assert not isolation.verified
    assert (isolation.status, isolation.violations) == ("failed", 1)
    assert str(isolation) in printed


def test_the_audit_takes_results_and_a_failed_one_fails_the_isolation_status():
    def random_beams(csit):
        return matched_filter(csit) * np.random.default_rng().uniform(0.5, 1)

    results = silnr.run(SMALL, schemes=[random_beams], overrides={"slots": 2})
    assert results.isolation.verified
    assert not silnr.audit(results).passed
    assert results.isolation == silnr.open_run(results.run_dir).isolation
    assert (results.isolation.verified, results.isolation.audit_passed) == (False, False)


def test_a_scheme_is_looked_up_by_its_function():
    results = silnr.run(SMALL, schemes=[matched_filter, "silnr(tolerance=1e-2)"], engine="local")
    assert results.schemes[matched_filter] is results.schemes["matched_filter"]
    assert matched_filter in results.schemes and print not in results.schemes and "zf(" not in results.schemes
    assert results.schemes.get("silnr( tolerance=1e-2 )").slots == 12
    with pytest.raises(KeyError):
        results.schemes["zf"]


def test_two_runs_are_compared_on_every_slot_so_that_a_lost_station_shows():
    clean = run_locally(SMALL, schemes=["mrt"])
    faulty = silnr.run(SMALL, schemes=["mrt"], overrides={"faults": [KILL]})
    found = faulty.compare("mrt", other=clean)
    assert found.difference == pytest.approx(faulty.schemes["mrt"].sum_se - clean.schemes["mrt"].sum_se)
    assert found.slots == 12 and abs(found.difference) > 0.01
    assert found.differences["faults.injected"] == (["kill bs-1 at slot 4"], [])
