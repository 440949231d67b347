"""The responses about one run."""

from typing import Any, Literal

from orchestrator.metrics.summary import SchemeSummary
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
    """The conditions that the metrics depend on, as short phrases."""
    side_by_side: bool
    place: str
    """Where the run's stations run, as a phrase."""
    site_distance_m: float | None
    """The distance between neighbouring sites, in a hexagonal network."""
    styles: dict[str, Style]


class Setting(Record):
    key: str
    label: str
    value: Any
    is_default: bool
    is_usual: bool
    """Whether the setting is worth showing even at its default, as the number of antennas is."""


class Deleted(Record):
    kept: list[str]
    """The other files in the run's folder. If there are any, the folder is not removed."""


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
    """The subject against the baseline, in words."""
    tables: list[Table]
    notes: list[str]
    """What a reader must know about the metrics, such as why one is absent."""


class SchemeMap(Record):
    """One scheme's map. `cells` has each cell's rate, and is null until the scheme has finished a slot."""

    scheme: str
    backhaul: bool
    """Whether the scheme's stations exchange data over a backhaul."""
    cells: list[float] | None = None
    served: list[bool] | None = None
    """For each user, whether its rate is at least 0.01 bit/s/Hz."""
    idle: list[bool] | None = None
    """Under file traffic, whether each user's queue is empty. This and `served` are then of the map's last slot."""
    out: dict[str, str] = {}  # noqa: RUF012  (pydantic copies it)
    """In a live run, the stations that missed the slot, and why."""


class Line(Record):
    """A scheme's or a cell's rate. `rates[i]` is the mean from slot `slots[i]` up to the next entry, or `stop`."""

    name: str
    slots: list[int]
    stop: int
    rates: list[float]
    queues_mbit: list[float] | None = None
    """Under file traffic, the data that waits in the users' queues at the end of slot `slots[i]`, in Mbit."""


class Frame(Record):
    scheme: str | None
    """The one scheme shown, with a line for each cell. Null for all of them, with a line each."""
    focus: str
    """The scheme to show where there is room for only one."""
    following: bool
    """Whether the maps are of a live run's newest slot."""
    drop: int
    drops: int
    """The number of drops that every scheme shown has begun."""
    start: int
    stop: int
    """The maps are of the slots from `start` up to, but without, `stop`."""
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
    """The CDF of the users' mean rates over a drop, or under file traffic of the files' user-perceived throughput."""

    label: str
    """What `rates` are, with their unit."""
    rates: list[float]
    shares: dict[str, list[float]]
    """For each scheme, the share of users or files at or below each of `rates`."""


class StationHealth(Record):
    login: str
    name: str
    state: Literal["starting", "ok", "down", "late", "not-finite", "wrong-shape", "over-power"]
    """`ok`, or why the station had no valid precoder in the newest slot."""


class UserDetail(Record):
    user: int
    rate: float
    power_share: float
    """The fraction of the station's power budget that goes to this user's streams."""
    angle_deg: float | None
    mcs: int | None
    """Under NR rates, the MCS index of the user's transport block, if one was sent."""
    lost: bool
    idle: bool = False
    """Under file traffic, whether the user had no data in this slot."""
    queue_bits: float | None = None
    """Under file traffic, the bits that still wait for the user at the end of this slot."""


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
    """The power that the array sends towards each angle, in dB relative to one antenna."""


class LedgerLine(Record):
    scheme: str
    sender: str
    receiver: str
    kind: str
    messages: int
    bytes: int
