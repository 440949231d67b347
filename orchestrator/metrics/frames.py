"""Tidy pandas frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from channel_server.scenario import Scenario
from schemas.arrays import Real


def frame_of(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a frame in which an absent metric is NaN, even where its whole column is."""
    return pd.DataFrame([{key: np.nan if value is None else value for key, value in row.items()} for row in rows])


def slot_frame(scenario: Scenario, scheme: str, rates: Real, unit: str | None, names: Sequence[Any]) -> pd.DataFrame:
    """Turn (slots, units) of rates into a row for each slot and unit. A `unit` is "cell" or "user"; None is the sum."""
    drop, slot = np.divmod(np.arange(len(rates)).repeat(rates.shape[1]), scenario.slots_a_drop)
    where = {"scheme": scheme, "drop": drop, "slot": slot, "warmup": slot < scenario.warmup_slots}
    values = {unit: np.tile(names, len(rates)), "se": rates.ravel()} if unit else {"sum_se": rates.ravel()}
    return pd.DataFrame(where | values)
