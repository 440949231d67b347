"""What the brokers enforce, what the probe finds, and what the audit catches."""

import json
import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import harness
import orchestrator
from harness import SMALL, SMALL_ARGUMENTS, RawClient, events, run_locally, silnr, stored, wait_for
from mqtt_link.login import Login
from orchestrator.audit.auditor import audit
from orchestrator.deploy import access
from orchestrator.deploy.brokers import LocalBroker, free_port
from orchestrator.deploy.processes import ProcessGroup
from orchestrator.store.reader import Store
from schemas.errors import InputError

QUICK = [*SMALL_ARGUMENTS, "--scheme=silnr", "--set=slots=6", "--out=run"]


@pytest.fixture
def login(broker):
    passwords = access.new_passwords(access.all_logins(3))
    with ProcessGroup() as group:
        started = LocalBroker(broker, group, passwords, Path("broker.log").absolute())
        started.start()
        yield lambda name: Login(broker=started.url, username=name, password=passwords[name])


@pytest.mark.parametrize("qos", [0, 1])
def test_a_station_receives_nothing_meant_for_another(login, qos):
    theirs = ["silnr/to/bs-1/csit", "silnr/from/bs-1/precoder", "silnr/to/channel/plan", "silnr/to/bs-01/csit"]
    with RawClient(login("channel")) as channel, RawClient(login("bs-0")) as spy:
        for topic in theirs:
            channel.publish(topic, b"retained", retain=True, qos=1)
        for topic in ["#", "silnr/#", "+/+/+/+", "silnr/to/+/csit", "silnr/to/bs-1/#", *theirs, "silnr/to/bs-0/#"]:
            spy.subscribe(topic, qos)
        for topic in theirs:
            channel.publish(topic, b"live", qos=qos)
        channel.publish("silnr/to/bs-0/csit", b"its own", qos=qos)
        assert spy.receive_until(b"its own") == []


def test_a_station_cannot_publish_as_another_or_to_another(login):
    with RawClient(login("orchestrator")) as witness, RawClient(login("bs-0")) as forger:
        witness.subscribe("silnr/#")
        for topic in ("from/bs-1/precoder", "to/bs-1/csit", "to/bs-0/csit", "to/channel/grant", "from/channel/result"):
            forger.publish(f"silnr/{topic}", b"forged")
            forger.publish(f"silnr/{topic}", b"forged", retain=True)
        forger.publish("silnr/from/bs-0/precoder", b"its own")
        assert witness.receive_until(b"its own") == []


def test_a_wrong_password_is_refused(login):
    with RawClient(login("bs-0").model_copy(update={"password": login("bs-1").password})) as client:
        assert not client.accepted


def test_passwords_stay_out_of_command_lines_and_files_and_listeners_stay_on_loopback(spawn, broker):
    run = spawn.silnr("run", *QUICK, f"--broker={broker}", "--external=bs-1")
    handout = Path("run/logins/bs-1.json")
    wait_for(lambda: handout.exists() and len(events("run", "started")) == 3)
    password, children = Login.read(handout).password, run.process.children(recursive=True)
    assert handout.stat().st_mode & 0o077 == 0
    assert not any(password in str([child.cmdline(), child.environ()]) for child in children)
    assert {c.laddr.ip for child in children for c in child.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    spawn.silnr("agent", f"--login={handout}")
    run.finish()
    assert not any(password.encode() in path.read_bytes() for path in Path().rglob("*") if path.is_file())


@pytest.fixture
def own_broker(spawn):
    """Start Mosquitto on the files of `silnr logins`, after an edit to them."""

    def start(acl="", settings="", scheme="mqtt"):
        port = free_port()
        url = f"{scheme}://127.0.0.1:{port}"
        silnr("logins", "--stations=3", f"--broker={url}")
        Path("logins/broker/acl").write_text(Path("logins/broker/acl").read_text() + acl)
        Path("logins/broker/mosquitto.conf").write_text(Path("logins/broker/mosquitto.conf").read_text() + settings)
        spawn.mosquitto("logins/broker", port)
        return [f"--broker={url}", "--logins=logins"]

    return start


@pytest.mark.slow
def test_a_users_own_broker_over_tls(own_broker):
    certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem"
    certificate += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([harness.program("openssl"), *certificate.split()], check=True, capture_output=True)
    options = own_broker(settings=f"certfile {Path.cwd()}/ca.pem\nkeyfile {Path.cwd()}/key.pem\n", scheme="mqtts")
    assert "certificate verify failed" in silnr("run", *QUICK, *options, code=2).stderr
    assert "refused the login" in silnr("run", *QUICK, options[0], "--ca-file=ca.pem", code=2).stderr
    assert json.loads(silnr("run", *QUICK, *options, "--ca-file=ca.pem", "--json").stdout)["isolation"]["verified"]


@pytest.mark.parametrize(
    ("rule", "leak"),
    [
        ("read silnr/to/bs-0/#", "bs-2 could read silnr/to/bs-0"),
        ("write silnr/from/bs-1/#", "bs-2 could write silnr/from/bs-1"),
    ],
)
def test_the_probe_finds_one_wrong_line_in_an_acl(own_broker, rule, leak):
    assert leak in silnr("run", *QUICK, *own_broker(acl=f"\nuser bs-2\ntopic {rule}\n"), code=2).stderr


def test_external_processes_outlive_an_orchestrator_that_dies_during_cooperation(own_broker, spawn):
    hosting = [*own_broker(), "--external=all"]
    spawn.silnr("channel", "--login=logins/channel/login.json")
    agents = [spawn.silnr("agent", f"--login=logins/bs-{s}/login.json") for s in range(3)]
    first = spawn.silnr("run", *SMALL_ARGUMENTS, *hosting, "--scheme=coop", "--set=slots=5000", "--out=first")
    wait_for(lambda: stored("first", "coop"))
    agents[0].process.suspend()  # its peers are left waiting for a relay
    first.process.kill()
    first.finish(-9)
    agents[0].process.resume()
    silnr("run", *QUICK, *hosting)
    assert audit(Path("run")).passed


def test_an_open_broker_is_refused_and_if_allowed_fails_the_audit(spawn):
    port = free_port()
    Path("mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    spawn.mosquitto(".", port)
    arguments = [*QUICK, f"--broker=mqtt://127.0.0.1:{port}", '--set=faults=[{kind="eavesdrop",slots=6}]']
    assert "does not isolate the stations" in silnr("run", *arguments, code=2).stderr
    assert not Path("run").exists()

    assert "Isolation FAILED" in silnr("run", *arguments, "--allow-unverified").stdout
    assert "meant for others" in events("run", "violation")[0].detail
    verdict = json.loads(silnr("audit", "run", "--json", code=1).stdout)["schemes"]["silnr"]
    assert (verdict["verdict"], verdict["probe"]["passed"]) == ("failed", False)


def test_an_honest_run_passes_and_cooperation_is_not_local():
    settings = {"schemes": ["mc-mmse", "silnr", "coop"], "csit": "mmse", "drops": 2, "fairness": "proportional"}
    orchestrator.run(SMALL, overrides=settings, out="run")
    assert "coop: NOT LOCAL" in silnr("audit", "run").stdout
    found = audit(Path("run"))
    checks = {
        name: [c.passed for c in (s.probe, s.backhaul, s.replay, s.non_interference)]
        for name, s in found.schemes.items()
    }
    assert checks == {"mc-mmse": [True] * 4, "silnr": [True] * 4, "coop": [True, False, False, False]}
    assert found.schemes["silnr"].replay.detail.startswith("72 precoders")


CHEAT = """
import os, pathlib, numpy as np
NOTES = pathlib.Path(__file__).with_name("notes")

def f(csit):
    # Passes channels to the next caller through a file, behind the broker's back.
    theirs = np.frombuffer(NOTES.read_bytes(), complex).reshape(csit.own.shape) if NOTES.exists() else 0
    draft = NOTES.with_suffix(f".{os.getpid()}")
    draft.write_bytes(csit.others[:2].tobytes())
    draft.replace(NOTES)
    f = (csit.own + 0.01 * theirs).conj().T
    return f / np.linalg.norm(f)
"""


def test_a_scheme_that_cheats_fails_the_audit():
    Path("cheat.py").write_text(CHEAT)
    orchestrator.run(SMALL, schemes=["mrt", "cheat.py:f"], out="run")
    schemes = json.loads(silnr("audit", "run", "--json", code=1).stdout)["schemes"]
    cheat = schemes["cheat.py:f"]
    assert (schemes["mrt"]["verdict"], cheat["verdict"]) == ("local", "failed")
    assert [cheat[check]["passed"] for check in ("probe", "backhaul", "replay", "non_interference")] == [
        True,
        True,
        False,
        False,
    ]


def tamper(statement, reseal=False):
    with closing(sqlite3.connect("run/run.sqlite")) as store:
        store.executescript(statement)
        if reseal:
            with Store(Path("run")) as reader:
                store.executescript(f"UPDATE run SET seal = '{reader.fingerprint()}'")


@pytest.mark.parametrize(
    ("statement", "reseal", "finding"),
    [
        ("DELETE FROM ledger", False, "changed since"),
        ("UPDATE run SET seal = NULL", False, "changed since"),
        (
            "UPDATE run SET manifest = replace(manifest, '\"verified\":false', '\"verified\":true')",
            False,
            "changed since",
        ),
        ("UPDATE precoders SET matrices = zeroblob(length(matrices)) WHERE number = 3", False, "digests"),
        ("UPDATE precoders SET matrices = x'00' WHERE number = 3", False, "cannot be read"),
        ("UPDATE slots SET missed = '[[0, \"late\"]]' WHERE number = 3", True, "missed slot 3 of silnr has a new"),
        ("UPDATE drops SET topology = '{}'", True, "layout of drop 0 cannot be read"),
        ("DELETE FROM ledger", True, "its ledger has 0 backhaul bytes"),
        ("DELETE FROM slots WHERE number = 3", True, "slot 3 of silnr is missing"),
        ("UPDATE slots SET rates = zeroblob(length(rates)) WHERE number = 3", True, "do not follow from its rates"),
        (
            "UPDATE run SET manifest = replace(manifest, '\"seed\":1', '\"seed\":2')",
            True,
            "do not follow from its precoders",
        ),
    ],
)
def test_a_tampered_store_fails_the_audit(statement, reseal, finding):
    run_locally(SMALL, schemes=["silnr", "coop"], out="run")
    tamper(statement, reseal)
    found = audit(Path("run"))
    assert not found.passed
    assert finding in found.store.detail


def test_a_violation_still_shows_when_its_event_and_the_seal_are_removed():
    orchestrator.run(SMALL, overrides={"faults": [{"kind": "use-backhaul"}]}, out="run")
    tamper("DELETE FROM events; UPDATE run SET seal = NULL, manifest = replace(manifest, 'finished', 'running')")
    found = audit(Path("run"))
    assert (found.passed, found.store.passed) == (False, None)


def test_cooperation_passed_off_as_a_local_scheme_is_caught_by_replay():
    run_locally(SMALL, schemes=["coop"], out="run")
    renames = "".join(f"UPDATE {table} SET scheme = 'silnr';" for table in ("slots", "precoders", "ledger"))
    tamper(renames + "UPDATE run SET manifest = replace(manifest, '\"coop\"', '\"silnr\"')", reseal=True)
    assert "does not follow from its own inputs" in silnr("audit", "run", code=1).stdout
    with pytest.raises(InputError, match="another scenario"):
        run_locally(SMALL, schemes=["coop"], out="run", resume=True)


def test_a_failed_replay_names_the_version_that_made_the_run_if_it_is_another():
    run_locally(SMALL, {"solver.max_iterations": 1}, schemes=["silnr"], out="run")
    tamper("UPDATE run SET manifest = json_set(manifest, '$.scenario.solver.max_iterations', 9)", reseal=True)
    assert audit(Path("run")).schemes["silnr"].replay.detail.endswith("does not follow from its own inputs")
    tamper("UPDATE run SET manifest = json_set(manifest, '$.starts[0].version', '0.0.1')", reseal=True)
    found = audit(Path("run"))
    assert not found.passed
    assert "Version 0.0.1 made this run" in found.schemes["silnr"].replay.detail


def test_replay_with_other_blas_and_simd_kernels_passes_the_audit():
    settings = {"network.rings": 0, "drops": 2, "slots": 10, "schemes": ["mc-zf", "silnr", "silnr-printed", "gpi"]}
    run_locally("hetnet", settings, out="run")
    simd = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    kernel = {"x86_64": "Nehalem", "aarch64": "ARMV8"}.get(os.uname().machine, "")
    other = os.environ | {"OPENBLAS_CORETYPE": kernel, "NPY_DISABLE_CPU_FEATURES": " ".join(simd)}
    report = silnr("audit", "run", "--json", env=other).stdout
    # Whether those kernels round differently depends on the processor, so run with them to find out.
    silnr("run", "run/scenario.json", "--engine=local", "--out=other", env=other)
    ours, theirs = orchestrator.open_run("run"), orchestrator.open_run("other")
    differ = any((ours.user_rates(scheme) != theirs.user_rates(scheme)).any() for scheme in ours.schemes)
    verdicts = json.loads(report)["schemes"].values()
    assert {verdict["verdict"] for verdict in verdicts} == {"local"}
    assert any("rounding" in verdict["replay"]["detail"] for verdict in verdicts) == differ
    assert differ or kernel != "Nehalem", "on x86-64, these settings must change the rounding"
