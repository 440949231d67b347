"""The orchestrator's MQTT connection: receives every process's messages, and detects failures while the run waits."""

import asyncio
import logging
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Protocol

from channel_server.control import Counts, Result
from channel_server.scenario import Scenario
from mqtt_link.link import Link
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.mqtt.compatibility import Compatibility
from orchestrator.engines.mqtt.event_log import EventLog
from orchestrator.engines.mqtt.liveness import Liveness
from orchestrator.engines.mqtt.stall import StallDetector, listed
from schemas import topics
from schemas.envelope import MalformedError, Message
from schemas.errors import RunError
from schemas.messages import Command, Csit, Failure, Share, Status

_TICK_S = 0.05
_LONGEST_TICK_S = 0.25
"""A longer gap means that this process was not listening, so the gap does not count as the others' silence."""
_PING_S = 0.25
_STALL_S = 1.0
_MAX_RESTARTS = 5
_EVERYONES_CSIT = topics.to("+", Csit.kind)

_log = logging.getLogger("silnr")


class OutageError(RunError):
    """The broker or the channel server is unreachable. The run can be resumed when the connection is back."""


class Listener(Protocol):
    """Receives a session's results, backhaul messages and timer ticks."""

    def take_result(self, result: Result) -> None: ...

    def take_backhaul(self, sender: str, kind: str, payload: bytes) -> None: ...

    def request_resend(self) -> None:
        """Called when a process has joined or left, so that messages may have been lost."""

    def tick(self) -> None:
        """Called many times a second, whatever the run is waiting for."""


class Session:
    """The orchestrator's connection to one deployment. A run waits only through this class, which checks liveness."""

    def __init__(self, deployment: Deployment, scenario: Scenario, event_log: EventLog, listener: Listener) -> None:
        self.run = secrets.token_hex(4)
        self.deployment, self.event_log, self._deadline, self._listener = (
            deployment,
            event_log,
            scenario.deadline,
            listener,
        )
        self._compatibility = Compatibility(scenario)
        self.liveness = Liveness(deployment, scenario.deadline, event_log, self._request_resend)
        subscriptions = [topics.sent_by("+", kind) for kind in (Status.kind, Failure.kind, f"{Share.kind}/#")]
        subscriptions += [topics.sent_by(topics.CHANNEL, kind) for kind in (Result.kind, Counts.kind)]
        self.link = Link(deployment.login(topics.ORCHESTRATOR), subscriptions, self._receive, self._link_changed)
        self._wake = asyncio.Event()
        self._failure: BaseException | None = None
        self._ticked_at = time.monotonic()
        self._cut_off_s = 0.0
        self._nonce = 0
        self._restarts = (0, 0)
        self._asked: set[str] = set()
        self._warned: set[str] = set()
        self._refused: set[tuple[str, str]] = set()

    def wake(self) -> None:
        """Make the current wait check its condition again."""
        self._wake.set()

    async def until(self, condition: Callable[[], bool], within_s: float = math.inf) -> None:
        """Wait until `condition` holds or `within_s` seconds have passed. Raise if the run fails meanwhile."""
        end = time.monotonic() + within_s
        while True:
            if self._failure:
                raise self._failure
            now = time.monotonic()
            if now - self._ticked_at >= _TICK_S:
                self._tick(now)
            if condition() or now >= end:
                return
            timer = asyncio.get_running_loop().call_later(min(_TICK_S, end - now), self._wake.set)
            self._wake.clear()
            await self._wake.wait()
            timer.cancel()

    async def progress(self, condition: Callable[[], bool], deadline_s: float) -> None:
        """Wait for `condition` while any process is still working. Raise `RunError` if the run has stalled."""
        await self.until(condition, _STALL_S)
        if condition():
            return
        stall, is_watching = self._stall(deadline_s), False
        self._asked.clear()
        while not condition():
            busy = self.liveness.busy()
            self._check_for_stall(stall, busy)
            if not busy and stall.is_half_spent and not is_watching:
                is_watching = True  # the CSIT that is sent again shows which stations have not answered
                await self.link.listen(_EVERYONES_CSIT, True)
            self._ping(name for name, process in self.liveness.processes.items() if not process.down)
            await self.until(condition, _STALL_S)
        if is_watching:
            await self.link.listen(_EVERYONES_CSIT, False)

    async def wait_for_all(self) -> None:
        """Wait until every process has joined. There is no time limit for external processes."""
        if external := self.deployment.external:
            _log.info(f"Waiting for {', '.join(external)} to join.")
        await self.ping_and_wait(self.liveness.processes)
        while outdated := self._outdated():
            for scheme, names in outdated.items():
                self._warn_once(
                    "waiting", f"Waiting for {listed(names)} to be restarted with the current version of {scheme}."
                )
            await self.until(lambda: False, _STALL_S)
            await self.ping_and_wait(self.liveness.processes)
        self.liveness.all_have_joined = True

    async def ping_and_wait(self, names: Iterable[str]) -> None:
        """Wait until each of `names` has cleared its backlog and answered a ping, or is marked down."""
        self._nonce += 1
        names, liveness, stall = list(names), self.liveness, self._stall()

        def absent() -> list[str]:
            processes = liveness.processes
            return [name for name in names if processes[name].answered_ping != self._nonce and not processes[name].down]

        while waited_for := absent():
            only_external = not liveness.all_have_joined and set(waited_for) <= set(self.deployment.external)
            self._check_for_stall(stall, waited_for, may_end=not only_external)
            self._ping(waited_for)
            # A process that joins after the ping has missed it, so ping again then.
            joined = liveness.joins.total()
            await self.until(lambda: not absent() or liveness.joins.total() != joined, _PING_S)  # noqa: B023

    def send_plan(self) -> None:
        """Send the plan, but only when the channel server's abilities are known: the server keeps its first plan."""
        if self.liveness.all_have_joined:
            self.send_to_channel(self._compatibility.plan(self.run, self.liveness.abilities.get(topics.CHANNEL, ())))

    def send_to_channel(self, message: Message) -> None:
        size = self.link.send_to(topics.CHANNEL, message)
        self.event_log.count(topics.ORCHESTRATOR, topics.CHANNEL, message.kind, size)

    def start_process(self, name: str) -> None:
        self.deployment.start(name)
        self.liveness.restarted(name)

    def _outdated(self) -> dict[str, list[str]]:
        """Return each scheme that some external stations have in another version, with those stations."""
        outdated: dict[str, list[str]] = {}
        for name in self.deployment.external:
            if scheme := self._compatibility.outdated(self.liveness.code.get(name, {})):
                outdated.setdefault(scheme, []).append(name)
        return outdated

    def _ping(self, names: Iterable[str]) -> None:
        for name in names:
            self.link.send_to(name, Command(action="ping", nonce=self._nonce))

    def _stall(self, deadline_s: float = 0.0) -> StallDetector:
        return StallDetector(self.liveness.listened_s, self._connections(), self._deadline.silence_s, deadline_s)

    def _check_for_stall(self, stall: StallDetector, busy: list[str], may_end: bool = True) -> None:
        """Fail the run if it has stalled. During a long wait, warn which processes are still busy."""
        now = self.liveness.listened_s
        if may_end and (reason := stall.reason_to_fail(now, self._connections(), busy, self._asked)):
            raise RunError(reason + self.deployment.logged_errors())
        if busy and stall.is_overdue(now):
            self._warn_once("waiting", f"Still waiting for {listed(busy)}.")

    def _connections(self) -> Counter[str]:
        return self.liveness.joins + Counter({topics.ORCHESTRATOR: self.link.connections})

    def _warn_once(self, kind: str, text: str, station: str | None = None) -> None:
        """Log a warning and store it as an event, unless the same text has been logged before."""
        if text not in self._warned:
            self._warned.add(text)
            _log.warning(text)
            self.event_log.event(kind, text, station)

    def _link_changed(self) -> None:
        if not self.link.connected:
            self.liveness.expect_all()
        self._request_resend()

    def _request_resend(self) -> None:
        self._listener.request_resend()
        self.wake()

    def _tick(self, now: float) -> None:
        elapsed, self._ticked_at = min(now - self._ticked_at, _LONGEST_TICK_S), now
        self._cut_off_s = 0.0 if self.link.connected else self._cut_off_s + elapsed
        if self._cut_off_s > self._deadline.silence_s:
            raise OutageError(
                f"the broker has been unreachable for {self._deadline.silence_s:g} s: {self.link.problem}"
            )
        self.liveness.pass_time(elapsed if self.link.connected else 0.0)
        self._restart_dead_services()
        self.event_log.recorder.commit_if_due()
        self._listener.tick()

    def _restart_dead_services(self) -> None:
        """Restart the broker or the channel server if it has died, because no slot can finish without both."""
        broker, channel = self.deployment.broker, self.liveness.processes[topics.CHANNEL]
        if broker and broker.process and broker.process.poll() is not None:
            self._count_restart("the broker keeps crashing")
            self.event_log.event("down", "its process has ended, and is started again", "broker")
            broker.start()
        if channel.down and topics.CHANNEL not in self.deployment.external:
            self._count_restart(f"the channel server keeps crashing:\n{self.deployment.log_tail(topics.CHANNEL)}")
            self.start_process(topics.CHANNEL)
        elif channel.silent_s > self._deadline.silence_s:
            raise OutageError(f"the channel server has sent no heartbeat for {self._deadline.silence_s:g} s")

    def _count_restart(self, message: str) -> None:
        slot, times = self._restarts
        self._restarts = self.event_log.slot, times + 1 if slot == self.event_log.slot else 1
        if self._restarts[1] > _MAX_RESTARTS:
            raise RunError(message)

    def _receive(self, topic: topics.Topic, payload: bytes) -> None:
        if topic.login not in self.liveness.processes:
            return
        if topic.direction == "to":
            self._asked.add(topic.login)
            return
        try:
            self._handle(topic.login, topic.kind, payload)
        except MalformedError as error:
            self.event_log.count(topic.login, topics.ORCHESTRATOR, "malformed", len(payload))
            if (topic.login, topic.kind.partition("/")[0]) not in self._refused:
                self._refused.add((topic.login, topic.kind.partition("/")[0]))
                self._warn_once("refused", f"A message from {topic.login} was refused: {error}", topic.login)
        except Exception as error:  # such as a failure of the store. `until` raises it
            self._failure = self._failure or error
        self.wake()

    def _handle(self, sender: str, kind: str, payload: bytes) -> None:
        if kind == Result.kind:
            self.event_log.count(sender, topics.ORCHESTRATOR, kind, len(payload))
            self._listener.take_result(Result.decode(payload))
        elif kind == Status.kind:
            self.liveness.take_status(sender, status := Status.decode(payload))
            if status.nonce or status.state == "joined":
                self._compatibility.check(sender, self.liveness.abilities.get(sender, ()))
        elif kind == Counts.kind:
            for traffic in Counts.decode(payload).traffic:
                self.event_log.recorder.tally.add(*traffic)
        elif kind == Failure.kind:
            if (failure := Failure.decode(payload)).run == self.run:
                self._failure = self._failure or RunError(failure.text)
        elif sender != topics.CHANNEL:
            self.liveness.saw_idle(sender)  # a station that waits for its peers repeats its share, and answers no ping
            self._listener.take_backhaul(sender, kind, payload)
