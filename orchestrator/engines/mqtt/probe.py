"""The isolation probe: before a run, logs in as each station and tries to read and write the others' topics.

A broker may accept a forbidden subscription and drop a forbidden message silently, so only delivery counts.
No step waits for a fixed time. After its forbidden test messages, each sender sends an allowed one. MQTT keeps
their order, so when the allowed message has arrived, any leak has arrived too. Some brokers disconnect the
sender instead. That blocks only the first attempt, so the probe then repeats the attempts one by one.
"""

import asyncio
import contextlib
import secrets
from collections.abc import Awaitable, Callable
from functools import partial
from itertools import count

from mqtt_link.link import Link
from mqtt_link.login import Login
from orchestrator.engines.mqtt.session import OutageError
from orchestrator.store.records import Isolation
from schemas import topics
from schemas.errors import InputError

_KIND = "canary"
"""The last level of the test messages' topics. The released name stays, because an ACL may list it."""
_TIMEOUT_S = 60.0
_TARGETS = 32
"""Each login tries the topics of this many stations by name. Its wildcard subscriptions cover all the stations."""
_WILDCARDS = ("#", f"{topics.ROOT}/#", f"{topics.ROOT}/+/+/#", topics.to("+", _KIND), topics.sent_by("+", _KIND))
_LISTED = 20
_TO_THE_MONITOR = topics.to(topics.ORCHESTRATOR, _KIND)

Attempt = Callable[[Link, list[str]], Awaitable[None]]
"""Tries to publish or to subscribe to some topics."""


async def probe(
    orchestrator: Login, logins: list[Login], stations: list[str], wait_for_broker: bool, largest_bytes: int
) -> Isolation:
    """Test that the broker isolates `logins`, and that it carries a message of `largest_bytes`.

    `stations` names every station of the run. With `wait_for_broker`, a broker that is not up yet is waited for.
    """
    return await _Probe(orchestrator, stations, wait_for_broker).run(logins, largest_bytes)


class _Probe:
    """One test of a broker. The `monitor` is the orchestrator's connection, which sees every test message."""

    def __init__(self, orchestrator: Login, stations: list[str], wait_for_broker: bool) -> None:
        self._orchestrator, self._stations, self._wait_for_broker = orchestrator, stations, wait_for_broker
        self._tag, self._labels = secrets.token_hex(8), map(str, count())
        self._waiting: set[asyncio.Event] = set()
        self._arrived: set[str] = set()
        self._leaks: set[str] = set()
        self._links: list[Link] = []

    async def run(self, logins: list[Login], largest_bytes: int) -> Isolation:
        all_topics = _topics_of([*topics.SERVICES, *self._stations])
        async with contextlib.AsyncExitStack() as stack:
            (monitor,) = await self._connect(stack, {self._orchestrator: f"{topics.ROOT}/+/+/{_KIND}"})
            await self._flush(monitor, _TO_THE_MONITOR)
            await self._try_size(monitor, largest_bytes)
            for topic in all_topics:
                monitor.publish(topic, self._test_message(topics.ORCHESTRATOR, "retained"), retain=True)
            await self._flush(monitor, _TO_THE_MONITOR)
            try:
                links = await self._connect(stack, {login: topics.to(login.username) for login in logins})
                await asyncio.gather(*map(self._try_forbidden_topics, links))
                for topic in all_topics:
                    monitor.publish(topic, self._test_message(topics.ORCHESTRATOR, "live"))
                await asyncio.gather(*(self._flush(monitor, topics.to(link.name, _KIND), link) for link in links))
            finally:
                for topic in all_topics:
                    monitor.publish(topic, b"", retain=True)
            await self._flush(monitor, _TO_THE_MONITOR)

        if self._leaks:
            leaks = sorted(self._leaks)
            detail = f"the broker delivered forbidden test messages on {len(leaks)} routes. For example, {leaks[0]}"
            return Isolation(verified=False, detail=detail, leaks=leaks[:_LISTED])
        tried = "1 login" if len(logins) == 1 else f"{len(logins)} logins"
        return Isolation(verified=True, detail=f"the broker blocked every test message between stations ({tried})")

    async def _try_size(self, monitor: Link, size: int) -> None:
        monitor.publish(_TO_THE_MONITOR, self._test_message(topics.ORCHESTRATOR, "large").ljust(size))
        with contextlib.suppress(InputError):  # some brokers neither deliver it nor disconnect
            await self._gets_through(monitor, _TO_THE_MONITOR)
        if f"{topics.ORCHESTRATOR} large" not in self._arrived:
            raise InputError(
                f"{self._orchestrator.broker} does not carry a message of {size:,} bytes, as this run needs. "
                "Raise the broker's packet size limit (max_packet_size in Mosquitto)."
            )

    async def _try_forbidden_topics(self, link: Link) -> None:
        """Publish to other logins' topics, and then subscribe to as many of those topics as the broker allows."""
        forbidden = _topics_of(self._targets(link.name))
        await self._flush(link, topics.sent_by(link.name, _KIND))
        await self._tolerated(link, self._publish_to, [topics.to(link.name, _KIND), *forbidden])
        wanted = [*_WILDCARDS, *forbidden]
        if (tolerated := await self._tolerated(link, Link.subscribe, wanted)) and tolerated != wanted:
            await link.subscribe(tolerated)  # each disconnection has cancelled the earlier subscriptions

    async def _publish_to(self, link: Link, forbidden: list[str]) -> None:
        for topic in forbidden:
            link.publish(topic, self._test_message(link.name, "forged"))

    async def _tolerated(self, link: Link, attempt: Attempt, forbidden: list[str]) -> list[str]:
        """Make an attempt on each topic, and return the topics for which the broker kept the connection."""
        await self._until(lambda: link.connected)
        connection = link.connections
        await attempt(link, forbidden)
        if await self._gets_through(link, topics.sent_by(link.name, _KIND)) and link.connections == connection:
            return forbidden
        await self._until(lambda: link.connected)
        if len(forbidden) == 1:
            return []
        return [topic for topic in forbidden if await self._tolerated(link, attempt, [topic])]

    def _targets(self, name: str) -> list[str]:
        at = self._stations.index(name) if name in self._stations else -1
        return [*topics.SERVICES, *(self._stations[at + 1 :] + self._stations[: max(at, 0)])[:_TARGETS]]

    def _test_message(self, sender: str, label: str) -> bytes:
        return f"{self._tag} {sender} {label}".encode()

    def _receive(self, receiver: str, topic: topics.Topic, payload: bytes) -> None:
        if not payload.startswith(self._tag.encode()):
            return
        _, sender, label = payload[:100].decode().split()
        name = "/".join((topics.ROOT, topic.direction, topic.login, "#"))
        if sender != topics.ORCHESTRATOR and topic[:2] != ("from", sender):
            self._leaks.add(f"{sender} could write {name}")
        elif receiver != topics.ORCHESTRATOR and topic.login != receiver:
            self._leaks.add(f"{receiver} could read {name}" + (" (retained)" if label == "retained" else ""))
        else:
            self._arrived.add(f"{receiver} {label}")
        self._changed()

    def _changed(self) -> None:
        for event in self._waiting:
            event.set()

    async def _connect(self, stack: contextlib.AsyncExitStack, subscriptions: dict[Login, str]) -> list[Link]:
        links = [
            Link(login, [topic], partial(self._receive, login.username), self._changed)
            for login, topic in subscriptions.items()
        ]
        for link in links:
            self._links.append(await stack.enter_async_context(link))
        await self._until(lambda: all(link.connected for link in links))
        return links

    async def _gets_through(self, sender: Link, topic: str, receiver: Link | None = None) -> bool:
        """Send an allowed test message, by default to the monitor. Return False if the sender is disconnected first."""
        label, connection = next(self._labels), sender.connections
        arrival = f"{receiver.name if receiver else topics.ORCHESTRATOR} {label}"
        sender.publish(topic, self._test_message(sender.name, label))
        await self._until(lambda: arrival in self._arrived or not sender.connected or sender.connections != connection)
        return arrival in self._arrived

    async def _flush(self, sender: Link, topic: str, receiver: Link | None = None) -> None:
        if not await self._gets_through(sender, topic, receiver):
            raise self._misconfigured(f"disconnected '{sender.name}' for a message that it should allow")

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._waiting.add(changed := asyncio.Event())
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_TIMEOUT_S):
                while not condition() and not any(self._has_failed(link) for link in self._links):
                    changed.clear()
                    await changed.wait()
        self._waiting.remove(changed)
        if condition():
            return
        if refused := next((link for link in self._links if link.refused), None):
            raise self._misconfigured(f"refused the login '{refused.name}'")
        if lost := next((link for link in self._links if link.problem), None):
            error = OutageError if self._wait_for_broker else InputError
            raise error(f"cannot reach the broker at {self._orchestrator.broker}: {lost.problem}")
        raise self._misconfigured("does not deliver messages that it should allow")

    def _has_failed(self, link: Link) -> bool:
        never_reached = link.problem is not None and not link.connections and not link.unavailable
        return link.refused or (never_reached and not self._wait_for_broker)

    def _misconfigured(self, trouble: str) -> InputError:
        advice = f"{self._orchestrator.broker} {trouble}. Start it with the files that `silnr logins` writes, and pass"
        return InputError(f"{advice} their folder as logins.", command_line=f"{advice} their folder as --logins.")


def _topics_of(logins: list[str]) -> list[str]:
    return [topic for login in logins for topic in (topics.to(login, _KIND), topics.sent_by(login, _KIND))]
