"""Stations and users at positions that the scenario gives."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from channel_server.layout import Site, Tier, number_clusters
from channel_server.model import Sampling
from channel_server.networks.geometry import UNASSIGNED, Propagation
from channel_server.plausibility import unlikely_numbering
from schemas import limits
from schemas.arrays import Complex, Integers
from schemas.errors import InputError, suggest
from schemas.section import ANY_CASE, Antennas, Decibels, Metres, Positive, Section
from schemas.topics import station_login

_LEAST_PLAUSIBLE_M, _MOST_PLAUSIBLE_M = 3.0, 50_000.0
"""The usual range of the largest distance from a user to its nearest station."""


class StationEntry(Section):
    """One station of a `sites` network."""

    name: Annotated[str, Field(max_length=100)] | None = None
    """The station's name in results. If unset, `bs-0`, `bs-1`, ... in the order of the list, as its broker login."""
    x_m: Metres
    """The station's position to the east, in metres."""
    y_m: Metres
    """The station's position to the north, in metres."""
    height_m: Positive = 32.0
    """The height of the station's antennas, in metres."""
    antennas: Antennas
    """The number of antennas in the station's uniform linear array."""
    power_dbm: Decibels
    """The station's total transmit power, in dBm."""
    cluster: str = "0"
    """The label of the station's pilot cluster. Stations with the same label, in any case, form one cluster."""
    tier: Annotated[Tier, ANY_CASE] = "macro"
    """Whether the station is `macro` or `pico`. This selects the `3gpp` path loss and the symbol on the map."""


class UserEntry(Section):
    """One user of a `sites` network."""

    x_m: Metres
    """The user's position to the east, in metres."""
    y_m: Metres
    """The user's position to the north, in metres."""
    station: str | None = None
    """The serving station's name, or its number from 0. If unset, the station with the highest mean received power."""


def _or_csv_path(schema: dict[str, Any]) -> None:
    """Let the JSON Schema accept the path of a CSV file, whose rows are read before the table is validated."""
    rows = {key: schema.pop(key) for key in ("type", "items", "minItems", "maxItems")}
    schema["anyOf"] = [rows, {"type": "string"}]


class SitesNetwork(Propagation):
    """Stations and users at given positions."""

    kind: Literal["sites"] = "sites"
    """Selects this channel model."""
    stations: list[StationEntry] = Field(min_length=1, max_length=limits.STATIONS, json_schema_extra=_or_csv_path)
    """The list of stations, or the path of a CSV file with a column for each key of a station."""
    users: list[UserEntry] = Field(min_length=1, max_length=limits.USERS, json_schema_extra=_or_csv_path)
    """The list of users, or the path of a CSV file with a column for each key of a user."""

    @property
    def drops_are_placements(self) -> bool:
        return self.shadowing_db > 0

    @property
    def cells_vary(self) -> bool:
        return self.shadowing_db > 0 and any(user.station is None for user in self.users)

    def warnings(self, sampling: Sampling) -> Iterator[str]:
        yield from super().warnings(sampling)
        yield from unlikely_numbering(self.layout(sampling, 0), "network")
        yield from self._unlikely_distances()
        yield from self._similar_cluster_labels()

    def _unlikely_distances(self) -> Iterator[str]:
        stations, users = (np.array([complex(s.x_m, s.y_m) for s in sites]) for sites in (self.stations, self.users))
        nearest_m = np.abs(users - stations[:, None]).min(axis=0)
        if 0 < nearest_m.max() < _LEAST_PLAUSIBLE_M:
            yield (
                f"network: every user is within {nearest_m.max():.2g} m of a station. x_m and y_m should be metres. "
                "If the positions are degrees, name the columns of the CSV files longitude and latitude."
            )
        elif nearest_m.max() > _MOST_PLAUSIBLE_M:
            yield (
                f"network.users[{nearest_m.argmax()}] is {nearest_m.max() / 1000:,.0f} km from the nearest station. "
                "Check the units of the positions, and that no two columns are swapped."
            )

    def _similar_cluster_labels(self) -> Iterator[str]:
        spellings: dict[str, list[str]] = {}
        for label in dict.fromkeys(site.cluster for site in self.stations):
            # A sign, or a mark between two digits, is part of a number: 1.1 and 11 are different labels.
            plain = re.sub(r"(?<=\D)[\W_]+|[\W_]+(?!\d)", "", unicodedata.normalize("NFKC", label).casefold())
            spellings.setdefault(plain, []).append(label)
        for labels in (labels for labels in spellings.values() if len(labels) > 1):
            clusters = len({label.casefold() for label in labels})
            yield (
                f"network.stations: the cluster labels {', '.join(map(repr, labels))} differ only in case or "
                f"punctuation. They are read as {'one cluster' if clusters == 1 else f'{clusters} clusters'}."
            )

    def positions(self, rng: np.random.Generator) -> tuple[list[Site], Complex, Integers]:
        clusters = number_clusters([site.cluster.casefold() for site in self.stations])
        stations = [
            Site(s.name or station_login(i), s.antennas, s.power_dbm, clusters[i], s.tier, (s.x_m, s.y_m), s.height_m)
            for i, s in enumerate(self.stations)
        ]
        names = [station.name.casefold() for station in stations]
        if twice := next((s.name for s, name in zip(stations, names, strict=True) if names.count(name) > 1), None):
            raise InputError(f"network.stations: two stations are named '{twice}'")
        # If stations have numbers as names, a number that is not a name is an error, and is not taken as an index.
        numbers = (
            {}
            if any(name.isdigit() for name in names)
            else {text: i for i in range(len(names)) for text in (f"{i}", f"{i}.0")}
        )
        index = numbers | {name: i for i, name in enumerate(names)}

        cell = np.full(len(self.users), UNASSIGNED)
        for u, user in enumerate(self.users):
            if user.station is not None:
                if user.station.casefold() not in index:
                    hint = suggest(user.station, [s.name for s in stations])
                    raise InputError(f"network.users[{u}].station: no station '{user.station}'. {hint}")
                cell[u] = index[user.station.casefold()]
        return stations, np.array([complex(user.x_m, user.y_m) for user in self.users]), cell
