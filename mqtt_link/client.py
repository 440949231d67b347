"""One connection to a broker: aiomqtt's client, with our socket options, and a socket that is always closed.

aiomqtt has no public access to its socket, so every use of its private attributes is kept to this file.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
import sys
from collections.abc import Callable
from typing import Any, Self

import aiomqtt

from mqtt_link.login import Address, Login

UNANSWERED_S = 15
"""A connection whose data goes unanswered for this many seconds is closed, and opened again.

By default, TCP doubles its wait after each loss, and may stay silent for a minute after a link has returned.
"""
_KEEP_ALIVE_S = 60
_CONNACK_S = 10.0
_SERVER_UNAVAILABLE = 136
_STRICT_X509 = {85, 86, 89, 92}
"""OpenSSL's codes for a missing key identifier or key usage, and for basic constraints not marked critical."""

_log = logging.getLogger("silnr.link.client")
_log.disabled = True  # `Link.problem` reports the same errors more clearly


class Client(aiomqtt.Client):
    """Use once, as ``async with``. `deliver` is called as each message arrives."""

    def __init__(
        self,
        login: Login,
        identifier: str,
        tls: ssl.SSLContext | None,
        will: aiomqtt.Will | None,
        deliver: Callable[[aiomqtt.Message], None],
    ) -> None:
        class Handover(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        options, keep_alive_s = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)], _KEEP_ALIVE_S
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            options.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * UNANSWERED_S))
        else:
            keep_alive_s = (UNANSWERED_S + 1) // 2  # one period until MQTT's own ping, and one for its answer
        address = Address.parse(login.broker)
        super().__init__(
            address.host,
            address.port,
            username=login.username,
            password=login.password,
            identifier=identifier,
            will=will,
            keepalive=keep_alive_s,
            timeout=_CONNACK_S,
            tls_context=tls,
            queue_type=Handover,
            logger=_log,
            socket_options=options,
        )
        self.pending_calls_threshold = sys.maxsize
        self._client.on_socket_register_write = self._write_when_ready

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._close()
            raise

    async def __aexit__(self, *exception: object) -> None:
        try:
            with contextlib.suppress(aiomqtt.MqttError):  # DISCONNECT cannot be sent to a broker that has gone
                await super().__aexit__(None, None, None)
        finally:
            self._close()

    def cut(self) -> None:
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    async def subscribe_to(self, topics: list[str]) -> None:
        """Subscribe, and raise at once if the connection ends first. Only delivery shows what a broker allows."""
        asked = asyncio.ensure_future(self.subscribe([(topic, 0) for topic in topics]))
        try:
            outcomes: list[asyncio.Future[Any]] = [asked, self._disconnected]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if not asked.done():
                raise aiomqtt.MqttError("the broker ended the connection")
            asked.result()
        finally:
            if not asked.cancel() and not asked.cancelled():
                asked.exception()

    def _write_when_ready(self, client: object, userdata: object, connection: object) -> None:
        """Replace aiomqtt's callback, which fails if the socket closes before the event loop's next turn."""

        def write() -> None:
            try:
                self._client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if open_socket := self._client.socket():
                self._loop.add_writer(open_socket.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def _close(self) -> None:
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # otherwise asyncio prints "exception was never retrieved"


def is_unavailable(error: aiomqtt.MqttError) -> bool:
    return isinstance(error, aiomqtt.exceptions.MqttConnectError) and error.rc == _SERVER_UNAVAILABLE


def explain(error: aiomqtt.MqttError) -> str:
    """Return a connection error as a message for the user."""
    cause = error.__context__
    if isinstance(cause, ssl.SSLCertVerificationError) and cause.verify_code in _STRICT_X509:
        return (
            f"certificate verify failed: {cause.verify_message}. From 3.13 on, Python refuses certificates that lack "
            'the standard extensions: make them again as "TLS" in docs/deployment.md shows'
        )
    return "the connection ended" if "message iteration" in str(error) else str(error)
