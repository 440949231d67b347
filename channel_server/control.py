"""The messages between the orchestrator and the channel server. No station may read them."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from channel_server.feedback import Feedback
from channel_server.reports.delivery import Broadcast
from channel_server.scenario import Scenario
from schemas.arrays import Complex, Flags, Matrix, Vector
from schemas.envelope import Message, SlotMessage
from schemas.messages import InjectedFault, SolverStats
from schemas.precoder import Flaw
from schemas.traffic import Traffic

WINDOW = 16
"""The number of slots that may be in progress at once, if no feedback or fault links one slot to the next."""

Miss = Literal["down", "late", Flaw]
"""Why a station had no valid precoder in a slot."""


class Plan(Message):
    """The resolved scenario of a run."""

    kind = "plan"
    run: str
    scenario: Scenario


class Grant(SlotMessage):
    """Tells the channel server to start a slot, and carries the state from earlier slots. It is not a scheduling grant.

    If a grant is repeated, the server sends the CSIT again to the stations that have not answered.
    """

    kind = "grant"
    down: list[int] = Field(default_factory=list)
    """Stations not to wait for."""
    timed: list[int] = Field(default_factory=list)
    """Stations to wait for only until the deadline."""
    mischief: list[tuple[int, InjectedFault]] = Field(default_factory=list)
    """The faults to inject in this slot, each with the number of its station."""
    mean_rates: Vector | None = None
    """(users,) each user's mean past rate in bit/s/Hz, under proportional fairness."""
    previous: list[Matrix] | None = None
    """Each station's last precoder, for a warm start or for reuse after a missed slot."""
    feedback: Feedback = Feedback()
    """The feedback from the last slot. The queues include the files that arrive in this slot."""
    states: list[bytes] = Field(default_factory=list)
    """Each station's state, as the last slot's result left it."""
    reports: Broadcast | None = None
    """Under an over-the-air scheme: what the users send for this slot, and what has arrived."""


class Result(SlotMessage):
    """The outcome of one slot."""

    kind = "result"
    rates: Vector
    """(users,) true rates, bit/s/Hz."""
    precoders: list[Matrix]
    """Each station's (bands * N, active streams) precoder. After a miss it is zero, or the held precoder."""
    reports: list[SolverStats]
    """Each station's solver statistics. These are not the users' reports."""
    missed: list[tuple[int, Miss]]
    """The stations that had no valid precoder, each with the reason."""
    inputs: bytes
    """The hash of each station's inputs, one after the other."""
    feedback: Feedback = Feedback()
    """The feedback for the next slot: the users' measurements, link adaptation and queues."""
    states: list[bytes] = Field(default_factory=list)
    """Each station's state under a stateful scheme. A station that missed the slot keeps its earlier state."""
    report_bits: int = 0
    """The bits of all reports that users broadcast for this slot."""

    def active_streams(self, streams_per_user: int) -> Flags:
        """Return (streams,): which streams have a column in `precoders`."""
        queues = self.feedback.queues
        return np.repeat(queues.active_slots > 0 if queues else np.ones(len(self.rates), bool), streams_per_user)

    def full_precoders(self, user_cell: ArrayLike, streams_per_user: int) -> list[Complex]:
        """Return `precoders` with a zero column for each idle stream. `user_cell` has each user's station."""
        if not self.feedback.queues:
            return self.precoders
        cell, active, full = np.repeat(user_cell, streams_per_user), self.active_streams(streams_per_user), []
        for station, f in enumerate(self.precoders):
            full.append(np.zeros((len(f), np.count_nonzero(cell == station)), np.complex128))
            full[-1][:, active[cell == station]] = f
        return full


class Counts(Message):
    """The messages that the channel server has sent and received since its last `Counts`, for the message ledger."""

    kind = "counts"
    traffic: list[Traffic]
