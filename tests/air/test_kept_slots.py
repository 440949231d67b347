"""Schemes of one drop meet the same channels and pilots, which are drawn once while there is room to keep them."""

import numpy as np
import pytest

from channel_server import air
from channel_server.networks.fading import WhiteLinks
from harness import SMALL, run_locally

SETTINGS = {"csit": "mmse", "speed_kmh": 30, "csit_delay_slots": 2}


@pytest.mark.parametrize(("room", "draws"), [(512, 14), (5, 14 + 9)])
def test_a_later_scheme_draws_only_what_was_not_kept_and_gets_the_rates_that_it_gets_alone(room, draws, monkeypatch):
    alone, drawn, rows = run_locally(SMALL, SETTINGS), [], WhiteLinks.rows
    monkeypatch.setattr(air, "_KEPT_SLOTS", room)
    monkeypatch.setattr(WhiteLinks, "rows", lambda links, slot: drawn.append(slot) or rows(links, slot))
    together = run_locally(SMALL, SETTINGS | {"schemes": ["zf", "silnr"]})
    np.testing.assert_array_equal(together.user_rates("silnr"), alone.user_rates("silnr"))
    assert len(drawn) == draws
