import contextlib
from pathlib import Path

import pytest
from proxy import Proxy

from orchestrator.deploy.brokers import free_port
from orchestrator.deploy.logins import write_logins


class Site:
    """A Mosquitto of the user's own, on the files of `silnr logins`."""

    def __init__(self, spawn, stack):
        self.port, self._spawn, self._stack = free_port(), spawn, stack
        self.url = f"mqtt://127.0.0.1:{self.port}"
        write_logins(Path("logins"), 3, self.url, "127.0.0.1")

    def add(self, file, text):
        with Path("logins/broker", file).open("a") as settings:
            settings.write(text)

    def start(self):
        return self._spawn.mosquitto("logins/broker", self.port)

    def behind(self, rule):
        """Start it behind a proxy, and return that."""
        self.start()
        return self._stack.enter_context(Proxy(self.port, rule))


@pytest.fixture
def site(spawn):
    with contextlib.ExitStack() as stack:
        yield Site(spawn, stack)
