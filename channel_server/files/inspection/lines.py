"""Offers as the lines of a scenario."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from channel_server.files.trial import Offer

_WIDTH = 118


def network_lines(found: list[Offer]) -> Iterator[str]:
    """Yield what the offers share as TOML, and each one's own lines as comments."""
    if not found:
        return
    shared = {key: value for key, value in found[0].network.items() if all(o.network.get(key) == value for o in found)}
    yield "[network]"
    yield from _settings(found[0], shared)
    if len(found) == 1:
        yield from remark(f"Read as {found[0].reading}.")
        yield from (line for warning in found[0].warnings for line in remark(f"warning: {warning}"))
        return
    yield "\n# A shape does not say what its axes are. Take the lines of one reading, or write your own."
    for number, offer in enumerate(found, start=1):
        yield ""
        yield from remark(f"{number}. {offer.subject} as {offer.reading}")
        yield from (line for warning in offer.warnings for line in remark(f"warning: {warning}"))
        own = {key: value for key, value in offer.network.items() if key not in shared}
        yield from (f"# {line}" for line in _settings(offer, own))


def _settings(offer: Offer, table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield _setting(key, value) + "  # a stand-in: set your own" * (key in offer.assumed)


def _setting(key: str, value: Any) -> str:
    """Return a line of TOML. What cannot be printed is escaped, so that the line can be copied from a terminal."""
    text = json.dumps(value, ensure_ascii=False)
    return f"{key} = " + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def remark(text: str) -> list[str]:
    plain = "".join(c if c.isprintable() else "?" for c in text)
    return textwrap.wrap(
        plain, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False, break_long_words=False
    )
