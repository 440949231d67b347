"""An MQTT connection that reconnects by itself.

All messages use QoS 0. A message sent while the connection is down, or that does not fit in the
outbox, is dropped: the orchestrator and the channel server repeat any request that gets no answer.
"""

import asyncio
import contextlib
import logging
import math
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from typing import Self

import aiomqtt

from mqtt_link.client import Client, explain, is_unavailable
from mqtt_link.login import Login
from schemas import topics
from schemas.envelope import Message

_RETRY_S = (0.02, 0.5)
_OUTBOX_BYTES = 2**30
_OUTBOX_MESSAGES = 100_000
_BURST_BYTES = 2**20

_log = logging.getLogger("silnr.link")

Receiver = Callable[[topics.Topic, bytes], None]


class Link:
    """Use as ``async with``. `receive` is called as each message arrives, so no incoming message is queued.

    If the connection breaks, the broker publishes `will` for this client. MQTT calls this the will message.
    """

    def __init__(
        self,
        login: Login,
        subscriptions: Sequence[str],
        receive: Receiver,
        on_change: Callable[[], None] = lambda: None,
        will: Message | None = None,
    ) -> None:
        self.name = login.username
        self.problem: str | None = None
        """Why the last attempt to connect failed, or the last connection ended."""
        self.refused = False
        """Whether the broker refused the login at the last attempt."""
        self.unavailable = False
        """Whether the broker answered "server unavailable" at the last attempt, as it does while it starts."""
        self.connections = 0
        """How many times this link has connected."""
        self._login, self._tls = login, login.tls_context()
        # The client id is secret, because another client could use it to disconnect this one. It stays the same, so
        # that the broker closes our old connection when we reconnect, and does not report us offline minutes later.
        self._identifier = secrets.token_hex(11)
        self._subscriptions, self._receive, self._on_change = list(subscriptions), receive, on_change
        self._will = aiomqtt.Will(topics.sent_by(self.name, will.kind), will.encode()) if will else None
        self._client: Client | None = None
        self._outbox: deque[tuple[str, bytes, bool]] = deque()
        self._outbox_bytes = 0
        self._pending = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *exception: object) -> None:
        # Before Python 3.12, a cancellation is lost if a reply arrives at the same time in `asyncio.wait_for`.
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.2)
        if not self._task.cancelled():
            self._task.result()

    @property
    def connected(self) -> bool:
        return self._client is not None

    def send_to(self, login: str, message: Message) -> int:
        """Send to another login, and return the payload's size."""
        return self.publish(topics.to(login, message.kind), message.encode())

    def send(self, message: Message, kind: str | None = None) -> int:
        """Publish under this login's own name, and return the payload's size."""
        return self.publish(topics.sent_by(self.name, kind or message.kind), message.encode())

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> int:
        if self.connected and self._outbox_bytes < _OUTBOX_BYTES and len(self._outbox) < _OUTBOX_MESSAGES:
            self._outbox.append((topic, payload, retain))
            self._outbox_bytes += len(payload)
            self._pending.set()
        return len(payload)

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Subscribe to more topics, for as long as this connection lasts."""
        if self._client:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.subscribe_to(list(topics))

    async def listen(self, topic: str, on: bool) -> None:
        """Subscribe to a topic if `on` is true, and otherwise unsubscribe from it."""
        if on:
            await self.subscribe([topic])
        elif self._client:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.unsubscribe(topic)

    def cut(self) -> None:
        """Break the connection without a DISCONNECT packet, so that the broker publishes the will message."""
        if self._client:
            self._client.cut()

    async def _stay_connected(self) -> None:
        delay = _RETRY_S[0]
        while True:
            try:
                async with Client(self._login, self._identifier, self._tls, self._will, self._deliver) as client:
                    await client.subscribe_to(self._subscriptions)
                    delay = _RETRY_S[0]
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                self.problem, self.unavailable = explain(error), is_unavailable(error)
                self.refused = isinstance(error, aiomqtt.exceptions.MqttConnectError) and not self.unavailable
                self._on_change()
            await asyncio.sleep(delay)
            delay = min(2 * delay, _RETRY_S[1])

    async def _serve(self, client: Client) -> None:
        self._client, self.problem, self.refused = client, None, False
        self.connections += 1
        writer = asyncio.create_task(self._write(client))
        try:
            self._on_change()
            await anext(client.messages)  # nothing is ever queued: this raises when the connection ends
        finally:
            self._client = None
            writer.cancel()
            self._outbox.clear()
            self._outbox_bytes = 0

    async def _write(self, client: Client) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            while await self._pending.wait():
                self._pending.clear()
                while self._outbox:
                    burst, size = [], 0
                    while self._outbox and size < _BURST_BYTES:
                        topic, payload, retain = self._outbox.popleft()
                        burst.append(client.publish(topic, payload, retain=retain, timeout=math.inf))
                        size += len(payload)
                    self._outbox_bytes -= size
                    await (burst[0] if len(burst) == 1 else asyncio.gather(*burst))

    def _deliver(self, message: aiomqtt.Message) -> None:
        try:
            self._receive(topics.parse(message.topic.value), message.payload)
        except Exception:
            _log.exception("ignored a message on %r that could not be handled", message.topic.value)
