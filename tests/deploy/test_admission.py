"""Stations and channel servers of older versions: the runs that they can serve, and the errors for the others."""

import contextlib
import json
import re
import shutil
import sqlite3
import sys
from pathlib import Path

import msgpack
import pytest

import harness
import orchestrator
from channel_server.scenario import Scenario
from harness import ROOT, SMALL, SMALL_ARGUMENTS, RawClient, assert_same_rates, events, run_locally, stored, wait_for
from mqtt_link.login import Login
from orchestrator import prepare
from orchestrator.engines.mqtt.compatibility import Compatibility
from orchestrator.inputs.scenario import load
from schemas.errors import InputError
from schemas.messages import ABILITIES, Status

SECOND_ABILITIES = ["weights", "state", "arrays", "outsiders", "reports", "bands"]
STATEFUL = "def f(csit, state):\n    return {} * csit.own.conj().T\n"


def dotted(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in dotted(item, path)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in {f"{path}.{name}", *dotted(item, f"{path}.{name}")}}
    return set()


@pytest.mark.parametrize(
    ("release", "arguments", "what"),
    [
        ([], ["--scheme=mrt,priced"], "priced"),
        (["1db515b"], ["--scheme=mrt", "--set=traffic.files_per_s=1", "--set=carrier.band_mhz=1"], "files_per_s"),
    ],
)
def test_a_released_station_is_refused_by_name_before_any_slot_of_a_newer_run(spawn, release, arguments, what):
    run = spawn.silnr("run", *SMALL_ARGUMENTS, *arguments, "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    spawn(sys.executable, ROOT / "tests/released/station.py", "run/logins/bs-1.json", *release)
    run.finish(2)
    assert re.search(rf"bs-1.*{what}.*ability", run.output)
    assert stored("run", "mrt") == 0


def sent_scenario(source, overrides, abilities):
    compatibility = Compatibility(prepare.check(load(source, overrides)))
    compatibility.check("channel", abilities)
    return msgpack.unpackb(compatibility.plan("run", abilities).encode())["scenario"]


def keys_of(release):
    surface = re.sub(r"\(\w+\)|\[\]", "", (ROOT / "tests/released" / release / "surface.txt").read_text())
    return set(re.findall(r"^key (.*)", surface, re.MULTILINE))


@pytest.mark.parametrize(("release", "abilities"), [(".", []), ("1db515b", SECOND_ABILITIES)])
@pytest.mark.parametrize("name", ["two-cell", "hetnet", "sites", "backhaul", "faults", "cluster.npz"])
def test_a_released_channel_server_is_sent_only_keys_that_it_knows(name, release, abilities):
    sent = sent_scenario(str(harness.REFERENCE / name) if "." in name else name, {}, abilities)
    sent.pop("traits", None)
    assert {".seed", ".network.kind"} <= dotted(sent) <= keys_of(release)


@pytest.mark.parametrize("store", ["bands", "cooperative", "nr", "priced", "stateful"])
def test_a_channel_server_of_the_second_release_gets_the_scenario_that_its_release_stored(store):
    shutil.copytree(ROOT / "tests/released/1db515b/stores" / store, "run")
    with contextlib.closing(sqlite3.connect("run/run.sqlite")) as database:
        (manifest,) = database.execute("SELECT manifest FROM run").fetchone()
    released, sent = json.loads(manifest)["scenario"], sent_scenario("run", {}, SECOND_ABILITIES)
    assert dotted(sent) <= dotted(released)
    unused_or_moved = {"warmup_slots": True, "keep_precoders": True, "schemes": True, "network": {"draws"}}
    assert Scenario(**sent).model_dump(exclude=unused_or_moved) == Scenario(**released).model_dump(
        exclude=unused_or_moved
    )


@pytest.mark.parametrize(
    ("abilities", "overrides", "what"),
    [
        ([], {"csit_delay_slots": 1, "speed_kmh": 3}, "the key csit_delay_slots"),
        ([], {"schemes": ["silnr(max_iterations=3)"]}, "the scheme silnr"),
        ([], {"schemes": ["priced"]}, "the scheme priced"),
        ([], {"pilots.reuse": 3}, "the key pilots.reuse"),
        (SECOND_ABILITIES, {"pilots.reuse": 3}, "the key pilots.reuse"),
        (SECOND_ABILITIES, {"pilots.period": 2, "speed_kmh": 3}, "the key pilots.period"),
        (SECOND_ABILITIES, {"pilots.history": 2, "speed_kmh": 3}, "the key pilots.history"),
        (SECOND_ABILITIES, {"reports.loss": 0.1}, "the key reports.loss"),
        (SECOND_ABILITIES, {"traffic.files_per_s": 1, "carrier.band_mhz": 1}, "the key traffic.files_per_s"),
        (SECOND_ABILITIES, {"schemes": ["silnr(victims='pilots')"]}, "the scheme silnr"),
        (SECOND_ABILITIES, {"schemes": ["silnr(victims='none')"]}, "the scheme silnr"),
        (SECOND_ABILITIES, {"schemes": ["priced(victims='cluster')"]}, "the scheme priced"),
        (SECOND_ABILITIES, {"schemes": [f"{ROOT}/examples/over_the_air.py:priced"]}, "the scheme over_the_air.py"),
    ],
)
def test_a_released_channel_server_is_refused_for_newer_features(abilities, overrides, what):
    compatibility = Compatibility(prepare.check(load(SMALL, overrides)))
    compatibility.check("channel", ABILITIES)
    with pytest.raises(InputError, match=f"channel cannot serve {what}"):
        compatibility.check("channel", abilities)
    assert compatibility.plan("run", abilities).encode() == compatibility.plan("run", ABILITIES).encode()


def test_a_channel_server_gets_no_plan_until_its_abilities_are_known(site):
    plans, statuses = [], []

    def rule(login, packet):
        if "silnr/to/channel/plan" in packet.topics:
            plans.append(packet.bytes)
        if "silnr/from/channel/status" in packet.topics:
            statuses.append(packet)
            return "drop" if len(statuses) < 4 else "pass"
        return "pass"

    settings = {"csit_delay_slots": 1, "speed_kmh": 30, "slots": 3}
    results = orchestrator.run(SMALL, overrides=settings, broker=site.behind(rule).url, logins="logins")
    assert_same_rates(results, run_locally(SMALL, settings))
    assert plans
    assert all(b"csit_delay_slots" in plan for plan in plans)


def test_an_external_agent_shows_its_abilities_and_is_waited_for_while_its_scheme_is_another_version(site, spawn):
    site.start()
    Path("mast").mkdir()
    Path("mast/mine.py").write_text(STATEFUL.format(0.01))
    Path("mine.py").write_text(STATEFUL.format(0.02))
    agent = spawn.silnr("agent", "--login=logins/bs-1/login.json", "--scheme=mast/mine.py:f")
    wait_for(lambda: "is connected" in agent.output)
    hosting = [f"--broker={site.url}", "--logins=logins", "--external=bs-1"]
    run = spawn.silnr("run", *SMALL_ARGUMENTS, "--scheme=mine.py:f", "--set=slots=3", "--out=run", *hosting)
    wait_for(lambda: re.search(r"bs-1.*restart.*mine\.py:f", run.output))
    Path("mast/mine.py").write_text(STATEFUL.format(0.02))
    run.finish()
    results = orchestrator.open_run("run")
    assert_same_rates(results, run_locally(results.scenario))


def test_a_refused_message_is_logged_once_by_its_receiver_and_an_unknown_kind_is_ignored(site, spawn):
    site.start()
    agent = spawn.silnr("agent", "--login=logins/bs-0/login.json")
    with RawClient(Login.read(Path("logins/channel/login.json"))) as channel:
        channel.subscribe("silnr/from/bs-0/status")
        wait_for(lambda: "is connected" in agent.output)
        for _ in range(50):
            channel.publish("silnr/to/bs-0/csit", msgpack.packb({"v": 1}))
        channel.publish("silnr/to/bs-0/weather", b"fine")
        channel.publish("silnr/to/bs-0/command", msgpack.packb({"v": 1, "action": "dance"}))
        channel.publish("silnr/to/bs-0/command", msgpack.packb({"v": 1, "action": "ping", "nonce": 7, "mood": {}}))
        wait_for(lambda: Status.decode(channel.receive()[1]).nonce == 7)
    assert len(re.findall(r"WARNING.*refused.*silnr/to/bs-0/csit", agent.output)) == 1
    assert "weather" not in agent.output


def test_the_orchestrator_reports_a_message_that_it_refuses(spawn):
    run = spawn.silnr("run", *SMALL_ARGUMENTS, "--external=bs-1", "--out=run")
    wait_for(Path("run/logins/bs-1.json").exists)
    with RawClient(Login.read(Path("run/logins/bs-1.json"))) as station:
        wait_for(lambda: station.publish("silnr/from/bs-1/status", b"\xc1") or events("run", "refused"))
    assert run.output.count("warning: A message from bs-1 was refused") == 1
