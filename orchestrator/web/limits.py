"""What one request may ask of the server. The command line has only the higher limits of `schemas.limits`."""

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.store.space import least_bytes
from schemas.errors import InputError

BODY_BYTES = 2**20
UPLOAD_BYTES = 500_000_000
UPLOADS_BYTES = 10 * UPLOAD_BYTES
"""The limit on all uploads together."""
RUNS = 2
SWEEPS = 1
STREAMS = 64
PAGE = 2000
"""Rows in one page of rates or events."""
PAGE_VALUES = 500_000
EXPORT_BYTES = 256 * 2**20
AUDIT_SAMPLE = 20
COMPARED_RUNS = 8
SIDE_BY_SIDE_PROCESSES = 96
"""The limit on stations times schemes. A larger run runs its schemes one after another."""

DROPS = 1000
DRAWN_DROPS = 20
SLOTS = 100_000
STATIONS = 100
USERS = 2000
ANTENNAS = 256
STORE_BYTES = 4 * 2**30
SWEEP_POINTS = 200
SWEEP_SLOTS = 1_000_000


def too_large(limit: int) -> str:
    return f"the body is over the limit of {limit:,} bytes"


def check_sweep(points: int, slots: int) -> None:
    _check(("points", points, SWEEP_POINTS), ("slots per scheme", slots, SWEEP_SLOTS))


def check_length(scenario: Scenario) -> None:
    _check(("drops", scenario.drops, DROPS), ("slots per scheme", scenario.total_slots, SLOTS))


def check_size(scenario: Scenario, layout: Layout) -> None:
    check_length(scenario)
    drawn = scenario.drops if scenario.network.kind == "3gpp" else 0
    _check(
        ("stations", len(layout.stations), STATIONS),
        ("users", layout.users, USERS),
        ("drops of a 3gpp network", drawn, DRAWN_DROPS),
        ("antennas", max(station.antennas for station in layout.stations), ANTENNAS),
        ("bytes in the run's store", least_bytes(scenario, layout), STORE_BYTES),
    )


def _check(*sizes: tuple[str, int, int]) -> None:
    for what, size, limit in sizes:
        if size > limit:
            raise InputError(f"{size:,} {what} is over the server's limit of {limit:,}. The command line allows more.")
