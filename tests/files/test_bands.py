"""Files with bands, multi-antenna users and paths."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from files.saving import CELL, GIVEN, POWERS, H, everything, opened, run, zf

from harness import ROOT, complex_normal, silnr
from orchestrator.audit.auditor import audit
from schemas.errors import InputError

RNG = np.random.default_rng(4)
MIMO = complex_normal(RNG, 2, 3, 2, 5, 2, 12)
MIMO_AXES = "station,slot,band,user,user_antenna,antenna"
A = complex_normal(RNG, 5, 2, 2, 4, 3)
"""user, user_antenna, station, antenna, path"""
TAU, NU = RNG.uniform(0, 1e-6, (5, 2, 3)), RNG.uniform(-200, 200, (5, 2, 3))
PATHS = {"axes": "rx,rx_ant,tx,tx_ant,path", "delays": "tau", **GIVEN}


def test_a_slots_rate_is_the_mean_over_its_bands():
    np.save("h.npy", H.reshape(2, 2, 3, 5, 4).transpose(3, 0, 4, 1, 2)[:, None])
    as_slots, as_bands = (run("h.npy", preset="sionna", subcarriers=kind, **GIVEN) for kind in ("slots", "bands"))
    np.testing.assert_allclose(as_bands.user_rates("zf"), as_slots.user_rates("zf").reshape(2, 3, 5).mean(axis=1))
    with pytest.raises(InputError, match="the channels have 3"):
        opened("h.npy", {"carrier": {"bands": 2}}, preset="sionna", subcarriers="bands", **GIVEN)


def test_a_user_sounds_the_strongest_directions_of_its_serving_link():
    np.save("h.npy", MIMO)
    links = opened("h.npy", axes=MIMO_AXES, streams=2, covariance="sample", **GIVEN).links
    rows = np.array([links.rows(slot) for slot in range(3)]).reshape(3, 2, 2, 5, 2, 12).swapaxes(0, 1)
    for user, station in enumerate(CELL):
        before, after = (
            np.einsum("tban,tbcn->ac", h[station, :, :, user], h[station, :, :, user].conj()) for h in (MIMO, rows)
        )
        np.testing.assert_allclose(after, np.diag(np.linalg.eigvalsh(before)[::-1]), atol=1e-9)
    np.testing.assert_allclose(links.gains, (abs(rows) ** 2).mean(axis=(1, 2, 5)).reshape(2, 10))
    second = rows[1, :, :, 3, 1].reshape(6, 12)
    np.testing.assert_allclose(links.covariance(1, np.array([7]))[0], second.conj().T @ second / 6, atol=1e-12)


def test_the_native_format_has_bands_and_streams():
    np.save("h.npy", MIMO)
    np.savez("h.npz", h_0=MIMO[0], h_1=MIMO[1], streams=2, **GIVEN)
    assert zf("h.npz") == zf("h.npy", axes=MIMO_AXES, streams=2, **GIVEN)
    assert zf("h.npz", streams=1) == zf("h.npy", axes=MIMO_AXES, streams=1, **GIVEN)


def test_old_csit_takes_its_correlation_from_the_file():
    turning = MIMO[:, :1] * np.exp(0.3j * np.arange(6))[:, None, None, None, None]
    np.save("h.npy", turning)
    air = opened("h.npy", {"csit_delay_slots": 2}, axes=MIMO_AXES, streams=1, **GIVEN)
    assert air.scenario.slots == 4
    np.testing.assert_allclose(air.links.correlation(2), np.full((2, 5), np.exp(0.6j)))
    fresh, old = (zf("h.npy", {"csit_delay_slots": lag}, axes=MIMO_AXES, streams=1, **GIVEN) for lag in (0, 2))
    assert old == pytest.approx(fresh)


@pytest.mark.parametrize("dopplers", [None, "nu"])
@pytest.mark.parametrize("for_each_antenna", [False, True])
def test_paths_give_bands_by_their_delays_and_slots_by_their_doppler_shifts(dopplers, for_each_antenna):
    timing = {"tau": TAU, "nu": NU}
    if for_each_antenna:
        timing = {key: np.broadcast_to(value[:, None, :, None], A.shape) for key, value in timing.items()}
    np.savez("h.npz", a=A, **timing)
    slots = 4 if dopplers else 1
    scenario = {"carrier": {"bands": 3, "band_mhz": 2}, "slot_ms": 0.5, "slots": slots}
    air = opened("h.npz", scenario, **PATHS, user_antenna=1, dopplers=dopplers)
    turns = (
        NU * 5e-4 * np.arange(slots)[:, None, None, None, None] - TAU * np.array([-2e6, 0, 2e6])[:, None, None, None]
    )
    expected = np.einsum("usnp,tbusp->stbun", A[:, 1], np.exp(2j * np.pi * turns))
    np.testing.assert_allclose(everything(air), expected.reshape(2, slots, 15, 4), atol=1e-12)


def test_moving_paths_run_with_streams_old_csit_and_the_audit():
    np.savez("h.npz", a=A, tau=TAU, nu=NU)
    scenario = {"carrier": {"bands": 2}, "slots": 3, "csit": "mmse", "csit_delay_slots": 1, "schemes": ["silnr"]}
    results = run("h.npz", scenario, **PATHS | {"cell": "strongest"}, dopplers="nu", streams=2)
    assert results.user_rates("silnr").shape == (3, 5)
    assert audit(results.run_dir).passed


def test_links_may_have_different_numbers_of_paths():
    links = {
        f"{name}{user}": array[..., : user + 1]
        for user in range(3)
        for name, array in (("a", A[user, 0, 0]), ("tau", TAU[user, 0]))
    }
    np.savez("h.npz", **links)
    air = opened(
        "h.npz",
        {"carrier": {"bands": 2, "band_mhz": 2}},
        variable="a<user>",
        axes="antenna,path",
        delays="tau<user>",
        **POWERS,
    )
    expected = [links[f"a{user}"] @ np.exp(2j * np.pi * 1e6 * links[f"tau{user}"]) for user in range(3)]
    np.testing.assert_allclose(air.links.rows(0)[0][:3], expected)


def test_paths_that_cannot_give_bands_or_slots_are_explained(caplog):
    np.savez("h.npz", a=A, tau=1e9 * TAU, nu=NU)
    with pytest.raises(InputError, match=r"Name that variable in network\.delays"):
        opened("h.npz", {"carrier": {"bands": 2}}, **PATHS | {"delays": None})
    with pytest.raises(InputError, match="moves the paths of one instant"):
        opened("h.npz", **GIVEN, axes="rx,time,tx,tx_ant,path", dopplers="nu")
    opened("h.npz", {"carrier": {"bands": 2}}, **PATHS)
    assert "network.delays should be in seconds" in caplog.text


@pytest.mark.parametrize(
    ("streams", "expected"),
    [
        pytest.param("null", 47.603661, marks=pytest.mark.slow),
        pytest.param(1, 58.383211, marks=pytest.mark.slow),
        (2, 66.393637),
    ],
)
def test_a_drop_from_sionna_over_mqtt(streams, expected):
    path = Path(os.getenv("SILNR_TEST_DATA", ROOT.parent / "shared" / "data")) / "sionna_uma.npz"
    if not path.exists():
        pytest.skip(f"{path.name} is not ours to ship: put it in the folder that SILNR_TEST_DATA names")
    options = [f"--set=network.{setting}" for setting in ("preset=sionna", "subcarriers=bands", f"streams={streams}")]
    done = silnr("run", path, *options, "--scheme=zf", "--json")
    assert json.loads(done.stdout)["schemes"]["zf"]["sum_se"] == pytest.approx(expected, rel=1e-6)
    assert "warning" not in done.stderr
