"""Channel prediction and file traffic, on a channel file whose slots are a sequence in time."""

import numpy as np
import pytest
from files.saving import opened, run, zf

from harness import complex_normal
from orchestrator.audit.auditor import audit
from schemas.errors import InputError

KEYS = {"axes": "time,user,antenna", "power_dbm": 20, "noise_dbm": 0}


@pytest.fixture(autouse=True)
def channels(_in_a_scratch_folder):
    """(60 slots, 3 users, 8 antennas): sums of rays with Jakes' spectrum, at a Doppler shift of 5% of the slot rate."""
    rng = np.random.default_rng(2)
    turns = 0.05 * np.cos(rng.uniform(0, np.pi, (3, 8, 32))) * np.arange(60)[:, None, None, None]
    h = (complex_normal(rng, 3, 8, 32) * np.exp(2j * np.pi * turns)).sum(axis=3) / 32**0.5
    np.save("h.npy", h)
    return h


def test_prediction_from_several_soundings_beats_the_newest_sounding_on_the_same_slots(channels):
    np.save("later.npy", channels[6:])
    scenario = {"csit": "mmse", "csit_delay_slots": 2}
    predicted = run("h.npy", scenario | {"pilots": {"period": 2, "history": 4}}, **KEYS)
    newest = run("later.npy", scenario | {"pilots": {"period": 2}}, **KEYS)
    fresh = zf("later.npy", **KEYS)
    assert predicted.user_rates("zf").shape == newest.user_rates("zf").shape == (52, 3)
    assert 1.3 * newest.schemes["zf"].sum_se < predicted.schemes["zf"].sum_se < fresh


def test_too_few_slots_are_blamed_on_the_keys_that_need_more():
    pilots = {"period": 20, "history": 4}
    with pytest.raises(InputError, match=r"60 more for pilots\.history = 4 at pilots\.period = 20$"):
        opened("h.npy", {"pilots": pilots}, **KEYS)
    with pytest.raises(InputError, match=r"pilots\.period = 20 and 1 more for csit_delay_slots"):
        opened("h.npy", {"pilots": pilots, "csit_delay_slots": 1}, **KEYS)


def test_under_traffic_a_user_that_is_alone_gets_the_rate_of_its_own_channel(channels):
    traffic = {"traffic": {"files_per_s": 50, "file_bytes": 5000}, "carrier": {"band_mhz": 1}}
    rates = run("h.npy", traffic, **KEYS).user_rates("zf")
    alone = (rates > 0) & ((rates > 0).sum(axis=1, keepdims=True) == 1)
    single_user = np.log2(1 + 100 * (np.abs(channels) ** 2).sum(axis=2))
    # A file's last slot carries only the bits that are left.
    assert np.isclose(rates[alone], single_user[alone]).mean() > 0.5
    assert (rates <= single_user + 1e-9).all()


def test_prediction_with_traffic_passes_the_audit():
    scenario = {"traffic": {"files_per_s": 50, "file_bytes": 5000}, "carrier": {"band_mhz": 1}, "csit": "mmse"}
    results = run("h.npy", scenario | {"pilots": {"period": 2, "history": 4}}, **KEYS)
    assert results.user_rates("zf").any()
    assert audit(results.run_dir).passed
