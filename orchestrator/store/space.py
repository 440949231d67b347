"""How much disk space a run's store needs, checked before the run starts."""

import shutil
from pathlib import Path

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.store import database, totals
from schemas.errors import InputError

_BYTES_PER_STATION = 4 * 8 + 2 * 16
"""In each slot: the solver's statistics, and the digests of the input and the precoder."""
_PEAK_BPS_HZ = {"nr": 7.5, "shannon": 20.0}
"""No stream is faster than this: the highest MCS, or Shannon's rate at an SINR of 60 dB."""


def least_bytes(scenario: Scenario, layout: Layout) -> int:
    """Return a lower bound on the size of a finished run's store, in bytes."""
    stations, users = len(layout.stations), layout.users
    per_slot = 8 * (users + totals.width(scenario, stations, users)) + _BYTES_PER_STATION * stations
    entries = sum(station.antennas * len(own) for station, own in zip(layout.stations, layout.own, strict=True))
    active_share = 1.0
    if scenario.has_traffic:
        per_slot += 8 * (2 * users + stations)  # the queues
        # Only active users' precoders are stored. A user is active for at least the time that the peak rate needs.
        files = scenario.file_source(0, users)
        peak_bits = _PEAK_BPS_HZ[scenario.rates] * layout.streams * scenario.bits_per_rate
        active_share = min(1.0, files.files_per_slot * files.file_bits / peak_bits)
    per_slot += int(16 * layout.bands * entries * active_share / scenario.keep_precoders)
    return per_slot * scenario.total_slots * len(scenario.schemes)


def check_disk(scenario: Scenario, layout: Layout, folder: Path) -> None:
    """Refuse a run that cannot fit on the disk of `folder`, which need not exist yet and may hold part of the run."""
    try:
        free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
        stored = (folder / database.FILE).stat().st_size if (folder / database.FILE).exists() else 0
    except OSError:  # making the folder will name the problem
        return
    if (needed := least_bytes(scenario, layout) - stored) > free:
        raise InputError(
            f"the run needs at least {needed / 1e6:,.1f} MB in {folder}, and that disk has {free / 1e6:,.1f} MB free: "
            "run fewer slots, set keep_precoders=100 to store one slot's precoders in 100, or choose another folder"
        )
