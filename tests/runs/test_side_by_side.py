"""Schemes that advance together, each on processes of its own."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import orchestrator
from harness import SMALL_ARGUMENTS, assert_same_rates, events, ledger, misses, run_locally, silnr, wait_for
from orchestrator.audit.auditor import audit
from orchestrator.engines import control
from orchestrator.store.reader import Store
from schemas.errors import InputError
from schemas.faults import Fault

SIDE_BY_SIDE = ["run", *SMALL_ARGUMENTS, "--side-by-side", "--out=run"]

WITNESS = """
import os, pathlib

def f(csit):
    (pathlib.Path(os.environ["WITNESSES"]) / str(os.getpid())).touch()
    return 0.01 * csit.own.conj().T
"""


def counts():
    """Return each scheme's slots, in one snapshot of the store."""
    try:
        with Store(Path("run")) as store:
            return [store.count(scheme) for scheme in store.scenario.labels]
    except InputError:
        return [0]


def test_no_process_that_hears_a_peer_computes_a_local_precoder(monkeypatch):
    Path("witness.py").write_text(WITNESS)
    Path("local").mkdir()
    monkeypatch.setenv("WITNESSES", str(Path("local").absolute()))
    faults = '--set=faults=[{kind="kill",station=1,slot=2,slots=2},{kind="eavesdrop",station=0,slots=6}]'
    silnr(*SIDE_BY_SIDE, "--scheme=coop,witness.py:f", "--set=slots=6", faults)

    started = [event for event in events("run", "started") if event.station != "channel"]
    cooperating = {event.detail.split()[1] for event in started if event.scheme == "coop"}
    local = {path.name for path in Path("local").iterdir()}
    assert (len(cooperating), len(local), len(started)) == (4, 4, 8)
    assert not cooperating & local
    assert {line.scheme for line in ledger("run") if line.kind == "backhaul"} == {"coop"}
    assert not events("run", "violation")
    assert misses("run", "coop") == misses("run", "witness.py:f") == {(2, 1): "down", (3, 1): "down"}


def test_the_schemes_keep_in_step_and_a_live_fault_strikes_them_all_in_the_same_slots(spawn):
    run = spawn.silnr(*SIDE_BY_SIDE, "--scheme=mrt,silnr,coop", "--set=slots=40", "--pace=20")
    wait_for(lambda: min(counts()))
    control.post(Path("run"), control.Request(fault=Fault(kind="kill", station="bs-2", slots=3)))
    run.finish()

    with closing(sqlite3.connect("run/run.sqlite")) as store:
        as_stored = [number for (number,) in store.execute("SELECT number FROM slots ORDER BY rowid")]
    assert as_stored == sorted([*range(40)] * 3)
    (first,) = {event.slot for event in events("run", "fault")}
    results = orchestrator.open_run("run")
    declared = {"faults": [{"kind": "kill", "station": 2, "slot": first, "slots": 3}]}
    assert_same_rates(results, orchestrator.run(results.scenario, overrides=declared))
    assert [results.schemes[scheme].missed for scheme in ("mrt", "silnr", "coop")] == [3, 3, 3]


@pytest.mark.parametrize(
    ("first", "then"), [(True, True), *(pytest.param(way, not way, marks=pytest.mark.slow) for way in (True, False))]
)
def test_a_run_resumes_in_either_way_with_an_ordinary_runs_numbers_and_passes_the_audit(spawn, first, then):
    memory = ["csit=mmse", "speed_kmh=30", "fairness=proportional", "backhaul.delay_slots=1", "drops=5", "slots=4"]
    arguments = [*SMALL_ARGUMENTS, "--scheme=silnr,coop", *(f"--set={setting}" for setting in memory)]
    run = spawn.silnr("run", *arguments, "--out=run", "--pace=10", *["--side-by-side"][:first])
    wait_for(lambda: max(counts()) > 5)
    run.process.kill()
    run.finish(-9)
    assert min(counts()) < 20
    silnr("run", "run", "--resume", *["--side-by-side"][:then])
    results = orchestrator.open_run("run")
    assert_same_rates(results, run_locally(results.scenario))
    assert {name: found.verdict for name, found in audit(Path("run")).schemes.items()} == {
        "silnr": "local",
        "coop": "not local",
    }


def test_one_schemes_failure_ends_them_all():
    Path("bad.py").write_text("def f(csit):\n    raise ValueError('no luck')")
    assert "no luck" in silnr(*SIDE_BY_SIDE, "--scheme=mrt,bad.py:f", code=1).stderr
    assert max(counts()) <= 1


@pytest.mark.parametrize(
    ("option", "reason"), [("--external=bs-1", "processes of its own"), ("--engine=local", "no processes")]
)
def test_it_needs_processes_of_its_own(option, reason):
    assert reason in silnr(*SIDE_BY_SIDE, option, code=2).stderr
