"""The typed records that a store keeps as JSON or as rows."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import compress
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from channel_server.layout import Layout, Tier, describe_sizes
from channel_server.scenario import Scenario
from schemas.topics import station_login

Engine = Literal["mqtt", "local"]
Status = Literal["running", "finished", "stopped", "failed", "interrupted"]
"""`interrupted` is never stored. It means that the store says `running`, but its process has died."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Isolation(Record):
    """The result of the broker test before a run: whether the broker blocks messages between stations."""

    verified: bool
    detail: str
    leaks: list[str] = []
    """The test messages that the broker should have blocked, but delivered."""


class Start(Record):
    """One start of a run. Resuming it adds another."""

    time: float
    version: str
    engine: Engine
    broker: str | None
    external: list[str] = []
    """Logins whose processes the orchestrator did not start."""
    side_by_side: bool = False
    """Whether the schemes advanced together, each on processes of its own."""
    flags: list[str] = []
    """The options of ``silnr run`` that start the run in the same way again."""
    isolation: Isolation
    found_unsealed: bool = False
    """Whether the previous start was killed before it could seal the store."""


class Manifest(Record):
    """What was run, with which files, and how far it has come."""

    scenario: Scenario
    files: dict[str, str]
    """The SHA-256 of each channel or scheme file that the run reads."""
    copies: dict[str, str] = {}
    """For each scheme file, and for the run's working folder, the path of its copy inside the run's folder."""
    created: float
    starts: list[Start] = []
    status: Status = "running"
    error: str | None = None

    @property
    def isolation(self) -> Isolation:
        """The worst result of the broker test over all starts. `isolation_status` adds violations and the audit."""
        findings = [start.isolation for start in self.starts]
        unprobed = Isolation(verified=False, detail="the broker has not been tested")
        return min(findings, key=lambda found: (not found.leaks, found.verified), default=unprobed)


class Event(Record):
    """Something that happened to a process during a run."""

    id: int
    time: float
    """Seconds since 1970."""
    scheme: str | None
    slot: int | None
    """The slot's number, counted across the scheme's drops."""
    station: str | None
    kind: str
    """`started`, `fault`, `recovery`, `offline`, `down`, `rejoined`, `waiting`, `violation` or `refused`."""
    detail: str


class StationInfo(Record):
    login: str
    name: str
    tier: Tier
    cluster: int
    antennas: int
    power_dbm: float
    position_m: tuple[float, float] | None
    azimuth_deg: float | None = None
    """The direction that a sector faces, in degrees anticlockwise from east."""


class Topology(Record):
    """The layout of one drop."""

    drop: int
    stations: list[StationInfo]
    cell: list[int]
    """The index of each user's serving station."""
    user_positions_m: list[tuple[float, float]] | None
    bands: int = 1
    streams: int = 1
    """The number of streams (layers) for each user."""
    user_antennas: int = 1
    noise_dbm: float | None = None
    indoor: list[bool] | None = None

    @classmethod
    def of(cls, layout: Layout, drop: int) -> Self:
        stations = [
            StationInfo(
                login=station_login(index),
                name=s.name,
                tier=s.tier,
                cluster=s.cluster,
                antennas=s.antennas,
                power_dbm=s.power_dbm,
                position_m=s.position_m,
                azimuth_deg=s.azimuth_deg,
            )
            for index, s in enumerate(layout.stations)
        ]
        positions = None if layout.user_positions_m is None else layout.user_positions_m.tolist()
        return cls(
            drop=drop,
            stations=stations,
            cell=layout.user_cell.tolist(),
            user_positions_m=positions,
            bands=layout.bands,
            streams=layout.streams,
            user_antennas=layout.user_antennas,
            noise_dbm=round(10 * math.log10(layout.noise_mw), 12),
            indoor=None if layout.indoor is None else layout.indoor.tolist(),
        )

    def describe(self) -> str:
        antennas = [station.antennas for station in self.stations]
        return describe_sizes(antennas, len(self.cell), self.user_antennas, self.streams, self.bands)

    def precoder_shapes(self, active: Iterable[bool] | None = None) -> list[tuple[int, int]]:
        """Return each station's (subbands x antennas, streams). With `active`, only those users' streams count."""
        users = Counter(self.cell if active is None else compress(self.cell, active))
        return [
            (self.bands * station.antennas, self.streams * users[index]) for index, station in enumerate(self.stations)
        ]
