"""The bodies of requests and responses. Rates are in bit/s/Hz, and slots count across a scheme's drops."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from channel_server.scenario import Scenario
from orchestrator.store.records import Engine, Isolation, Record, Status


class Problem(Record):
    detail: str


class Health(Record):
    status: Literal["ok"] = "ok"


class ScenarioInfo(Record):
    name: str
    description: str
    scenario: Scenario


class SchemeInfo(Record):
    name: str
    description: str
    cooperative: bool


class NewRun(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    scenario: str | dict[str, Any] = Field(examples=["two-cell"])
    """A built-in name, a file in the server's data folder, or a scenario's keys."""
    schemes: list[str] | None = None
    """Built-in schemes, in place of the scenario's."""
    overrides: dict[str, Any] = {}
    """Dotted keys and their values."""
    settings: list[str] = []
    """More overrides, written as for ``--set``."""
    engine: Engine = "mqtt"
    pace: float | None = Field(None, ge=0.1, le=1e6)
    """Slots a second, at most."""


class RunInfo(Record):
    id: str
    name: str
    status: Status
    error: str | None
    created: float
    """Seconds since 1970."""
    engine: Engine | None
    total_slots: int
    progress: dict[str, int]
    """The slots stored for each scheme, in the order in which they run."""
    isolation: Isolation


class RunDetail(RunInfo):
    scenario: Scenario


class Rates(Record):
    """A page of rates. Row i is the mean over the slots from `slots[i]` up to the next row's, or `stop`."""

    scheme: str
    slots: list[int]
    rates: list[list[float]]
    """A column for each cell, or each user."""
    stop: int
    next: int | None
    """The `start` of the next page, if the range goes on."""


class Distribution(Record):
    """The CDF of the users' mean rates over a drop."""

    rates: list[float]
    shares: dict[str, list[float]]
    """For each scheme, the share of users at or below each of `rates`."""


class StationHealth(Record):
    login: str
    name: str
    state: Literal["starting", "ok", "down", "late", "not-finite", "wrong-shape", "over-power"]
    """How it fared in the newest slot."""


class UserDetail(Record):
    user: int
    rate: float
    power_share: float
    """Its stream's share of the station's power budget."""
    angle_deg: float | None


class StationDetail(Record):
    login: str
    scheme: str
    slot: int
    missed: str | None
    converged: bool
    iterations: list[int]
    """The solver's iterations in the last 50 slots, up to this one."""
    users: list[UserDetail]
    victim_angles_deg: list[float]
    angles: Literal["azimuth", "strongest", "unknown"]
    """What the users' angles are: azimuths, or with no geometry the strongest direction of each channel."""
    pattern_angles_deg: list[float]
    pattern_db: list[float]
    """The power sent towards each angle by a half-wavelength linear array, over that of one antenna."""


class LedgerLine(Record):
    scheme: str
    sender: str
    receiver: str
    kind: str
    messages: int
    bytes: int
