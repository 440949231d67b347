"""The orchestrator's connection: it hears everyone, keeps watch, and is the one place where a run waits."""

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
from orchestrator.engines.mqtt.admission import Admission
from orchestrator.engines.mqtt.journal import Journal
from orchestrator.engines.mqtt.roster import Roster
from orchestrator.engines.mqtt.stall import Stall, listed
from schemas import topics
from schemas.envelope import MalformedError, Message
from schemas.errors import RunError
from schemas.messages import Command, Csit, Failure, Share, Status

_TICK_S = 0.05
_LONGEST_TICK_S = 0.25
"""A longer gap means that this process was not listening, so it is not held against the others."""
_PING_S = 0.25
_STALL_S = 1.0
_REVIVALS = 5
_EVERYONES_CSIT = topics.to("+", Csit.kind)

_log = logging.getLogger("silnr")


class OutageError(RunError):
    """The broker or the channel server is out of reach. The run can be resumed once it is back."""


class Listener(Protocol):
    """Whom a session tells what it hears."""

    def take_result(self, result: Result) -> None: ...

    def take_backhaul(self, sender: str, kind: str, payload: bytes) -> None: ...

    def unsettle(self) -> None:
        """Someone has come or gone, so messages may have been lost."""

    def tick(self) -> None:
        """Called many times a second, whatever the run is waiting for."""


class Session:
    """The orchestrator's presence in one deployment. Every wait goes through it, so that it can keep watch."""

    def __init__(self, deployment: Deployment, scenario: Scenario, journal: Journal, listener: Listener) -> None:
        self.run = secrets.token_hex(4)
        self.deployment, self.journal, self._deadline, self._listener = deployment, journal, scenario.deadline, listener
        self._admission = Admission(scenario)
        self.roster = Roster(deployment, scenario.deadline, journal, self._unsettle)
        subscriptions = [topics.sent_by("+", kind) for kind in (Status.kind, Failure.kind, f"{Share.kind}/#")]
        subscriptions += [topics.sent_by(topics.CHANNEL, kind) for kind in (Result.kind, Counts.kind)]
        self.link = Link(deployment.login(topics.ORCHESTRATOR), subscriptions, self._receive, self._link_changed)
        self._wake = asyncio.Event()
        self._failure: BaseException | None = None
        self._ticked_at = time.monotonic()
        self._cut_off_s = 0.0
        self._nonce = 0
        self._revivals = (0, 0)
        self._asked: set[str] = set()
        self._said: set[str] = set()
        self._refused: set[tuple[str, str]] = set()

    def wake(self) -> None:
        """Make the present wait look at its condition again."""
        self._wake.set()

    async def until(self, condition: Callable[[], bool], within_s: float = math.inf) -> None:
        """Keep watch until `condition` holds or the time is up. Raise if the run has failed meanwhile."""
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
        """Wait for something that the processes owe, for as long as one of them is working on it."""
        await self.until(condition, _STALL_S)
        if condition():
            return
        stall, is_watching = self._stall(deadline_s), False
        self._asked.clear()
        while not condition():
            busy = self.roster.busy()
            self._judge(stall, busy)
            if not busy and stall.is_half_spent and not is_watching:
                is_watching = True  # only the channel server knows who has not answered, but its repeats show it
                await self.link.listen(_EVERYONES_CSIT, True)
            self._ping(name for name, member in self.roster.members.items() if not member.down)
            await self.until(condition, _STALL_S)
        if is_watching:
            await self.link.listen(_EVERYONES_CSIT, False)

    async def gather(self) -> None:
        """Wait until every process has joined. Those that others start may take as long as they like."""
        if external := self.deployment.external:
            _log.info(f"Waiting for {', '.join(external)} to join.")
        await self.roll_call(self.roster.members)
        while outdated := self._outdated():
            for scheme, names in outdated.items():
                self._say("waiting", f"Waiting for {listed(names)} to be restarted with the present {scheme}.")
            await self.until(lambda: False, _STALL_S)
            await self.roll_call(self.roster.members)
        self.roster.has_gathered = True

    async def roll_call(self, names: Iterable[str]) -> None:
        """Wait until each of `names` has cleared its backlog and answered a ping, or is given up on."""
        self._nonce += 1
        names, roster, stall = list(names), self.roster, self._stall()

        def absent() -> list[str]:
            members = roster.members
            return [name for name in names if members[name].pong != self._nonce and not members[name].down]

        while waited_for := absent():
            is_up_to_others = not roster.has_gathered and set(waited_for) <= set(self.deployment.external)
            self._judge(stall, waited_for, may_end=not is_up_to_others)
            self._ping(waited_for)
            # Someone who joins later than the ping has not heard it.
            joined = roster.joins.total()
            await self.until(lambda: not absent() or roster.joins.total() != joined, _PING_S)  # noqa: B023

    def send_plan(self) -> None:
        """Send the plan, once the channel server's abilities are known: it keeps the first that it gets."""
        if self.roster.has_gathered:
            self.send_to_channel(self._admission.plan(self.run, self.roster.abilities.get(topics.CHANNEL, ())))

    def send_to_channel(self, message: Message) -> None:
        size = self.link.send_to(topics.CHANNEL, message)
        self.journal.count(topics.ORCHESTRATOR, topics.CHANNEL, message.kind, size)

    def start_process(self, name: str) -> None:
        self.deployment.start(name)
        self.roster.restarted(name)

    def _outdated(self) -> dict[str, list[str]]:
        """Return each scheme that some external stations have in another version, with those stations."""
        outdated: dict[str, list[str]] = {}
        for name in self.deployment.external:
            if scheme := self._admission.outdated(self.roster.code.get(name, {})):
                outdated.setdefault(scheme, []).append(name)
        return outdated

    def _ping(self, names: Iterable[str]) -> None:
        for name in names:
            self.link.send_to(name, Command(action="ping", nonce=self._nonce))

    def _stall(self, deadline_s: float = 0.0) -> Stall:
        return Stall(self.roster.listened_s, self._connections(), self._deadline.silence_s, deadline_s)

    def _judge(self, stall: Stall, busy: list[str], may_end: bool = True) -> None:
        """End the run if a wait is hopeless, and otherwise say for whom it is, once it is long."""
        now = self.roster.listened_s
        if may_end and (reason := stall.why_hopeless(now, self._connections(), busy, self._asked)):
            raise RunError(reason + self.deployment.complaint())
        if busy and stall.is_overdue(now):
            self._say("waiting", f"Still waiting for {listed(busy)}.")

    def _connections(self) -> Counter[str]:
        return self.roster.joins + Counter({topics.ORCHESTRATOR: self.link.connections})

    def _say(self, kind: str, text: str, station: str | None = None) -> None:
        """Tell the terminal and the store, once."""
        if text not in self._said:
            self._said.add(text)
            _log.warning(text)
            self.journal.event(kind, text, station)

    def _link_changed(self) -> None:
        if not self.link.connected:
            self.roster.expect_all()
        self._unsettle()

    def _unsettle(self) -> None:
        self._listener.unsettle()
        self.wake()

    def _tick(self, now: float) -> None:
        elapsed, self._ticked_at = min(now - self._ticked_at, _LONGEST_TICK_S), now
        self._cut_off_s = 0.0 if self.link.connected else self._cut_off_s + elapsed
        if self._cut_off_s > self._deadline.silence_s:
            raise OutageError(
                f"the broker has been out of reach for {self._deadline.silence_s:g} s: {self.link.problem}"
            )
        self.roster.pass_time(elapsed if self.link.connected else 0.0)
        self._revive_services()
        self.journal.recorder.commit_if_due()
        self._listener.tick()

    def _revive_services(self) -> None:
        """No slot can close without the broker and the channel server, so those come back by themselves."""
        broker, channel = self.deployment.broker, self.roster.members[topics.CHANNEL]
        if broker and broker.process and broker.process.poll() is not None:
            self._count_revival("the broker keeps dying")
            self.journal.event("down", "its process has ended, and is started again", "broker")
            broker.start()
        if channel.down and topics.CHANNEL not in self.deployment.external:
            self._count_revival(f"the channel server keeps dying:\n{self.deployment.last_words(topics.CHANNEL)}")
            self.start_process(topics.CHANNEL)
        elif channel.quiet_s > self._deadline.silence_s:
            raise OutageError(f"the channel server has been gone for {self._deadline.silence_s:g} s")

    def _count_revival(self, complaint: str) -> None:
        slot, times = self._revivals
        self._revivals = self.journal.slot, times + 1 if slot == self.journal.slot else 1
        if self._revivals[1] > _REVIVALS:
            raise RunError(complaint)

    def _receive(self, topic: topics.Topic, payload: bytes) -> None:
        if topic.login not in self.roster.members:
            return
        if topic.direction == "to":
            self._asked.add(topic.login)
            return
        try:
            self._handle(topic.login, topic.kind, payload)
        except MalformedError as error:
            self.journal.count(topic.login, topics.ORCHESTRATOR, "malformed", len(payload))
            if (topic.login, topic.kind.partition("/")[0]) not in self._refused:
                self._refused.add((topic.login, topic.kind.partition("/")[0]))
                self._say("refused", f"A message from {topic.login} was refused: {error}", topic.login)
        except Exception as error:  # the store has failed, say: `until` raises it
            self._failure = self._failure or error
        self.wake()

    def _handle(self, sender: str, kind: str, payload: bytes) -> None:
        if kind == Result.kind:
            self.journal.count(sender, topics.ORCHESTRATOR, kind, len(payload))
            self._listener.take_result(Result.decode(payload))
        elif kind == Status.kind:
            self.roster.hear(sender, status := Status.decode(payload))
            if status.nonce or status.state == "joined":
                self._admission.check(sender, self.roster.abilities.get(sender, ()))
        elif kind == Counts.kind:
            for traffic in Counts.decode(payload).traffic:
                self.journal.recorder.tally.add(*traffic)
        elif kind == Failure.kind:
            if (failure := Failure.decode(payload)).run == self.run:
                self._failure = self._failure or RunError(failure.text)
        elif sender != topics.CHANNEL:
            self.roster.saw_idle(sender)  # it repeats its share while it waits, and answers no ping
            self._listener.take_backhaul(sender, kind, payload)
