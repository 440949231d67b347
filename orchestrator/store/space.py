"""How much disk space a run's store needs, checked before the run starts."""

import shutil
from pathlib import Path

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.store import database, totals
from schemas.errors import InputError

_BYTES_PER_STATION = 4 * 8 + 2 * 16
"""In each slot: the solver's statistics, and the digests of the input and the precoder."""


def least_bytes(scenario: Scenario, layout: Layout) -> int:
    """Return a lower bound on the size of a finished run's store.

    Under traffic only the active users' precoders are stored. Their number is not known yet, so they are left out.
    """
    stations, users = len(layout.stations), layout.users
    per_slot = 8 * (users + totals.width(scenario, stations, users)) + _BYTES_PER_STATION * stations
    if scenario.has_traffic:
        per_slot += 8 * (2 * users + stations)  # the queues
    else:
        entries = sum(station.antennas * len(own) for station, own in zip(layout.stations, layout.own, strict=True))
        per_slot += 16 * layout.bands * entries // scenario.keep_precoders
    return per_slot * scenario.total_slots * len(scenario.schemes)


def check_disk(scenario: Scenario, layout: Layout, folder: Path) -> None:
    """Refuse a run that cannot fit on the disk of `folder`, which need not exist yet and may hold part of the run."""
    try:
        free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
        stored = (folder / database.FILE).stat().st_size if (folder / database.FILE).exists() else 0
    except OSError:  # making the folder will name the problem
        return
    if (needed := least_bytes(scenario, layout) - stored) > free:
        thinning = "" if scenario.has_traffic else ", set keep_precoders to store fewer precoders"
        raise InputError(
            f"the run needs at least {needed / 1e6:,.0f} MB in {folder}, and that disk has {free / 1e6:,.0f} MB free: "
            f"run fewer slots{thinning}, or choose another folder"
        )
