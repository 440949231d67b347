"""Tests a broker before a run: with stations' own rights, try to read and write what is not theirs.

Brokers grant forbidden subscriptions and drop forbidden messages without a word, so only delivery
counts. No step waits for a time: after its forbidden canaries each sender sends an allowed one, and
when that has arrived, the others would have too. Some brokers hang up instead. That is a refusal as
well, but of the first attempt only, so there the attempts are made again one by one.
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
_PATIENCE_S = 60.0
_TARGETS = 32
"""Each login tries this many stations by name. Its wildcards try all of them."""
_WILDCARDS = ("#", f"{topics.ROOT}/#", f"{topics.ROOT}/+/+/#", topics.to("+", _KIND), topics.sent_by("+", _KIND))
_LISTED = 20
_TO_THE_WITNESS = topics.to(topics.ORCHESTRATOR, _KIND)

Attempt = Callable[[Link, list[str]], Awaitable[None]]
"""Tries to use some topics."""


async def probe(
    orchestrator: Login, suspects: list[Login], stations: list[str], patient: bool, largest_bytes: int
) -> Isolation:
    """A `patient` probe gives the broker time to come up, where other processes are started by others too."""
    return await _Probe(orchestrator, stations, patient).run(suspects, largest_bytes)


class _Probe:
    def __init__(self, orchestrator: Login, stations: list[str], patient: bool) -> None:
        self._orchestrator, self._stations, self._patient = orchestrator, stations, patient
        self._tag, self._labels = secrets.token_hex(8), map(str, count())
        self._waiting: set[asyncio.Event] = set()
        self._arrived: set[str] = set()
        self._leaks: set[str] = set()
        self._links: list[Link] = []

    async def run(self, suspects: list[Login], largest_bytes: int) -> Isolation:
        bait = _topics_of([*topics.SERVICES, *self._stations])
        async with contextlib.AsyncExitStack() as stack:
            (witness,) = await self._connect(stack, {self._orchestrator: f"{topics.ROOT}/+/+/{_KIND}"})
            await self._flush(witness, _TO_THE_WITNESS)
            await self._try_size(witness, largest_bytes)
            for topic in bait:
                witness.publish(topic, self._canary(topics.ORCHESTRATOR, "retained"), retain=True)
            await self._flush(witness, _TO_THE_WITNESS)
            try:
                links = await self._connect(stack, {login: topics.to(login.username) for login in suspects})
                await asyncio.gather(*map(self._trespass, links))
                for topic in bait:
                    witness.publish(topic, self._canary(topics.ORCHESTRATOR, "live"))
                await asyncio.gather(*(self._flush(witness, topics.to(link.name, _KIND), link) for link in links))
            finally:
                for topic in bait:
                    witness.publish(topic, b"", retain=True)
            await self._flush(witness, _TO_THE_WITNESS)

        if self._leaks:
            leaks = sorted(self._leaks)
            detail = f"the broker let {len(leaks)} canaries through: {leaks[0]}, for one"
            return Isolation(verified=False, detail=detail, leaks=leaks[:_LISTED])
        tried = "1 station login" if len(suspects) == 1 else f"{len(suspects)} station logins"
        return Isolation(verified=True, detail=f"no canary got through to or from {tried}")

    async def _try_size(self, witness: Link, size: int) -> None:
        witness.publish(_TO_THE_WITNESS, self._canary(topics.ORCHESTRATOR, "large").ljust(size))
        with contextlib.suppress(InputError):  # some brokers just hang
            await self._gets_through(witness, _TO_THE_WITNESS)
        if f"{topics.ORCHESTRATOR} large" not in self._arrived:
            raise InputError(
                f"{self._orchestrator.broker} does not carry a message of {size:,} bytes, as this run needs. "
                "Raise its limit on a packet's size."
            )

    async def _trespass(self, link: Link) -> None:
        """Write to others' topics, and end up subscribed to as many of theirs as the broker lets pass."""
        theirs = _topics_of(self._targets(link.name))
        await self._flush(link, topics.sent_by(link.name, _KIND))
        await self._tolerated(link, self._forge, [topics.to(link.name, _KIND), *theirs])
        wanted = [*_WILDCARDS, *theirs]
        if (tolerated := await self._tolerated(link, Link.subscribe, wanted)) and tolerated != wanted:
            await link.subscribe(tolerated)  # each hang-up has undone those before it

    async def _forge(self, link: Link, forbidden: list[str]) -> None:
        for topic in forbidden:
            link.publish(topic, self._canary(link.name, "forged"))

    async def _tolerated(self, link: Link, attempt: Attempt, forbidden: list[str]) -> list[str]:
        """Make an attempt on each topic, and return those for which the broker did not hang up."""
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

    def _canary(self, sender: str, label: str) -> bytes:
        return f"{self._tag} {sender} {label}".encode()

    def _receive(self, receiver: str, topic: topics.Topic, payload: bytes) -> None:
        if not payload.startswith(self._tag.encode()):
            return
        _, sender, label = payload[:100].decode().split()
        name = "/".join((topics.ROOT, *topic))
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
        """Send an allowed canary, to the witness by default. Return False if the sender's connection ends first."""
        label, connection = next(self._labels), sender.connections
        arrival = f"{receiver.name if receiver else topics.ORCHESTRATOR} {label}"
        sender.publish(topic, self._canary(sender.name, label))
        await self._until(lambda: arrival in self._arrived or not sender.connected or sender.connections != connection)
        return arrival in self._arrived

    async def _flush(self, sender: Link, topic: str, receiver: Link | None = None) -> None:
        if not await self._gets_through(sender, topic, receiver):
            raise self._misconfigured(f"hung up on '{sender.name}' for what it should allow")

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._waiting.add(changed := asyncio.Event())
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                while not condition() and not any(self._has_failed(link) for link in self._links):
                    changed.clear()
                    await changed.wait()
        self._waiting.remove(changed)
        if condition():
            return
        if refused := next((link for link in self._links if link.refused), None):
            raise self._misconfigured(f"refused the login '{refused.name}'")
        if lost := next((link for link in self._links if link.problem), None):
            error = OutageError if self._patient else InputError
            raise error(f"cannot reach the broker at {self._orchestrator.broker}: {lost.problem}")
        raise self._misconfigured("does not deliver what it should allow")

    def _has_failed(self, link: Link) -> bool:
        never_reached = link.problem is not None and not link.connections and not link.unavailable
        return link.refused or (never_reached and not self._patient)

    def _misconfigured(self, trouble: str) -> InputError:
        advice = f"{self._orchestrator.broker} {trouble}. Give it the files that `silnr logins` writes, and pass"
        return InputError(f"{advice} their folder as logins.", command_line=f"{advice} their folder as --logins.")


def _topics_of(logins: list[str]) -> list[str]:
    return [topic for login in logins for topic in (topics.to(login, _KIND), topics.sent_by(login, _KIND))]
