"""Counts the messages and bytes between processes, for a run's message ledger. This is not the users' traffic."""

from typing import NamedTuple


class Traffic(NamedTuple):
    """Messages of one kind, from one login to another, during one scheme."""

    scheme: str
    sender: str
    receiver: str
    kind: str
    messages: int
    bytes: int


class Tally:
    """Message counts that have not been stored yet."""

    def __init__(self) -> None:
        self._totals: dict[tuple[str, str, str, str], list[int]] = {}

    def add(self, scheme: str, sender: str, receiver: str, kind: str, messages: int, size: int) -> None:
        total = self._totals.setdefault((scheme, sender, receiver, kind), [0, 0])
        total[0] += messages
        total[1] += size

    def drain(self) -> list[Traffic]:
        totals, self._totals = self._totals, {}
        return [Traffic(*key, messages, size) for key, (messages, size) in totals.items()]
