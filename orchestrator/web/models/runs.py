"""One run."""

from typing import Any, Literal

from orchestrator.figures.summary import SchemeSummary
from orchestrator.store.isolation import IsolationStatus
from orchestrator.store.records import Engine, Record, Status
from orchestrator.web.models import ScenarioKeys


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
    isolation: IsolationStatus


class Style(Record):
    """A scheme's colours and dashes, the same as in every plot."""

    light: str
    dark: str
    dashes: str


class RunDetail(RunInfo):
    scenario: ScenarioKeys
    conditions: list[str]
    """What shaped its figures, in words."""
    side_by_side: bool
    place: str
    """Where its stations run, in words."""
    site_distance_m: float | None
    """Between neighbouring sites, in a network of hexagons."""
    styles: dict[str, Style]


class Setting(Record):
    key: str
    label: str
    value: Any
    is_default: bool
    is_usual: bool
    """Whether it says what was run even at its default, as the number of antennas does."""


class Deleted(Record):
    kept: list[str]
    """What else the run's folder holds. With anything here, the folder stays."""


class Column(Record):
    """One metric in a table. Each list has an entry for each row."""

    key: str
    heading: str
    detail: str
    """The heading's second line, such as the unit."""
    values: list[float | None]
    ci95: list[float | None]
    texts: list[str]
    """The values with their intervals, formatted as `silnr run` prints them."""


class Table(Record):
    schemes: list[str]
    """The scheme of each row."""
    columns: list[Column]
    with_bars: bool
    """Whether the first column is the leading metric, which the page also draws as bars."""


class SchemesCompared(Record):
    schemes: dict[str, SchemeSummary]
    subject: str | None
    """The scheme that the comparison is about."""
    baseline: str | None
    """The scheme that the others are compared with."""
    headline: str | None
    """The subject against the baseline, in one sentence."""
    tables: list[Table]
    notes: list[str]
    """What a reader must know about the metrics, such as why one is absent."""


class SchemeMap(Record):
    """One scheme on the map. Until it has a slot, it has no rates."""

    scheme: str
    backhaul: bool
    """Whether the scheme's stations exchange data over a backhaul."""
    cells: list[float] | None = None
    served: list[bool] | None = None
    """For each user."""
    out: dict[str, str] = {}  # noqa: RUF012  (pydantic copies it)
    """In a live run, the stations that missed the slot, and why."""


class Line(Record):
    """A scheme's or a cell's rate. Each is the mean over the slots from its own up to the next, or `stop`."""

    name: str
    slots: list[int]
    stop: int
    rates: list[float]


class Frame(Record):
    scheme: str | None
    """The one scheme shown, with a line for each cell. Null for all of them, with a line each."""
    focus: str
    """The scheme to show where there is room for only one."""
    following: bool
    """Whether the maps are of a live run's newest slot."""
    drop: int
    drops: int
    """Those that every scheme shown has begun."""
    start: int
    stop: int
    """The maps are of the slots from `start` up to this."""
    maps: list[SchemeMap]
    lines: list[Line]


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
    """Its streams' share of the station's power budget."""
    angle_deg: float | None
    mcs: int | None
    """Under NR rates, that of its block, if it was sent one."""
    lost: bool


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
    """The power sent towards each angle by the linear array, or by a sector's panel, over that of one antenna."""


class LedgerLine(Record):
    scheme: str
    sender: str
    receiver: str
    kind: str
    messages: int
    bytes: int
