"""What one request may ask of the server. The command line has only the wider `schemas.limits`."""

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from schemas.errors import InputError

BODY_BYTES = 2**20
RUNS = 2
STREAMS = 64
PAGE = 2000
"""Rows in one page of rates or events."""
PAGE_VALUES = 500_000
EXPORT_BYTES = 256 * 2**20
AUDIT_SAMPLE = 20

DROPS = 1000
SLOTS = 100_000
STATIONS = 100
USERS = 2000
ANTENNAS = 256
STORE_BYTES = 4 * 2**30


def check_length(scenario: Scenario) -> None:
    _check(("drops", scenario.drops, DROPS), ("slots a scheme", scenario.total_slots, SLOTS))


def check_size(scenario: Scenario, layout: Layout) -> None:
    check_length(scenario)
    entries = sum(station.antennas * len(own) for station, own in zip(layout.stations, layout.own, strict=True))
    _check(
        ("stations", len(layout.stations), STATIONS),
        ("users", len(layout.cell), USERS),
        ("antennas", max(station.antennas for station in layout.stations), ANTENNAS),
        ("bytes of stored precoders", 16 * entries * scenario.total_slots * len(scenario.schemes), STORE_BYTES),
    )


def _check(*sizes: tuple[str, int, int]) -> None:
    for what, size, limit in sizes:
        if size > limit:
            raise InputError(f"{size:,} {what} is over the server's limit of {limit:,}. `silnr run` takes more.")
