"""Other people's brokers: their limits, their ways of refusing, their restarts and their certificates."""

import asyncio
import os
import re
import shlex
import signal
import socket
import ssl
import subprocess
import time
from pathlib import Path

import pytest
from proxy import CONNECT, PUBLISH, SUBSCRIBE, UNAVAILABLE

import harness
import orchestrator
from channel_server.control import WINDOW
from harness import ROOT, SMALL, SMALL_ARGUMENTS, RawClient, assert_same_rates, events, run_locally, stored, wait_for
from mqtt_link import client
from mqtt_link.link import Link
from mqtt_link.login import Address, Login
from orchestrator.deploy import access
from orchestrator.deploy.brokers import LocalBroker
from orchestrator.deploy.processes import ProcessGroup
from schemas import limits
from schemas.errors import InputError


def run_on(url, overrides=None, **options):
    return orchestrator.run(SMALL, overrides=overrides, broker=url, logins="logins", **options)


def login_of(name, url=None):
    return Login.read(Path("logins", name, "login.json")).at(url, None)


def keep_link(login, until):
    """Keep a link until a condition on it holds, and return it."""

    async def keep():
        async with asyncio.timeout(60), Link(login, [f"silnr/to/{login.username}/#"], print) as link:
            while not until(link):
                await asyncio.sleep(0.01)
            return link

    return asyncio.run(keep())


def test_large_covariances_cross_a_broker_that_limits_packets_to_1_mib(site):
    proxy = site.behind(lambda login, packet: "hang up" if len(packet.bytes) > 2**20 else "pass")
    settings = {"network.antennas": 64, "network.users": 6, "csit": "mmse", "slots": 2, "schemes": ["mc-mmse"]}
    assert_same_rates(run_on(proxy.url, settings), run_locally(SMALL, settings))


@pytest.mark.parametrize("habit", ["hang up", "drop"])
def test_a_broker_that_cannot_carry_the_largest_message_is_refused_before_the_run(site, habit):
    proxy = site.behind(lambda login, packet: habit if len(packet.bytes) > 100_000 else "pass")
    with pytest.raises(InputError, match="does not carry a message of 262,144 bytes"):
        run_on(proxy.url, {"network.antennas": 128, "csit": "mmse"}, out="run")
    assert not Path("run").exists()


def hang_up_on_trespass(kinds, allowed=""):
    def rule(login, packet):
        if login in ("orchestrator", "channel") or packet.kind not in kinds:
            return "pass"
        own = f"silnr/{'from' if packet.kind == PUBLISH else 'to'}/{login}/"
        fine = all(topic.startswith(own) or (login, topic) == ("bs-2", allowed) for topic in packet.topics)
        return "pass" if fine else "hang up"

    return rule


@pytest.mark.parametrize("kinds", [[PUBLISH], [PUBLISH, SUBSCRIBE]])
def test_a_broker_that_disconnects_for_a_forbidden_topic_passes_the_probe(site, kinds):
    results = run_on(site.behind(hang_up_on_trespass(kinds)).url)
    assert results.isolation.verified
    assert_same_rates(results, run_locally(SMALL))


@pytest.mark.parametrize(("right", "topic"), [("write", "silnr/from/bs-1/canary"), ("read", "silnr/to/bs-0/canary")])
def test_a_leak_is_found_even_if_earlier_attempts_disconnect_the_client(site, right, topic):
    site.add("acl", f"\nuser bs-2\ntopic {right} {topic}\n")
    with pytest.raises(InputError, match=f"bs-2 could {right} {topic.removesuffix('canary')}"):
        run_on(site.behind(hang_up_on_trespass([PUBLISH, SUBSCRIBE], topic)).url)


def test_a_broker_that_is_unavailable_at_first_is_tried_again(site):
    attempts = []

    def rule(login, packet):
        if packet.kind != CONNECT:
            return "pass"
        attempts.append(login)
        return UNAVAILABLE if attempts.count(login) <= 2 else "pass"

    assert run_on(site.behind(rule).url).status == "finished"
    assert attempts.count("bs-0") > 2


def test_a_connection_that_is_never_answered_leaves_no_socket(site, monkeypatch):
    monkeypatch.setattr(client, "_CONNACK_S", 0.05)
    attempts = []
    proxy = site.behind(lambda login, packet: attempts.append(login) or "drop")
    keep_link(login_of("bs-0", proxy.url), lambda link: len(attempts) >= 4 and len(proxy.clients) <= 1)
    wait_for(lambda: not proxy.clients)


def test_without_tcp_user_timeout_a_dead_connection_is_still_reopened(site, monkeypatch):
    monkeypatch.delattr(socket, "TCP_USER_TIMEOUT", raising=False)
    monkeypatch.setattr(client, "UNANSWERED_S", 1)
    site.add("mosquitto.conf", "use_username_as_clientid false\n")
    with socket.create_server(("127.0.0.1", 0)) as mute:  # it accepts a login and a subscription, and says no more
        mute.setblocking(False)
        peers = []

        def serve(link):
            try:
                peers.append(mute.accept()[0])
                peers[-1].sendall(b"\x20\x02\x00\x00")
            except BlockingIOError:
                pass
            try:
                if peers and b"silnr/to" in peers[-1].recv(1000, socket.MSG_DONTWAIT):
                    peers[-1].sendall(b"\x90\x03\x00\x01\x00")
            except BlockingIOError:
                pass
            return link.connections == 2

        keep_link(login_of("bs-0", f"mqtt://127.0.0.1:{mute.getsockname()[1]}"), serve)
        for peer in peers:
            peer.close()


def test_a_mosquitto_that_says_it_runs_before_it_listens_is_waited_for(monkeypatch):
    real = harness.program("mosquitto")
    Path("mosquitto").write_text(f'#!/bin/sh\necho "version 2.1 running"\nsleep 0.3\nexec {real} "$@"')
    Path("mosquitto").chmod(0o700)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    with ProcessGroup() as group:
        broker = LocalBroker("mosquitto", group, access.new_passwords(["bs-0"]), Path("broker.log").absolute())
        broker.start()
        assert harness.is_listening(Address.parse(broker.url).port)


def test_mosquitto_queues_every_open_slot_of_the_largest_network_for_a_busy_reader(site):
    site.start()
    with RawClient(login_of("channel")) as reader, RawClient(login_of("bs-0")) as writer:
        reader.subscribe("silnr/from/#")
        writer.subscribe("silnr/to/bs-0/#")
        reader.client.loop_stop()
        for _ in range(WINDOW * limits.STATIONS):
            writer.client.publish("silnr/from/bs-0/precoder", bytes(2000))
        writer.subscribe("silnr/to/bs-0/#")  # its answer shows that the broker has taken them all
        reader.client.loop_start()
        for _ in range(WINDOW * limits.STATIONS):
            reader.receive()


@pytest.mark.slow
def test_a_station_that_is_slow_to_return_after_a_restart_of_the_broker_misses_nothing(site, spawn):
    broker = site.start()
    agent = spawn.silnr("agent", "--login=logins/bs-1/login.json")
    arguments = [*SMALL_ARGUMENTS, "--scheme=mrt", "--set=slots=60", "--set=deadline.seconds=0.1", "--pace=40"]
    run = spawn.silnr("run", *arguments, f"--broker={site.url}", "--logins=logins", "--external=bs-1", "--out=run")
    wait_for(lambda: stored("run", "mrt"))
    agent.process.suspend()
    broker.process.terminate()  # unlike a kill, this sends every will
    broker.finish()
    site.start()
    wait_for(lambda: any(event.station == "channel" for event in events("run", "rejoined")))
    time.sleep(2)  # the fault itself: many deadlines
    agent.process.resume()
    run.finish()
    results = orchestrator.open_run("run")
    assert "bs-1" in {event.station for event in events("run", "offline")}
    assert_same_rates(results, run_locally(results.scenario))


def test_processes_log_with_times_and_stop_cleanly_together_with_their_broker(site, spawn):
    broker = site.start()
    processes = [spawn.silnr("agent", f"--login=logins/bs-{s}/login.json") for s in range(2)]
    processes.append(spawn.silnr("channel", "--login=logins/channel/login.json"))
    wait_for(lambda: all("is connected" in process.output for process in processes))
    broker.process.suspend()  # so that each has said goodbye, or is about to, when the broker goes
    for process in processes:
        process.process.suspend()
        process.process.terminate()
    broker.process.kill()
    broker.finish(-signal.SIGKILL)
    for process in processes:
        process.process.resume()
        process.finish(130)
        assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", line) for line in process.output.splitlines())


@pytest.fixture
def strict_tls(monkeypatch):
    """Check certificates as Python 3.13 does."""
    create = ssl.create_default_context

    def strictly(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strictly)


@pytest.mark.parametrize("extensions", [True, False])
def test_the_manuals_certificates_pass_strict_checks_and_plainer_ones_point_to_it(site, strict_tls, extensions):
    recipe = (ROOT / "docs/deployment.md").read_text().split("### TLS")[1].split("```")[1].replace("\\\n", "")
    for line in recipe.strip().replace("DNS:broker.lab", "IP:127.0.0.1").splitlines():
        command = shlex.split(line if extensions else re.sub(r"-addext keyUsage=\S+", "", line))
        subprocess.run([harness.program(command[0]), *command[1:]], check=True, capture_output=True)
    site.add("mosquitto.conf", f"certfile {Path.cwd()}/broker.pem\nkeyfile {Path.cwd()}/broker.key\n")
    site.start()
    login = login_of("bs-0").at(site.url.replace("mqtt:", "mqtts:"), Path("ca.pem"))
    link = keep_link(login, lambda link: link.connected or link.problem)
    assert link.connections if extensions else '"TLS" in docs/deployment.md' in link.problem


def test_the_resume_hint_keeps_the_hosting_and_a_resume_without_it_says_so(site, spawn):
    site.start()
    spawn.silnr("agent", "--login=logins/bs-1/login.json")
    hosting = [f"--broker={site.url}", f"--logins={Path.cwd()}/logins", "--external=bs-1"]
    run = spawn.silnr("run", *SMALL_ARGUMENTS, "--scheme=mrt", "--set=slots=200", "--pace=5", "--out=a run", *hosting)
    wait_for(lambda: stored("a run", "mrt"))
    run.process.terminate()
    run.finish(130)
    hint = run.output.split("To finish: ")[1].splitlines()[0]
    assert shlex.split(hint) == ["silnr", "run", "a run", "--resume", *hosting]
    said = harness.silnr("run", "a run", "--resume", "--engine=local").stderr
    assert f"last ran on the broker '{site.url}'" in said
    assert "It resumes in the local engine" in said
