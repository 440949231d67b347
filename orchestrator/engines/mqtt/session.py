"""The orchestrator's connection: it hears everyone, keeps watch, and is the one place where a run waits."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable

from channel_server.control import Counts, Result
from channel_server.scenario import Deadline
from mqtt_link.link import Link
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.roster import Roster
from orchestrator.store.recorder import Recorder
from schemas import topics
from schemas.envelope import MalformedError, Message
from schemas.errors import RunError
from schemas.messages import BACKHAUL_COVARIANCE, Command, Covariance, Failure, Relay, Share, Status

_TICK_S = 0.05
_LONGEST_TICK_S = 0.25
"""A longer gap means that this process was not listening, so it is not held against the others."""
_PING_S = 0.25
_REVIVALS = 5


class Session:
    def __init__(self, run: str, deployment: Deployment, deadline: Deadline, recorder: Recorder) -> None:
        self.run, self.deployment, self.recorder, self._deadline = run, deployment, recorder, deadline
        self.roster = Roster(deployment, deadline, recorder, self._unsettle)
        self.relayer: Relayer | None = None
        self.unsettled = False
        """Someone has come or gone, so the open slots should be granted again."""
        self.on_result: Callable[[Result], None] = lambda result: None
        self.on_tick: Callable[[], None] = lambda: None
        subscriptions = [topics.sent_by("+", kind) for kind in (Status.kind, Failure.kind, f"{Share.kind}/#")]
        subscriptions += [topics.sent_by(topics.CHANNEL, kind) for kind in (Result.kind, Counts.kind)]
        self.link = Link(deployment.login(topics.ORCHESTRATOR), subscriptions, self._receive, self._unsettle)
        self._stations = {name: index for index, name in enumerate(deployment.stations)}
        self._wake = asyncio.Event()
        self._failure: BaseException | None = None
        self._ticked_at = time.monotonic()
        self._cut_off_s = 0.0
        self._nonce = 0
        self._revivals = (0, 0)
        self._accused: dict[str, tuple[str, int]] = {}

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

    async def roll_call(self, names: Iterable[str]) -> None:
        """Wait until each of `names` has cleared its backlog and answered a ping, or is given up on."""
        self._nonce += 1
        names = list(names)

        def absent() -> list[str]:
            members = self.roster.members
            return [name for name in names if members[name].pong != self._nonce and not members[name].down]

        while absent():
            for name in absent():
                self.link.send_to(name, Command(action="ping", nonce=self._nonce))
            # Someone who joins later than the ping has not heard it.
            joined = self.roster.joins
            await self.until(lambda: not absent() or self.roster.joins != joined, _PING_S)  # noqa: B023

    def send_to_channel(self, message: Message) -> None:
        self._count(topics.ORCHESTRATOR, topics.CHANNEL, message.kind, self.link.send_to(topics.CHANNEL, message))

    def start_process(self, name: str) -> None:
        self.deployment.start(name)
        self.roster.restarted(name)

    def _unsettle(self) -> None:
        self.unsettled = True
        self._wake.set()

    def _tick(self, now: float) -> None:
        elapsed, self._ticked_at = min(now - self._ticked_at, _LONGEST_TICK_S), now
        self._cut_off_s = 0.0 if self.link.connected else self._cut_off_s + elapsed
        if self._cut_off_s > self._deadline.silence_s:
            raise RunError(f"the broker has been out of reach for {self._deadline.silence_s:g} s: {self.link.problem}")
        self.roster.pass_time(elapsed if self.link.connected else 0.0)
        self._revive_services()
        if self.relayer:
            self.relayer.release()
        self.recorder.commit_if_due()
        self.on_tick()

    def _revive_services(self) -> None:
        """No slot can close without the broker and the channel server, so those come back by themselves."""
        broker, channel = self.deployment.broker, self.roster.members[topics.CHANNEL]
        if broker and broker.process and broker.process.poll() is not None:
            self._count_revival("the broker keeps dying")
            self.recorder.event("down", "its process has ended, and is started again", "broker")
            broker.start()
        if channel.down and topics.CHANNEL not in self.deployment.external:
            self._count_revival(f"the channel server keeps dying:\n{self.deployment.last_words(topics.CHANNEL)}")
            self.start_process(topics.CHANNEL)
        elif channel.quiet_s > self._deadline.silence_s:
            raise RunError(f"the channel server has been gone for {self._deadline.silence_s:g} s")

    def _count_revival(self, complaint: str) -> None:
        slot, times = self._revivals
        self._revivals = self._slot(), times + 1 if slot == self._slot() else 1
        if self._revivals[1] > _REVIVALS:
            raise RunError(complaint)

    def _slot(self) -> int:
        return self.recorder.count(self.recorder.scheme) if self.recorder.scheme else 0

    def _receive(self, topic: topics.Topic, payload: bytes) -> None:
        if topic.login not in self.roster.members:
            return
        try:
            self._handle(topic.login, topic.kind, payload)
        except MalformedError:
            self._count(topic.login, topics.ORCHESTRATOR, "malformed", len(payload))
        except Exception as error:  # the store has failed, say: `until` raises it
            self._failure = self._failure or error
        self._wake.set()

    def _handle(self, sender: str, kind: str, payload: bytes) -> None:
        if kind == Result.kind:
            self._count(sender, topics.ORCHESTRATOR, kind, len(payload))
            self.on_result(Result.decode(payload))
        elif kind == Status.kind:
            self.roster.hear(sender, Status.decode(payload))
        elif kind == Counts.kind:
            for traffic in Counts.decode(payload).traffic:
                self.recorder.tally.add(*traffic)
        elif kind == Failure.kind:
            if (failure := Failure.decode(payload)).run == self.run:
                self._failure = self._failure or RunError(failure.text)
        elif sender in self._stations:
            self._handle_backhaul(sender, kind, payload)

    def _handle_backhaul(self, sender: str, kind: str, payload: bytes) -> None:
        try:
            message = (Covariance if kind == BACKHAUL_COVARIANCE else Share).decode(payload)
        except MalformedError:
            if self.relayer:
                raise
            message = None
        offence = None
        if self.relayer and isinstance(message, Covariance):
            self.relayer.take_covariances(self._stations[sender], message)
        elif self.relayer and isinstance(message, Share) and self.relayer.is_open(message):
            offence = self.relayer.take_share(self._stations[sender], message)
        elif isinstance(message, Share) and (self.relayer or message.run != self.run):
            # It is waiting for the relay of a slot that has closed, perhaps in an earlier run: let it move on.
            self.link.send_to(sender, Relay.empty(message))
        else:
            offence = "it wrote to the backhaul under a local scheme; nothing was relayed"
        if offence and self.recorder.scheme:
            self._count(sender, topics.ORCHESTRATOR, "blocked", len(payload))
            # One event a slot: the ledger counts a flood, and the store does not grow with it.
            if self._accused.get(sender) != (self.recorder.scheme, self._slot()):
                self._accused[sender] = self.recorder.scheme, self._slot()
                self.recorder.event("violation", offence, sender)

    def _count(self, sender: str, receiver: str, kind: str, size: int) -> None:
        if self.recorder.scheme:
            self.recorder.tally.add(self.recorder.scheme, sender, receiver, kind, 1, size)
