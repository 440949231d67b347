"""The messages between the orchestrator and the channel server. No station may read them."""

from typing import Literal

from pydantic import Field

from channel_server.feedback import Feedback
from channel_server.scenario import Scenario
from schemas.arrays import Matrix, Vector
from schemas.envelope import Message, SlotMessage
from schemas.messages import Mischief, Report
from schemas.precoder import Flaw
from schemas.traffic import Traffic

WINDOW = 16
"""Slots that may be open at once, where no feedback or fault links one to the next."""

Miss = Literal["down", "late", Flaw]
"""Why a station had no valid precoder in a slot."""


class Plan(Message):
    """The resolved scenario of a run."""

    kind = "plan"
    run: str
    scenario: Scenario


class Grant(SlotMessage):
    """Open a slot. Granting it again repeats what is unanswered, so the channel server keeps no history."""

    kind = "grant"
    down: list[int] = Field(default_factory=list)
    """Stations not to wait for."""
    timed: list[int] = Field(default_factory=list)
    """Stations to wait for only until the deadline."""
    mischief: list[tuple[int, Mischief]] = Field(default_factory=list)
    mean_rates: Vector | None = None
    previous: list[Matrix] | None = None
    """Each station's last precoder, to hold or to start from."""
    feedback: Feedback = Feedback()
    states: list[bytes] = Field(default_factory=list)
    """Both as the last slot's result left them."""


class Result(SlotMessage):
    """A closed slot."""

    kind = "result"
    rates: Vector
    """(users,) true rates, bit/s/Hz."""
    precoders: list[Matrix]
    """What each station transmitted with: zeros, or its held precoder, after a miss."""
    reports: list[Report]
    missed: list[tuple[int, Miss]]
    inputs: bytes
    """The digest of what each station was sent, one after the other."""
    feedback: Feedback = Feedback()
    """What the users have measured and keep."""
    states: list[bytes] = Field(default_factory=list)
    """What each station remembers under a stateful scheme. One that missed the slot keeps what it had."""
    report_bits: int = 0
    """What the users broadcast over the air for this slot."""


class Counts(Message):
    """The channel server's traffic since it last reported, for the ledger."""

    kind = "counts"
    traffic: list[Traffic]
