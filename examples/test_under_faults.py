"""Tests a precoding scheme under faults. Copy this file, put your scheme in place of `my_scheme`, and run:

pytest test_under_faults.py
"""

import numpy as np
import pytest

import silnr

SCENARIO = {
    "slots": 12,
    "network": {"kind": "iid", "cells": 3, "antennas": 8, "users": 2},
    "deadline": {"seconds": 0.1},  # each lost message makes the run wait this long
}


def my_scheme(csit):
    """Regularised zero forcing, which also limits the leakage to other cells' users."""
    channels = np.vstack([csit.own, csit.others])
    gram = channels.conj().T @ channels + len(csit.own) * np.eye(channels.shape[1])
    precoder = np.linalg.solve(gram, csit.own.conj().T)
    return precoder / np.linalg.norm(precoder)


def run(folder, **fault):
    faults = [{"scheme": my_scheme, **fault}] if fault else []
    return silnr.run(SCENARIO, schemes=[my_scheme], overrides={"faults": faults}, out=folder)


@pytest.fixture(scope="module")
def fault_free(tmp_path_factory):
    return run(tmp_path_factory.mktemp("fault-free"))


def test_a_killed_station_misses_only_the_slots_of_its_outage(tmp_path, fault_free):
    results = run(tmp_path, kind="kill", station="bs-1", slot=4, slots=3)

    misses = results.misses()
    assert list(misses.slot) == [4, 5, 6]
    assert set(zip(misses.station, misses.reason, strict=True)) == {("bs-1", "down")}
    assert "recovery" in set(results.events().kind)
    # This holds for a scheme with no state. A scheme that learns may need some slots to recover.
    np.testing.assert_array_equal(results.user_rates(my_scheme)[7:], fault_free.user_rates(my_scheme)[7:])


def test_lost_messages_cost_little_rate_and_the_scheme_stays_local(tmp_path, fault_free):
    results = run(tmp_path, kind="drop", station="bs-0", slots=12, probability=0.3)

    assert set(results.misses().reason) == {"late"}
    assert results.schemes[my_scheme].sum_se > 0.8 * fault_free.schemes[my_scheme].sum_se
    assert results.violations().empty
    assert silnr.audit(results).passed
