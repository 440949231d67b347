"""Slots a second over MQTT, beside the broker alone."""

import asyncio
import time
from collections.abc import Iterator

from benchmarks import echo
from benchmarks.batching import stations_and_inputs
from benchmarks.measure import Row, medians, watch
from channel_server.control import WINDOW
from mqtt_link.login import Login
from orchestrator.deploy import access
from orchestrator.deploy.brokers import LocalBroker
from orchestrator.deploy.processes import ProcessGroup, python
from schemas import topics

ROUNDS = 5000


def rows() -> Iterator[Row]:
    _, stations, inputs = stations_and_inputs("two-cell", "mrt", 1)
    down, up = len(inputs[0][0].encode()), len(stations[0].answer(inputs[0])[0].encode())
    passwords, names = access.new_passwords(access.all_logins(2)), ["bs-0", "bs-1"]
    with ProcessGroup() as group:
        broker = LocalBroker("embedded", group, passwords, group.folder / "broker.log")
        broker.start()
        logins = {name: Login(broker=broker.url, username=name, password=word) for name, word in passwords.items()}
        for name in names:
            log = group.folder / f"{name}.log"
            child = group.start(python("benchmarks.echo", str(up)), log, logins[name].model_dump_json().encode())
            while "ready" not in log.read_text():
                assert child.poll() is None, log.read_text()
                time.sleep(0.01)

        def bare(window: int) -> float:
            return asyncio.run(echo.rounds_per_s(logins[topics.CHANNEL], names, down, ROUNDS, window))

        arguments = ["two-cell", "--scheme=mrt", f"--set=slots={ROUNDS}"]
        ours, single, piped = medians(
            lambda: watch(arguments).slots_per_s("mrt"), lambda: bare(1), lambda: bare(WINDOW)
        )
    print(f"two-cell, mrt: {ours:.0f} slots/s; echo {single:.0f} rounds/s, and {piped:.0f} with {WINDOW} in flight")
    yield Row("two-cell with mrt against a bare echo", ours / single, at_least=0.5)
    yield Row(f"  against an echo that also keeps {WINDOW} rounds in flight", ours / piped)
