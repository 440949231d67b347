"""Writes and reads a folder of logins, for the user's own broker or for Compose.

Each login has a sub-folder, so that a host or a container can be given only its own password.
"""

import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

from mqtt_link.login import Address, Login
from orchestrator.deploy import access
from schemas import topics
from schemas.errors import InputError

LOGIN_FILE = "login.json"
TOKEN_FILE = "token"
BROKER = "broker"


def write_logins(folder: Path, stations: int, broker: str, listen: str, owner: int | None = None) -> None:
    """Write the logins and Mosquitto's files. Passwords that are there already are kept.

    `docker compose restart` runs this while the other containers start, so no file is ever missing or unreadable.
    """
    address = Address.parse(broker)
    if not re.fullmatch(r"[\w.:-]+", listen):
        raise InputError(f"--listen {listen!r} is not an address")
    passwords = access.new_passwords(access.all_logins(stations))
    for name in (*passwords, BROKER):
        _home(folder, name).mkdir(mode=0o700, parents=True, exist_ok=True)
        if owner is not None:
            os.chown(_home(folder, name), owner, owner)
    for name in passwords:
        path = _path(folder, name)
        if path.exists():
            passwords[name] = Login.read(path).password
        write_login(path, Login(broker=broker, username=name, password=passwords[name]), owner)
    token = folder / topics.ORCHESTRATOR / TOKEN_FILE
    access.write_private(token, token.read_text("utf-8") if token.exists() else secrets.token_urlsafe(24), owner)
    access.write_mosquitto(folder / BROKER, passwords, listen, address.port, owner)


def write_login(path: Path, login: Login, owner: int | None = None) -> None:
    access.write_private(path, login.model_dump_json(exclude_none=True, indent=1) + "\n", owner)


def read_passwords(folder: Path, names: Iterable[str]) -> dict[str, str]:
    return {name: Login.read(_path(folder, name)).password for name in names}


def _home(folder: Path, name: str) -> Path:
    return folder / (topics.ORCHESTRATOR if name == topics.PROBE else name)


def _path(folder: Path, name: str) -> Path:
    return _home(folder, name) / ("probe.json" if name == topics.PROBE else LOGIN_FILE)
