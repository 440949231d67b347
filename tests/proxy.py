"""A proxy in front of a test's Mosquitto, which gives it the habits of other brokers."""

import contextlib
import socket
import socketserver
import threading

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8
UNAVAILABLE = b"\x20\x02\x00\x03"


class Packet:
    def __init__(self, head, body):
        self.kind, self.bytes, self._body = head[0] >> 4, head + body, body

    @classmethod
    def read(cls, file):
        head, length = file.read(1), 0
        while digit := file.read(1):
            length |= (digit[0] & 127) << 7 * (len(head) - 1)
            head += digit
            if digit[0] < 128:
                return cls(head, file.read(length))
        return None

    def _texts(self, at, gap=0):
        while at < len(self._body):
            end = at + 2 + int.from_bytes(self._body[at : at + 2])
            yield self._body[at + 2 : end].decode(errors="replace")
            at = end + gap

    @property
    def login(self):
        return list(self._texts(10))[-2]

    @property
    def topics(self):
        if self.kind == PUBLISH:
            return [next(self._texts(0))]
        return list(self._texts(2, gap=1)) if self.kind == SUBSCRIBE else []


class Proxy(socketserver.ThreadingTCPServer):
    """`rule(login, packet)` sees all that clients send. It returns "pass", "drop", "hang up", or bytes to reply."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, broker_port, rule):
        super().__init__(("127.0.0.1", 0), None)
        self.url, self.clients = f"mqtt://127.0.0.1:{self.server_address[1]}", set()
        self._broker_port, self._rule = broker_port, rule
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def finish_request(self, client, address):
        self.clients.add(client)
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self._broker_port)) as broker:
            for end in (client, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_copy, args=(broker, client), daemon=True).start()
            self._forward(client, broker)
            broker.shutdown(socket.SHUT_RDWR)
        self.clients.remove(client)

    def _forward(self, client, broker):
        with contextlib.suppress(OSError), client.makefile("rb") as file:
            while packet := Packet.read(file):
                if packet.kind == CONNECT:
                    login = packet.login
                verdict = self._rule(login, packet)
                if verdict == "hang up":
                    return
                if verdict == "pass":
                    broker.sendall(packet.bytes)
                elif verdict != "drop":
                    client.sendall(verdict)


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(2**16):
            target.sendall(data)
        target.shutdown(socket.SHUT_RDWR)
