"""What the tests share: real commands, real brokers, and waiting on conditions."""

import contextlib
import os
import queue
import secrets
import shutil
import socket
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import psutil
import pytest

import orchestrator
from mqtt_link.login import Address
from orchestrator.store.reader import Store
from schemas.errors import InputError

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
SILNR = str(Path(sys.executable).with_name("silnr"))
SMALL = {"slots": 12, "schemes": ["silnr"], "network": {"kind": "iid", "cells": 3, "antennas": 6, "users": 2}}
SMALL_ARGUMENTS = ["two-cell", "--set=network.cells=3", "--set=network.antennas=6", "--set=network.users=2"]


def program(name):
    """Return a program's path. Without it a test skips, except in CI."""
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        (pytest.fail if os.getenv("CI") else pytest.skip)(f"{name} is not installed")
    return path


def of_the_host():
    """Return the variables that stand for this machine: its programs, its BLAS kernels and the compiled solver."""
    kept = {key: value for key, value in os.environ.items() if key == "PATH" or key.startswith("OPENBLAS_")}
    return kept | {"XDG_CACHE_HOME": os.getenv("XDG_CACHE_HOME") or str(Path.home() / ".cache")}


def silnr(*arguments, code=0, **options):
    done = subprocess.run([SILNR, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def run_locally(scenario, overrides=None, **options):
    return orchestrator.run(scenario, overrides=overrides, engine="local", **options)


def assert_same_rates(results, expected):
    assert (results.status, list(results.schemes)) == ("finished", list(expected.schemes))
    for scheme in expected.schemes:
        np.testing.assert_array_equal(results.user_rates(scheme), expected.user_rates(scheme))


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def wait_for(condition, seconds=90):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "the condition never held"
        time.sleep(0.02)
    return found


def stored(run_dir, scheme):
    with contextlib.suppress(InputError), Store(Path(run_dir)) as store:
        return store.count(scheme)
    return 0


def events(run_dir, kind=None):
    with Store(Path(run_dir)) as store:
        return store.events(kind=kind)


def ledger(run_dir):
    with Store(Path(run_dir)) as store:
        return store.ledger()


def misses(run_dir, scheme):
    """Return {(slot, station): why}."""
    with Store(Path(run_dir)) as store:
        return {(n, s): why for n in range(store.count(scheme)) for s, why in store.misses(scheme, n)}


def pid_of(run_dir, login):
    return int([event for event in events(run_dir, "started") if event.station == login][-1].detail.split()[1])


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Spawner(contextlib.ExitStack):
    """Starts processes, each with a log, and ends them when the test does."""

    _numbers = count()

    def __call__(self, *command, **options):
        log = Path(options.pop("logs", Path.cwd())) / f"process-{next(self._numbers)}.log"
        with log.open("wb") as output:
            process = psutil.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
        self.callback(self._end, process)
        return Spawned(process, log)

    def silnr(self, *arguments, **options):
        return self(SILNR, *arguments, **options)

    def mosquitto(self, folder, port):
        broker = self(program("mosquitto"), "-c", "mosquitto.conf", cwd=folder)
        wait_for(lambda: is_listening(port))
        return broker

    @staticmethod
    def _end(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


class Spawned:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def finish(self, code=0):
        assert self.process.wait(180) == code, self.output

    def dashboard_url(self):
        def announced():
            assert self.process.poll() is None, self.output
            lines = self.output.splitlines(keepends=True)
            return next(
                (line.split()[1] for line in lines if line.startswith("Dashboard: ") and line[-1] == "\n"), None
            )

        return wait_for(announced)


class RawClient:
    """A plain MQTT client, which shares no code with the product's link or probe."""

    def __init__(self, login):
        self._inbox, self._acks = queue.Queue(), queue.Queue()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, secrets.token_hex(8))
        self.client.username_pw_set(login.username, login.password)
        self.client.on_message = lambda _, __, message: self._inbox.put((message.topic, message.payload))
        self.client.on_connect = self.client.on_subscribe = lambda *arguments: self._acks.put(arguments[3])
        self.client.connect(*Address.parse(login.broker)[:2])
        self.client.loop_start()
        self.accepted = self._acks.get(timeout=30) == 0

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()

    def subscribe(self, topic, qos=0):
        self.client.subscribe(topic, qos)
        self._acks.get(timeout=30)

    def publish(self, topic, payload, **options):
        self.client.publish(topic, payload, **options).wait_for_publish(30)

    def receive(self):
        return self._inbox.get(timeout=60)

    def receive_until(self, payload):
        """Return all that arrives before a message with this payload."""
        return list(iter(lambda: None if (message := self.receive())[1] == payload else message, None))
