"""Every fault, on real processes and a real broker."""

import json
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

import harness
import orchestrator
from harness import SMALL, SMALL_ARGUMENTS, events, ledger, misses, run_locally, silnr, stored, wait_for
from mqtt_link.login import Login
from orchestrator.audit.auditor import audit
from orchestrator.store.reader import Store
from schemas import limits
from schemas.messages import Csit, Precoder

SHORT, ENDLESS = 0.2, 1e6
"""Deadlines. A test with an endless one would hang if its fault cost a deadline."""
BOTH = {"schemes": ["silnr", "coop"], "csit": "mmse"}


def strike(faults, deadline=ENDLESS, broker="embedded", **settings):
    """Run with and without faults, and check what holds under any of them."""
    results = orchestrator.run(
        SMALL, overrides={"faults": faults, "deadline.seconds": deadline} | settings, broker=broker
    )
    clean = run_locally(SMALL, settings)
    assert results.status == "finished"
    with closing(sqlite3.connect(results.run_dir / "run.sqlite")) as store:
        numbers = sorted(store.execute("SELECT scheme, number FROM slots"))
    assert numbers == sorted((scheme, n) for scheme in clean.schemes for n in range(clean.scenario.total_slots))
    for scheme in clean.schemes:
        missed = misses(results.run_dir, scheme)
        whole = [slot for slot in range(clean.scenario.total_slots) if slot not in {n for n, _ in missed}]
        np.testing.assert_array_equal(results.user_rates(scheme)[whole], clean.user_rates(scheme)[whole])
        assert results.schemes[scheme].missed == len(missed)
    return results


def story(results, scheme="silnr"):
    return [
        (e.slot, e.station, e.kind, e.detail)
        for e in events(results.run_dir)
        if e.scheme == scheme and e.kind in ("fault", "recovery")
    ]


def counted(results, kind):
    return sum(line.messages for line in ledger(results.run_dir) if (line.sender, line.kind) == ("bs-1", kind))


@pytest.mark.parametrize(
    ("kind", "deadline", "slots", "why"),
    [
        ("kill", ENDLESS, [4, 5, 6], "down"),
        ("cut", ENDLESS, [4, 5, 6], "down"),
        ("freeze", SHORT, [4, 5, 6], "late"),
        ("slow", SHORT, [4, 5, 6], "late"),
        ("drop", SHORT, [4, 5, 6], "late"),
        ("delay", SHORT, [4, 5, 6], "late"),
        ("corrupt", SHORT, [4, 5, 6], "late"),
        ("reorder", SHORT, [4, 6], "late"),
        ("duplicate", ENDLESS, [], None),
        ("nan", ENDLESS, [4, 5, 6], "not-finite"),
        ("wrong-shape", ENDLESS, [4, 5, 6], "wrong-shape"),
        ("over-power", ENDLESS, [4, 5, 6], "over-power"),
        ("eavesdrop", ENDLESS, [], None),
    ],
)
def test_a_stations_fault_costs_exactly_its_slots(kind, deadline, slots, why):
    fault = {"kind": kind, "station": 1, "slot": 4, "slots": 3} | (
        {"seconds": 1.5} if kind in ("slow", "delay") else {}
    )
    results = strike([fault], deadline, **BOTH)
    for scheme in ("silnr", "coop"):
        assert misses(results.run_dir, scheme) == {(slot, 1): why for slot in slots}
        assert story(results, scheme) == [(4, "bs-1", "fault", kind), (7, "bs-1", "recovery", kind)]
        cells = results.cell_rates(scheme)[slots]
        assert not cells[:, 1].any()
        assert cells[:, [0, 2]].all()
    assert not events(results.run_dir, "violation")
    if kind in ("duplicate", "reorder", "corrupt"):
        assert counted(results, "malformed" if kind == "corrupt" else "stray") >= (4 if kind == "reorder" else 6)


def test_faults_that_end_with_a_drop_or_follow_one_another():
    kinds = {"freeze": 2, "slow": 5, "cut": 8, "kill": 11}
    faults = [{"kind": kind, "station": 1, "slot": slot, "slots": 1} for kind, slot in kinds.items()]
    faults[1]["seconds"] = 1.5
    faults += [{"kind": "duplicate", "station": 1, "slot": slot} for slot in (0, 9, 12)]
    results = strike(faults, SHORT, drops=5, slots=3, **BOTH)
    for scheme in ("silnr", "coop"):
        assert set(misses(results.run_dir, scheme)) == {(slot, 1) for slot in kinds.values()}


def test_a_slow_station_still_shares_so_its_peers_rates_repeat():
    def rates(kind):
        return strike(
            [{"kind": kind, "station": 1, "slot": 2, "slots": 6} | lag[kind]], SHORT, schemes=["coop"]
        ).user_rates("coop")

    lag = {"slow": {"seconds": 1.5}, "drop": {}}
    np.testing.assert_array_equal(rates("slow"), rates("drop"))


def test_a_freeze_that_outlasts_the_silence_limit_stays_a_freeze():
    results = strike([{"kind": "freeze", "station": 1, "slots": 11}], 0.5, **{"deadline.silence_s": 4})
    assert set(misses(results.run_dir, "silnr").values()) == {"late"}


def test_a_killed_station_is_noticed_at_once_and_rejoins_mid_drop(broker):
    faults = [{"kind": "kill", "station": "bs-1", "slot": 3}, {"kind": "restart", "station": "bs-1", "slot": 15}]
    results = strike(faults, broker=broker, drops=2, csit="mmse")
    assert set(misses(results.run_dir, "silnr")) == {(slot, 1) for slot in range(3, 15)}
    assert [(e.slot, e.station) for e in events(results.run_dir, "offline")] == [(3, "bs-1")]
    assert len({e.detail for e in events(results.run_dir, "started") if e.station == "bs-1"}) == 2
    assert audit(results.run_dir).passed


def test_a_station_that_is_never_restarted_is_back_for_the_next_scheme():
    results = strike([{"kind": "kill", "station": 0, "slot": 9, "scheme": "silnr"}], **BOTH)
    assert set(misses(results.run_dir, "silnr")) == {(9, 0), (10, 0), (11, 0)}
    assert not misses(results.run_dir, "coop")


@pytest.mark.parametrize("kind", ["restart", "restart-broker", "restart-channel"])
def test_a_restart_loses_nothing(kind, broker):
    results = strike([{"kind": kind, "slot": 5}], broker=broker, fairness="proportional", speed_kmh=30, **BOTH)
    for scheme in ("silnr", "coop"):
        assert not misses(results.run_dir, scheme)
        assert [(slot, what) for slot, _, what, _ in story(results, scheme)] == [(5, "fault"), (5, "recovery")]
    assert not events(results.run_dir, "down")


def test_a_slow_station_within_the_deadline_misses_nothing():
    assert not misses(strike([{"kind": "slow", "slots": 3, "seconds": 0.1}]).run_dir, "silnr")


def test_a_station_can_hold_its_last_precoder():
    results = strike(
        [{"kind": "kill", "station": 1, "slot": 4, "slots": 3}], **{"deadline.on_miss": "hold"}, speed_kmh=10
    )
    with Store(results.run_dir) as store:
        sent = [slot.result.precoders[1] for slot in store.slots("silnr", 3, 8)]
    assert [np.array_equal(f, sent[0]) for f in sent] == [True, True, True, True, False]
    assert results.cell_rates("silnr")[4:7, 1].all()


def test_forbidden_use_of_the_backhaul_is_blocked_and_fails_the_audit():
    results = strike([{"kind": "use-backhaul", "station": 1, "slot": 4, "slots": 3}])
    assert [(e.slot, e.station) for e in events(results.run_dir, "violation")] == [
        (4, "bs-1"),
        (5, "bs-1"),
        (6, "bs-1"),
    ]
    assert (counted(results, "blocked"), results.schemes["silnr"].backhaul_bytes) == (3, 0)
    assert not misses(results.run_dir, "silnr")
    assert not audit(results.run_dir).schemes["silnr"].backhaul.passed


def test_random_faults_repeat_with_the_seed():
    fault = [{"kind": "nan", "slots": 12, "probability": 0.5}]
    first, again, other = (misses(strike(fault, seed=seed).run_dir, "silnr") for seed in (1, 1, 2))
    assert first == again != other
    assert 0 < len(first) < 12


def test_a_long_solve_is_no_miss_unless_the_deadline_is_strict():
    Path("slow.py").write_text("import time\ndef f(csit):\n    time.sleep(0.4)\n    return 0.01 * csit.own.T")
    settings = {"slots": 2, "schemes": ["slow.py:f"], "deadline.seconds": 0.01}
    assert orchestrator.run(SMALL, overrides=settings).schemes["slow.py:f"].missed == 0
    assert orchestrator.run(SMALL, overrides=settings | {"deadline.strict": True}).schemes["slow.py:f"].missed == 6


def start_long_run(spawn, *arguments, scheme="silnr", slots=150):
    settings = [*SMALL_ARGUMENTS, f"--scheme={scheme}", f"--set=slots={slots}", "--set=deadline.seconds=0.01"]
    run = spawn.silnr("run", *settings, "--out=run", *arguments)
    wait_for(lambda: stored("run", scheme) >= 5)
    return run


def assert_equals_a_clean_run(scheme, slots=slice(None)):
    results = orchestrator.open_run("run")
    clean = run_locally(results.scenario, {"faults": []})
    assert results.status == "finished"
    np.testing.assert_array_equal(results.user_rates(scheme)[slots], clean.user_rates(scheme)[slots])
    return results, clean


def test_a_station_killed_from_outside_costs_no_deadlines(spawn):
    run = start_long_run(spawn, "--set=deadline.seconds=1e6", "--pace=30")
    psutil.Process(harness.pid_of("run", "bs-2")).kill()
    run.finish()
    first = min(slot for slot, _ in misses("run", "silnr"))
    assert misses("run", "silnr") == {(slot, 2): "down" for slot in range(first, 150)}
    assert_equals_a_clean_run("silnr", slice(first))


@pytest.mark.slow
def test_a_station_that_goes_silent_is_marked_down_and_later_rejoins(spawn):
    run = start_long_run(spawn, "--set=deadline.silence_s=4", "--pace=30")
    station = psutil.Process(harness.pid_of("run", "bs-2"))
    station.suspend()
    wait_for(lambda: misses("run", "silnr"))
    station.resume()
    run.finish()
    assert "no heartbeat" in events("run", "down")[0].detail
    assert_equals_a_clean_run("silnr", slice(-5, None))


@pytest.mark.parametrize("victim", ["channel_server", "nats.conf"])
def test_a_service_that_dies_with_slots_in_flight_changes_nothing(spawn, victim):
    run = start_long_run(spawn, "--set=csit=mmse", scheme="coop")
    next(child for child in run.process.children() if victim in child.cmdline()).kill()
    run.finish()
    assert events("run", "down")
    assert_equals_a_clean_run("coop")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_no_child_outlives_the_orchestrator_and_the_run_resumes(spawn, how):
    memory = [
        "csit=mmse",
        "speed_kmh=30",
        "fairness=proportional",
        "solver.start=warm",
        "backhaul={delay_slots=2,loss=0.2}",
    ]
    run = start_long_run(spawn, *(f"--set={setting}" for setting in memory), "--pace=10", scheme="coop", slots=60)
    children = run.process.children(recursive=True)
    assert len(children) == 7  # three stations and their parent, the channel server, the broker and the reaper
    secrets = Path(next(child for child in children if "nats.conf" in child.cmdline()).cwd())
    psutil.Process(harness.pid_of("run", "bs-0")).suspend()
    reported = int([line for line in run.output.splitlines() if line.startswith("coop: ")][-1][6:].split("/")[0])
    run.process.send_signal(how)
    run.finish(-how if how == signal.SIGKILL else 130)
    wait_for(lambda: all(map(harness.is_gone, children)))

    broken = orchestrator.open_run("run")
    assert broken.status == ("interrupted" if how == signal.SIGKILL else "stopped")
    assert reported <= broken.schemes["coop"].slots < 60
    assert "Traceback" not in run.output
    assert not secrets.exists()
    assert json.loads(silnr("run", "run", "--resume", "--json").stdout)["status"] == "finished"
    results, clean = assert_equals_a_clean_run("coop")
    assert results.schemes["coop"].backhaul_bytes == clean.schemes["coop"].backhaul_bytes
    assert audit(Path("run")).passed


@pytest.mark.slow
def test_a_run_resumes_in_the_middle_of_a_freeze(spawn):
    settings = ["speed_kmh=30", "backhaul.delay_slots=2", 'faults=[{kind="freeze",station=1,slot=3,slots=8}]']
    arguments = [f"--set={setting}" for setting in (*settings, "deadline.seconds=0.3")]
    run = start_long_run(spawn, *arguments, scheme="coop", slots=15)
    run.process.kill()
    run.finish(-signal.SIGKILL)
    assert stored("run", "coop") < 11
    silnr("run", "run", "--resume")
    np.testing.assert_array_equal(
        orchestrator.open_run("run").user_rates("coop"), orchestrator.run("run").user_rates("coop")
    )


def test_the_local_engine_resumes_too(spawn):
    run = start_long_run(
        spawn, "--engine=local", "--pace=20", "--scheme=coop", "--set=drops=3", "--set=fairness=proportional", slots=10
    )
    run.process.kill()
    run.finish(-signal.SIGKILL)
    silnr("run", "run", "--resume", "--engine=local")
    assert_equals_a_clean_run("coop")


@pytest.mark.slow
def test_malformed_and_oversized_messages_end_no_process(spawn, broker):
    run = spawn.silnr(
        "run",
        *SMALL_ARGUMENTS,
        "--scheme=silnr,coop",
        "--set=slots=30",
        "--out=run",
        f"--broker={broker}",
        "--external=bs-1,channel",
        "--pace=15",
        "--set=deadline.seconds=30",
    )
    wait_for(Path("run/logins/bs-1.json").exists)
    station, channel = (Login.read(Path(f"run/logins/{name}.json")) for name in ("bs-1", "channel"))
    stranger = {"run": "another", "scheme": "silnr", "drop": 0, "slot": 0}
    rubbish = [
        b"",
        b"\xc1",
        b"\x80",
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 100_000,
        bytes(5_000_000),
        b'{"v": 1}',
        b"\x81\xa1v\x02",
        Precoder(**stranger, matrix=np.ones((1, 1))).encode(),
        Csit(**stranger, rows=np.ones((1, 1))).encode()[:-3],
    ]
    with harness.RawClient(station) as client:  # the broker drops the sender of this, and nobody else
        client.client.publish("silnr/from/bs-1/precoder", bytes(limits.MESSAGE_BYTES + 2048))
        wait_for(lambda: not client.client.is_connected())
    # Mosquitto allows a login one connection, so the channel's own is not free once its server runs.
    spawn.silnr("agent", "--login=run/logins/bs-1.json")
    wait_for(lambda: len(events("run", "started")) == 3)
    with harness.RawClient(channel) as client:
        for topic in [
            *(
                f"silnr/to/bs-{s}/{kind}"
                for s in (0, 1)
                for kind in ("csit", "setup", "covariance", "relay", "need", "command", "x/y")
            ),
            *(f"silnr/from/bs-1/{kind}" for kind in ("status", "failure")),
            *(f"silnr/from/channel/{kind}" for kind in ("result", "counts")),
        ]:
            for payload in rubbish:
                client.publish(topic, payload)
    spawn.silnr("channel", "--login=run/logins/channel.json")
    wait_for(lambda: stored("run", "silnr"))
    if broker == "embedded":
        with harness.RawClient(channel) as client:
            for topic in ("from/bs-1/precoder", "from/bs-1/need", "to/channel/grant", "to/channel/plan"):
                for payload in rubbish:
                    client.publish(f"silnr/{topic}", payload)
    run.finish()
    assert not events("run", "down")
    assert broker != "embedded" or counted(orchestrator.open_run("run"), "malformed") > 10
    assert_equals_a_clean_run("silnr")
    assert_equals_a_clean_run("coop")
