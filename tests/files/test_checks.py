"""A misread file is warned of, with the key that corrects it. A file that is read correctly is not."""

import numpy as np
import pytest
from files.saving import CELL, GIVEN, POWERS, H, opened, warnings_of
from scipy.io import savemat

from harness import complex_normal

RNG = np.random.default_rng(2)
FLAT = {"axes": "slot,user,antenna"}
PATHS = complex_normal(RNG, 1, 5, 1, 1, 8, 6, 2)
PADDED = PATHS * (np.arange(6) < np.array([6, 3, 4, 2, 6])[:, None])[:, None, None, None, :, None]


def by_station(rng, slots, users, antennas, deviation_db=12, new_placements=False):
    """Return each station's (slots, users, N) channels under log-normal path gains."""
    gains_db = rng.normal(0, deviation_db, (len(antennas), slots if new_placements else 1, users, 1))
    return [complex_normal(rng, slots, users, n) * 10 ** (db / 20) for n, db in zip(antennas, gains_db, strict=True)]


def warnings(variables, scenario=None, **network):
    np.savez("h.npz", **variables)
    return warnings_of(opened("h.npz", scenario, **POWERS | network))


@pytest.mark.parametrize(
    ("variables", "network", "advice"),
    [
        ({"H": complex_normal(RNG, 1, 1, 64, 3, 4, 1, 2)}, {"preset": "sionna", "cell": [0]}, 'direction = "uplink"'),
        ({"a": PATHS, "tau": np.ones((1, 5, 1, 6))}, {"preset": "sionna"}, "antenna,path,time"),
        ({"a": PADDED[..., 0]}, {"axes": "user,antenna,slot"}, 'axes = "user,antenna,path"'),
        ({"a": PADDED}, {"preset": "sionna"}, "antenna,path,time"),
        ({"H": H[0] * 0.4 ** np.arange(6)[:, None, None]}, FLAT, 'axes = "path,user,antenna"'),
        ({"H": np.dstack(by_station(RNG, 20, 6, [4] * 3))}, FLAT, 'station*antenna" and network.antennas = 4'),
        ({"H": np.dstack(by_station(RNG, 20, 6, [8, 2, 4]))}, FLAT, "network.antennas = [8, 2, 4]"),
        ({"H": np.dstack(by_station(RNG, 20, 6, [1] * 7))}, FLAT, "network.antennas = 1"),
        ({"H": np.dstack(by_station(RNG, 20, 6, [4] * 3, new_placements=True))}, FLAT, "network.antennas = 4"),
        (
            {f"{name}{u}": part(H[0, :, u]) for u in range(5) for name, part in (("re", np.real), ("im", np.imag))},
            {"variable": "re<user>", "axes": "slot,antenna"},
            "same shape: im<user>",
        ),
        ({"H": H[0], "num_APs": 2}, FLAT, "network.antennas = 2"),
        (
            {"H": by_station(RNG, 30, 4, [8, 8], new_placements=True)},
            {"axes": "station,slot,user,antenna", "cell": "strongest"},
            "call their axis drop",
        ),
        (
            {"g": 20 * np.log10(abs(H[0])) - 40, "ph": np.angle(H[0])},
            FLAT | {"variable": "g"},
            'unit = "db"',
        ),
        ({"g": abs(H[0]), "p": np.angle(H[0])}, FLAT | {"variable": "g"}, "name the phases in network.phase"),
        ({"g": abs(H[0]), "p": np.angle(H[0], deg=True)}, FLAT | {"phase": "p"}, 'phase_unit = "deg"'),
        ({"Hr": H[0].real, "Hi": H[0].imag, "x": H[1].real}, FLAT | {"variable": "Hr"}, "same shape: Hi, x"),
        ({"H": np.stack([H[0].real, H[0].imag], 1)}, {"axes": "slot,slot,user,antenna"}, "call their axis re_im"),
        ({"H": H[0].view(float)}, FLAT, "antenna*re_im"),
        ({"H": H[0], "beta": np.arange(1.0, 6)}, FLAT, 'gain = "beta", gain_axes = "user"'),
        ({"H": 0.01 * H[0], "xi": np.full((1, 5), 91.5)}, FLAT, "'xi' has a value for each user or link"),
        (
            {"H": H, "PL": np.full((5, 2), 91.0), "serving": CELL + 1},
            {"axes": "station,slot,user,antenna", "cell": "serving"},
            'gain = "PL", gain_axes = "user,station"',
        ),
        ({"H": 0.5 + 0.5j + H[0] / 10}, FLAT, "constant offset"),
    ],
)
def test_a_misreading_is_named_with_its_correction(variables, network, advice):
    (warning,) = (text for text in warnings(variables, **network) if "no users" not in text)
    assert advice in warning


def test_six_axes_in_a_matlab_file_could_be_either_of_sionnas_forms():
    savemat("h.mat", {"H": H.transpose(2, 0, 3, 1)[:, None, :, :, None]})
    air = opened("h.mat", preset="sionna", **POWERS, cell=[0])
    assert "Sionna RT, which has no batch" in warnings_of(air)[0]


@pytest.mark.parametrize(
    ("gains", "cell", "text"),
    [
        ([0.01, 1], "strongest", "station 0 has no"),
        ([1, 1], [0] * 5, "station 1 has no"),
        ([1, 0.5], [1] * 5, "from 1?"),
    ],
)
def test_a_station_with_no_users_is_warned_of(gains, cell, text):
    keys = {"axes": "station,slot,user,antenna", **GIVEN, "cell": cell}
    (warning,) = warnings({"H": H * np.reshape(gains, (2, 1, 1, 1))}, **keys)
    assert text in warning


@pytest.mark.parametrize(
    "scenario", [{"backhaul": {"delay_slots": 1}}, {"csit_delay_slots": 1}, {"pilots": {"period": 2}}]
)
def test_a_delay_over_subcarriers_is_warned_of(scenario):
    variables = {"H": H[0].reshape(3, 2, 5, 4)}
    (warning,) = warnings(variables, scenario, axes="time,subcarrier,user,antenna")
    assert 'network.subcarriers = "bands"' in warning
    assert warnings(variables, scenario, axes="subcarrier,time,user,antenna") == []
    assert warnings(variables, scenario, axes="time,subcarrier,user,antenna", subcarriers="bands") == []


def test_a_delay_over_a_batch_is_warned_of():
    variables, scenario = {"H": H[0].reshape(2, 3, 5, 4)}, {"csit_delay_slots": 1}
    (warning,) = warnings(variables, scenario, axes="batch,time,user,antenna")
    assert "call that axis drop" in warning
    assert warnings(variables, scenario, axes="drop,time,user,antenna") == []
    assert warnings(variables, axes="batch,time,user,antenna") == []


@pytest.mark.parametrize(("slots", "users", "antennas"), [(1, 4, 8), (2, 2, 4), (5, 8, 1), (40, 6, 2), (40, 3, 32)])
def test_fading_alone_raises_no_suspicion(slots, users, antennas):
    rng = np.random.default_rng(3)
    for _ in range(10):
        h = np.array(by_station(rng, slots, users, [antennas] * 3, deviation_db=4))
        found = warnings({"H": h}, axes="station,slot,user,antenna", cell="strongest")
        assert [text for text in found if "no users" not in text] == []
        placements = by_station(rng, slots, users, [antennas], new_placements=True)[0]
        for one_station in (h[0], placements, h[0, :1].repeat(slots, axis=0)):
            assert warnings({"H": one_station}, **FLAT) == []
