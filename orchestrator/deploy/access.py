"""Passwords, and the broker settings that confine each station to its own topics."""

import base64
import hashlib
import json
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from schemas import limits, topics

Passwords = Mapping[str, str]

_PBKDF2_ROUNDS = 101
"""Mosquitto's own default. The passwords are 192 random bits, so more rounds would add nothing."""
_PACKET_BYTES = limits.MESSAGE_BYTES + 1024
_QUEUED_MESSAGES = 100_000
"""Mosquitto drops what would make a client's queue longer. 63 stations can exceed its default of 1000."""


def new_passwords(logins: Iterable[str]) -> dict[str, str]:
    return {login: secrets.token_hex(24) for login in logins}


def all_logins(stations: int) -> list[str]:
    return [*topics.SERVICES, topics.PROBE, *map(topics.station_login, range(stations))]


def write_private(path: Path, text: str, owner: int | None = None) -> None:
    """Write a file that only its owner can read. The write is atomic, and includes the change to user `owner`."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)
        if owner is not None:
            os.fchown(file.fileno(), owner, owner)
    draft.replace(path)


def write_mosquitto(folder: Path, passwords: Passwords, host: str, port: int, owner: int | None = None) -> None:
    """Write `mosquitto.conf`, `passwords` and `acl`. Mosquitto is to be started in that folder."""
    rules = [f"pattern read {topics.to('%u')}", f"pattern write {topics.sent_by('%u')}"]
    for service in topics.SERVICES:
        rules += ["", f"user {service}", f"topic readwrite {topics.ROOT}/#"]
    settings = [
        f"listener {port} {host}",
        "allow_anonymous false",
        "password_file passwords",
        "acl_file acl",
        "use_username_as_clientid true",
        "set_tcp_nodelay true",
        f"max_packet_size {_PACKET_BYTES}",
        f"max_queued_messages {_QUEUED_MESSAGES}",
        "persistence false",
    ]
    if owner is None and os.geteuid() == 0:  # otherwise Mosquitto drops root's rights before it reads these files
        settings.append("user root")
    hashes = [f"{login}:{_mosquitto_hash(password)}" for login, password in passwords.items()]
    for name, lines in (("acl", rules), ("passwords", hashes), ("mosquitto.conf", settings)):
        write_private(folder / name, "\n".join(lines) + "\n", owner)


def write_nats(folder: Path, passwords: Passwords, port: int) -> None:
    """Write `nats.conf`, for a server whose listeners are both on loopback."""

    def subjects(topic: str) -> dict[str, list[str]]:
        stem = topic.removesuffix("/#").replace("/", ".")
        return {"allow": [stem, f"{stem}.>"]}

    def rights(login: str) -> dict[str, dict[str, list[str]]]:
        read, write = (topics.ROOT,) * 2 if login in topics.SERVICES else (topics.to(login), topics.sent_by(login))
        # The MQTT listener delivers messages above QoS 0 through subjects of its own.
        return {"subscribe": {"allow": [*subjects(read)["allow"], "$MQTT.sub.>"]}, "publish": subjects(write)}

    users = [
        {"user": login, "password": password, "permissions": rights(login), "allowed_connection_types": ["MQTT"]}
        for login, password in passwords.items()
    ]
    settings = {
        "server_name": "silnr",
        "listen": "127.0.0.1:-1",
        "mqtt": {"listen": f"127.0.0.1:{port}"},
        "jetstream": {"store_dir": "jetstream"},
        "max_payload": _PACKET_BYTES,
        "max_pending": 16 * limits.MESSAGE_BYTES,
        "write_deadline": "60s",
        "authorization": {"users": users, "timeout": 60},
    }
    write_private(folder / "nats.conf", json.dumps(settings, indent=1))


def _mosquitto_hash(password: str) -> str:
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _PBKDF2_ROUNDS)
    return f"$7${_PBKDF2_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}"
