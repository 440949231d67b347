"""Tidy pandas frames, and tables for Jupyter. Users' text stays text."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from channel_server.scenario import Scenario
from orchestrator.figures.table import Table
from schemas.arrays import Real


def frame_of(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a frame in which an absent figure is NaN, even where its whole column is."""
    return pd.DataFrame([{key: np.nan if value is None else value for key, value in row.items()} for row in rows])


def slot_frame(scenario: Scenario, scheme: str, rates: Real, unit: str | None, names: Sequence[Any]) -> pd.DataFrame:
    """Turn (slots, units) into a row for each slot and unit."""
    drop, slot = np.divmod(np.arange(len(rates)).repeat(rates.shape[1]), scenario.slots_a_drop)
    where = {"scheme": scheme, "drop": drop, "slot": slot, "warmup": slot < scenario.warmup_slots}
    values = {unit: np.tile(names, len(rates)), "se": rates.ravel()} if unit else {"sum_se": rates.ravel()}
    return pd.DataFrame(where | values)


def as_html(blocks: Sequence[str | Table]) -> str:
    """Return paragraphs and tables."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>".replace("\n", "<br>") for cell in cells) + "</tr>"

    def block(content: str | Table) -> str:
        if isinstance(content, str):
            return f"<p>{escape(content)}</p>"
        header, rows = content
        return (
            f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', r) for r in rows)}</tbody></table>"
        )

    # The classes keep Jupyter from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(block, blocks))}</div>'
