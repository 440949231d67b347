"""Channel files: what one holds, and the questions about how to read it."""

from typing import Annotated

from pydantic import Field

from channel_server.inspection.describe import Entry
from channel_server.inspection.interview import Question
from channel_server.inspection.trial import Offer
from orchestrator.store.records import Record


class ChannelFile(Record):
    path: str
    """The name of the file in requests."""
    name: str


class FileDescription(ChannelFile):
    """What `silnr inspect` finds."""

    entries: list[Entry]
    unlisted: int
    notes: list[str]
    offers: list[Offer]
    """The readings that the file itself settles, each with a whole `network` table. Most files have none."""


class FileAnswers(Record):
    path: str
    answers: dict[str, Annotated[str, Field(max_length=20_000)]] = Field(default={}, max_length=100)
    """The answers so far, by the key of each question."""


class FileQuestions(Record):
    """The questions of `silnr init` that some answers lead to."""

    steps: list[list[Question]]
    """Groups of questions. Only the last group may lack answers."""
    legend: str
    """How to interpret the facts of an axis."""
    sizes: str | None
    """The stations, antennas, users and slots, once the axes are known."""
    problem: str | None
    """Why the answers do not run."""
    result: Offer | None
    """The reading, once every question is answered."""
