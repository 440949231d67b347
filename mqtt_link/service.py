"""The base class of the station process and the channel server: connection, heartbeats, pings and fault commands."""

import asyncio
import logging
import os
import signal
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import NoReturn

from mqtt_link.link import Link
from mqtt_link.login import Login
from schemas import topics
from schemas.envelope import MalformedError
from schemas.errors import InputError
from schemas.messages import ABILITIES, HEARTBEAT_S, Command, Status

_BURST = 64
_COMPLAIN_EVERY_S = 10.0

_log = logging.getLogger("silnr")


class Service(ABC):
    """A process that serves the messages sent to its login until it is ended."""

    def __init__(self, login: Login, also_read: tuple[str, ...] = (), health_file: Path | None = None) -> None:
        subscriptions = [topics.to(login.username), *also_read]
        self.link = Link(login, subscriptions, self._dispatch, self._connection_changed, Status(state="offline"))
        self.overheard = 0
        """How many messages for other logins this process has received. Each is an isolation violation."""
        self._has_work = asyncio.Event()
        self._ping: int | None = None
        self._broker, self._health_file = login.broker, health_file
        self._complained_at: dict[str, float] = {}
        self._last_problem: str | None = None

    @abstractmethod
    def receive(self, topic: topics.Topic, payload: bytes) -> None:
        """Take in one message, quickly. Call `wake` if it leaves work to do."""

    @abstractmethod
    async def work(self) -> None:
        """Do all the work that is waiting."""

    def code(self) -> dict[str, str]:
        """Return the digest of each custom scheme's file, as this process finds it now."""
        return {}

    def wake(self) -> None:
        self._has_work.set()

    def report(self, nonce: int = 0) -> None:
        """Send a heartbeat, or the answer to ping `nonce`. It lists the abilities, for a run that starts later."""
        code = self.code() if nonce else {}
        self.link.send(Status(state="alive", nonce=nonce, overheard=self.overheard, abilities=[*ABILITIES], code=code))

    def refuse(self, topic: topics.Topic, error: MalformedError) -> None:
        """Log a message that could not be used. Each kind of message is logged at most once in 10 seconds."""
        now = time.monotonic()
        if topic.kind not in self._complained_at or now - self._complained_at[topic.kind] >= _COMPLAIN_EVERY_S:
            self._complained_at[topic.kind] = now
            _log.warning("%s refused a message on %s: %s", self.link.name, "/".join((topics.ROOT, *topic)), error)

    def run(self) -> None:
        _log.handlers, _log.propagate = [], True  # the command line's handler gives no times
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        async with self.link:
            tasks = [asyncio.create_task(self._keep_working()), asyncio.create_task(self._send_heartbeats())]
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()

    async def _keep_working(self) -> NoReturn:
        while True:
            await self._has_work.wait()
            # The client reads one message per event loop turn. Let it read a whole burst, to be handled as a batch.
            for _ in range(_BURST):
                self._has_work.clear()
                await asyncio.sleep(0)
                if not self._has_work.is_set():
                    break
            await self.work()
            # A ping is answered only now, so that the answer means "no work is waiting".
            if self._ping is not None:
                self.report(self._ping)
                self._ping = None

    async def _send_heartbeats(self) -> NoReturn:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            if self.link.refused and not self.link.connections:
                raise InputError(f"{self._broker} refused the login '{self.link.name}': {self.link.problem}")
            if self.link.connected:
                self.report()
                if self._health_file:
                    self._health_file.touch()

    def _connection_changed(self) -> None:
        if self.link.connected:
            self.link.send(Status(state="joined", abilities=[*ABILITIES]))
            _log.info("%s is connected to %s", self.link.name, self._broker)
        elif self.link.problem != self._last_problem:
            _log.info("%s is waiting for %s: %s", self.link.name, self._broker, self.link.problem)
        self._last_problem = self.link.problem

    def _dispatch(self, topic: topics.Topic, payload: bytes) -> None:
        try:
            if topic == ("to", self.link.name, Command.kind):
                self._obey(Command.decode(payload))
            else:
                self.receive(topic, payload)
        except MalformedError as error:
            self.refuse(topic, error)

    def _obey(self, command: Command) -> None:
        if command.action == "ping":
            self._ping = command.nonce
            self.wake()
        elif command.action == "cut":
            self.link.cut()
        elif command.action == "die":
            os.kill(os.getpid(), signal.SIGKILL)
