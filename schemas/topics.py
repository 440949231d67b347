"""Topics are ``silnr/to/<login>/<kind>`` and ``silnr/from/<login>/<kind>``.

A station may read only what is addressed to it and write only under its own name. The broker
enforces that rule, so a message's topic identifies its sender.
"""

from typing import NamedTuple

ROOT = "silnr"
CHANNEL = "channel"
ORCHESTRATOR = "orchestrator"
PROBE = "probe"
"""A login with a station's rights that no station uses. It tests the access rules of a broker that is in use."""
SERVICES = (CHANNEL, ORCHESTRATOR)


class Topic(NamedTuple):
    direction: str
    login: str
    kind: str


def station_login(index: int) -> str:
    return f"bs-{index}"


def station_number(login: str) -> int:
    """Return 3 for ``bs-3``, and -1 for a login that is no station's."""
    number = login.removeprefix("bs-")
    return int(number) if number.isdecimal() else -1


def to(login: str, kind: str = "#") -> str:
    return f"{ROOT}/to/{login}/{kind}"


def sent_by(login: str, kind: str = "#") -> str:
    return f"{ROOT}/from/{login}/{kind}"


def parse(topic: str) -> Topic:
    """Split a topic into its parts. A missing part is returned as empty text."""
    parts = [*topic.split("/", 3), "", "", ""]
    return Topic(parts[1], parts[2], parts[3])
