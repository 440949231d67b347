"""Tidy pandas frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from channel_server.scenario import Scenario
from orchestrator.metrics import traffic
from orchestrator.metrics.series import Series
from schemas.arrays import Real
from schemas.errors import InputError


def frame_of(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a frame in which an absent metric is NaN, even where its whole column is."""
    return pd.DataFrame([{key: np.nan if value is None else value for key, value in row.items()} for row in rows])


def slot_frame(scenario: Scenario, scheme: str, rates: Real, unit: str | None, names: Sequence[Any]) -> pd.DataFrame:
    """Turn (slots, units) of rates into a row for each slot and unit. A `unit` is "cell" or "user"; None is the sum."""
    drop, slot = np.divmod(np.arange(len(rates)).repeat(rates.shape[1]), scenario.slots_a_drop)
    where = {"scheme": scheme, "drop": drop, "slot": slot, "warmup": slot < scenario.warmup_slots}
    values = {unit: np.tile(names, len(rates)), "se": rates.ravel()} if unit else {"sum_se": rates.ravel()}
    return pd.DataFrame(where | values)


def file_frame(series: Series) -> pd.DataFrame:
    """Return a row for each file that arrived in a scheme's finished slots."""
    scenario, length = series.scenario, series.scenario.slots_a_drop
    if not scenario.has_traffic:
        raise InputError("the run has no files, because its users have full buffers: set traffic.files_per_s")
    if (count := traffic.expected_files(series, series.count)) > 10 * traffic.MOST_FILES:
        raise InputError(f"the run has about {count:,.0f} files for each scheme, which is too many for a table")
    frames = []
    for drop, first in enumerate(range(0, series.count, length)):
        files = traffic.files_of(series, drop, min(length, series.count - first))
        derived = {"upt_mbps": files.upt_mbps, "warmup": files.arrival_slot < scenario.warmup_slots}
        frames.append(pd.DataFrame({"scheme": series.scheme, "drop": drop} | files._asdict() | derived))
    return pd.concat(frames, ignore_index=True)
