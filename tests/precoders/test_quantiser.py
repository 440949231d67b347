"""CSIT on a backhaul of limited capacity."""

import numpy as np
import pytest

from bs_agent import quantiser
from harness import complex_normal


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


@pytest.mark.parametrize("capacity", [0, 300, 768, 1000, 2304, 4352, 20_000, 32_768])
def test_quantised_csit_fits_its_capacity_at_about_five_db_a_bit(capacity):
    rows = channels(0, 16, 16) * np.logspace(-3, 3, 16)[:, None]
    bits = quantiser.bits_that_fit(rows.shape, capacity)
    data = quantiser.encode(rows, bits)
    assert 8 * len(data) <= capacity
    assert (bits == 0) == (capacity < 768)
    if bits:
        error = np.linalg.norm(quantiser.decode(data, bits, rows.shape) - rows, axis=1) / np.linalg.norm(rows, axis=1)
        assert np.mean(error**2) < 10 ** (-0.4 * bits)
