"""Joined axes, patterns, values in parts and a choice of users, alone and in any combination."""

import csv
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from files.saving import CELL, GIVEN, POWERS, WRITERS, H, everything, opened, run, zf
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_server.files import drop
from harness import complex_normal, run_locally, silnr
from orchestrator.audit.auditor import audit
from schemas.errors import InputError

SIZES = {"slot": 3, "station": 2, "cell": 2, "user": 2, "antenna": 4}
_rng = np.random.default_rng(1)
FADING = complex_normal(_rng, *SIZES.values())
PATH_GAIN = _rng.uniform(0.1, 3, (1, 2, 2, 2, 1))


def zero_forcing(h):
    """Return the mean sum rate of (slot, station, cell, user, antenna) channels at 10 dB, with none of our code."""
    precoders = np.linalg.pinv(np.einsum("tssun->tsun", h))
    precoders /= np.linalg.norm(precoders, axis=2, keepdims=True) * np.sqrt(h.shape[3])
    powers = 10 * np.abs(np.einsum("tscun,tsnk->tcusk", h, precoders)) ** 2
    wanted = np.einsum("tcucu->tcu", powers)
    return np.log2(1 + wanted / (powers.sum(axis=(3, 4)) - wanted + 1)).sum(axis=(1, 2)).mean()


@settings(max_examples=80)
@given(st.randoms(use_true_random=True))
def test_one_network_gives_one_rate_in_every_form(random):
    keys, names, has_gain = dict(POWERS), list(SIZES), random.random() < 0.4
    h, gain = (FADING if has_gain else FADING * PATH_GAIN), PATH_GAIN[0, ..., 0]
    if random.random() < 0.3:
        names[0] = "drop"
    if random.random() < 0.5:  # all users on one axis, and perhaps among others
        h, gain, keys["cell"] = h.reshape(3, 2, 4, 4), gain.reshape(2, 4), [0, 0, 1, 1]
        names.remove("cell")
        if random.random() < 0.5:
            order = random.sample(range(6), 6)
            h, gain = np.concatenate([h, h[:, :, :2] * 9], 2)[:, :, order], np.hstack([gain, gain[:, :2]])[:, order]
            keys["users"] = [order.index(user) for user in range(4)]
    gain_names = names[1:-1]
    if random.random() < 0.3:
        h, names = np.stack([h * (0.3 + 1j), h * (0.7 - 1j)], axis=-1), [*names, "path"]
    if random.random() < 0.3:
        h, names, keys["user_antenna"] = np.stack([h * 5, h], axis=-1), [*names, "user_antenna"], 1
    if random.random() < 0.5:
        h, keys["convention"] = h.conj(), "h^Hx"
    arrays = in_parts(h, random.choice(["complex", "re_im", "imaginary", "amplitude", "power", "db"]), names, keys)

    # Each of these is counted by a file's name, a variable's name or an axis.
    countable = [name for name in names if name in ("slot", "drop", "station", "cell", "user")]
    where = {name: random.choice(["file", "variable", "axis", "axis", "axis"]) for name in countable}
    in_file, in_variable = ([name for name in countable if where[name] == at] for at in ("file", "variable"))
    random.shuffle(in_file), random.shuffle(in_variable)
    inner = [name for name in names if where.get(name, "axis") == "axis"]
    random.shuffle(inner)
    size, axes = dict(zip(names, arrays["variable"].shape, strict=True)), []
    for name in inner:
        if axes and random.random() < 0.3:
            axes[-1].append(name)
        else:
            axes.append([name])
    shape = [np.prod([size[name] for name in axis]) for axis in axes]
    keys["axes"] = ["*".join([axis[0], *(f"{name}:{size[name]}" for name in axis[1:])]) for axis in axes]

    suffix, first = random.choice(["h.npz", "packed.npz", "v7.mat", "v73.mat", "h.h5"]), random.choice([0, 1, 9])
    folder = Path(tempfile.mkdtemp(dir="."))
    for file_index in itertools.product(*(range(size[name]) for name in in_file)):
        at, variables = dict(zip(in_file, file_index, strict=True)), {}
        for key, array in arrays.items():
            part = array.transpose([names.index(name) for name in (*in_file, *in_variable, *inner)])[file_index]
            for index in np.ndindex(part.shape[: len(in_variable)]):
                variables[key + "".join(f"_{i + first}" for i in index)] = part[index].reshape(shape)
            keys[key] = key + "".join(f"_<{name}>" for name in in_variable)
        if has_gain:
            unit = keys.setdefault("gain_unit", random.choice(["amplitude", "power", "db"]))
            variables["beta"] = in_unit(gain, unit)[tuple(at.get(name, slice(None)) for name in gain_names)].T
            keys |= {"gain": "beta", "gain_axes": [name for name in gain_names[::-1] if name not in at]}
        WRITERS[suffix](folder / ("".join(f"{i + first}-" for i in file_index) + suffix), variables)

    path = folder / ("".join(f"<{name}>-" for name in in_file) + suffix)
    assert zf(path, **keys) == pytest.approx(zero_forcing(FADING * PATH_GAIN), rel=1e-9), keys


def in_unit(amplitudes, unit):
    return {"amplitude": amplitudes, "power": amplitudes**2, "db": 20 * np.log10(amplitudes)}[unit]


def in_parts(h, form, names, keys):
    if form == "complex":
        return {"variable": h}
    if form == "re_im":
        names.append("re_im")
        return {"variable": np.stack([h.real, h.imag], axis=-1)}
    if form == "imaginary":
        return {"variable": h.real, "imaginary": h.imag}
    keys |= {"unit": form, "phase_unit": "deg" if form == "db" else "rad"}
    return {"variable": in_unit(abs(h), form), "phase": np.angle(h, deg=form == "db")}


@pytest.mark.parametrize("block_bytes", [2**24, 1300])
def test_files_of_unequal_length_are_laid_end_to_end_in_numeric_order(block_bytes, monkeypatch):
    monkeypatch.setattr(drop, "BLOCK_BYTES", block_bytes)
    for number, slots in ((9, slice(0, 3)), (10, slice(3, 4)), (11, slice(4, 6))):
        Path(f"run[{number}]").mkdir()
        np.save(f"run[{number}]/h.npy", H[:, slots])
    air = opened("run[<slot>]/h.npy", axes="station,slot,user,antenna", **GIVEN)
    np.testing.assert_array_equal(everything(air), H)


def test_numbered_files_are_found_wherever_they_are_moved():
    for station in (0, 1):
        np.save(f"bs{station}.npy", H[station])
    scenario = opened("bs<station>.npy", axes="slot,user,antenna", **GIVEN).scenario
    for folders in (["a", "a"], ["b", "c"]):
        places = {}
        for path, folder in zip(scenario.network.files(), folders, strict=True):
            Path(folder).mkdir(exist_ok=True)
            places[str(path)] = str(path.rename(Path(folder, path.name).absolute()))
        scenario = scenario.model_copy(update={"network": scenario.network.moved(places)})
        np.testing.assert_array_equal(scenario.links(0)[1].rows(3), H[:, 3])
        assert scenario.network.path == str(Path("a/bs<station>.npy").absolute())


def test_cells_of_unequal_size_and_a_power_in_each_stations_file():
    for station, power_dbm in enumerate([10, 13]):
        cells = {f"cell{cell}": H[station][:, cell == CELL] for cell in (0, 1)}
        np.savez(f"bs{station}.npz", **cells, power_dbm=power_dbm, noise_dbm=0)
    air = opened("bs<station>.npz", variable="cell<cell>", axes="slot,user,antenna")
    np.testing.assert_array_equal(everything(air), H[:, :, np.argsort(CELL, kind="stable")])
    assert air.layout.cell.tolist() == sorted(CELL)
    assert [site.power_dbm for site in air.layout.stations] == [10, 13]


def test_stacked_stations_of_unequal_size_each_take_their_own_gain():
    gain_db = np.arange(10.0).reshape(2, 5)
    gain_db[1, 0] = -np.inf
    np.savez("h.npz", H=np.concatenate([H[0], H[1, ..., :1]], axis=2), beta=gain_db)
    keys = {"gain": "beta", "gain_axes": "station,user", "gain_unit": "db"}
    rows = opened("h.npz", axes="slot,user,station*antenna", antennas=[4, 1], **keys, **GIVEN).links.rows(2)
    expected = H[:, 2] * 10 ** (gain_db[..., None] / 20)
    np.testing.assert_allclose(np.hstack(rows), np.hstack([expected[0], expected[1, :, :1]]))


def test_deepmimos_time_axis_and_sionnas_uplink_from_the_ray_tracer():
    np.save("dm.npy", H[0].reshape(2, 3, 5, 1, 4).transpose(2, 3, 4, 0, 1))
    np.testing.assert_array_equal(everything(opened("dm.npy", preset="deepmimo", **POWERS)), H[:1])
    np.save("rt.npy", H.transpose(0, 3, 2, 1)[:, :, :, None, None])
    np.testing.assert_array_equal(everything(opened("rt.npy", preset="sionna", direction="uplink", **GIVEN)), H)


@pytest.fixture
def grid():
    """30,000 users, which is over the limit. Two in three are inside walls, and the rest tell their number."""
    h = np.arange(30_000)[:, None, None] * np.array([[1, 1j], [0.1, 0.1j]]) / 1e4
    h[np.arange(30_000) % 3 > 0] = 0
    h[1::2] = h[1::2, ::-1]
    np.savez("grid.npz", H=h, cell=np.arange(30_000) % 2)
    return {"path": "grid.npz", "axes": "user,station,antenna", **POWERS}


def test_the_limits_apply_to_the_users_that_are_chosen(grid):
    with pytest.raises(InputError, match=r"30,000 users is over the limit.*network\.users"):
        opened(**grid)
    air = opened(**grid, users=[29_997, 6])
    assert air.layout.cell.tolist() == [1, 0]
    np.testing.assert_allclose(air.links.rows(0)[0][:, 0], [0.29997, 0.0006])


@pytest.mark.parametrize("cell", ["cell", "strongest"])
def test_users_are_drawn_for_each_drop_among_those_with_a_channel(grid, cell):
    scenario = opened(scenario={"drops": 3}, **grid, users=5, cell=cell).scenario
    drawn = set()
    for index in range(3):
        layout, links = scenario.network.links(scenario, index)
        users = np.round(1e4 * np.abs(links.rows(0)).max(axis=(0, 2))).astype(int)
        assert (users % 3 == 0).all() and users.all()
        assert layout.cell.tolist() == (users % 2).tolist()
        drawn |= set(users)
    assert len(drawn) == 15
    assert audit(run(scenario={"drops": 3, "csit": "mmse"}, **grid, users=5, cell=cell).run_dir).passed


def test_drops_are_all_run_swept_and_resumed():
    serving = np.array([np.roll(CELL, shift) for shift in range(6)])
    np.savez("h.npz", H=H, cell=serving.T + 1, **POWERS)
    axes = {"network.axes": "station,drop,user,antenna"}
    results = run_locally("h.npz", axes, schemes=["zf"], out="run")
    scenario = opened("h.npz", axes=axes["network.axes"]).scenario
    assert [scenario.layout(index).cell.tolist() for index in range(scenario.drops)] == serving.tolist()
    assert run_locally("h.npz", axes | {"drops": 1}, schemes=["zf"]).schemes["zf"].slots == 1
    assert run_locally("run", out="run", resume=True).schemes["zf"].sum_se == results.schemes["zf"].sum_se

    settings = [f"--set=network.axes={axes['network.axes']}", "--vary=network.power_dbm=10", "--scheme=zf"]
    silnr("sweep", "h.npz", *settings, "--workers=1", "--out=sweep")
    (row,) = csv.DictReader(Path("sweep/results.csv").read_text().splitlines())
    assert float(row["sum_se"]) == pytest.approx(results.schemes["zf"].sum_se, rel=1e-5)


FLAT = {"axes": "slot,user,antenna"}


@pytest.mark.parametrize(
    ("network", "scenario", "complaint"),
    [
        ({"axes": "slot,user,station*antenna"}, {}, r"how to split 4\. Set network\.antennas"),
        ({"axes": "slot,user,station*antenna", "antennas": 3}, {}, r"\? x 3, which cannot be 4"),
        ({"axes": "slot,user,station*antenna", "antennas": [1, 2]}, {}, "which cannot be 4"),
        ({"axes": "slot*user,station,antenna"}, {}, "as in user:4"),
        ({"axes": "user,user,antenna"}, {}, "'user' comes twice"),
        ({"axes": "cell,user,antenna"}, {}, "6 cells and 1 station"),
        (FLAT | {"antennas": 2}, {}, r"write station\*antenna"),
        (FLAT | {"unit": "db"}, {}, "complex already"),
        (FLAT | {"variable": "real", "imaginary": "beta"}, {}, "does not fit 'real'"),
        (FLAT | {"variable": "real", "unit": "power"}, {}, "a power cannot be -"),
        (FLAT | {"gain": "beta"}, {}, "set gain_unit"),
        (FLAT | {"gain": "beta", "gain_unit": "db"}, {}, r"network\.gain_axes"),
        (FLAT | {"gain": "beta", "gain_unit": "db", "gain_axes": "slot"}, {}, "does not fit"),
        (FLAT | {"delays": "beta"}, {}, "needs a 'path'"),
        (FLAT | {"variable": "H<usr>"}, {}, "Did you mean 'user'"),
        (FLAT | {"users": [0, 5]}, {}, "counts from 0"),
        (FLAT | {"users": [1, 1]}, {}, "twice"),
        (FLAT | {"users": 6}, {}, "6 cannot be drawn"),
        (FLAT | {"cell": "serving"}, {}, "call their axis drop"),
        (FLAT | {"cell": [0, 1, 2, 0, 1]}, {}, r"call it station\*antenna"),
        (FLAT | {"subcarriers": "bands"}, {}, "no axis is named subcarrier"),
        (FLAT | {"direction": "uplink"}, {}, "no axis has those names"),
        (FLAT | {"streams": 2}, {}, "2 streams need as many user antennas"),
        ({"axes": "subcarrier,user,antenna"}, {"carrier": {"bands": 6}}, 'subcarriers = "bands"'),
        (FLAT, {"drops": 2}, "is one drop"),
        ({"axes": "drop,user,antenna"}, {"drops": 7}, "holds 6 drops, not 7"),
        (FLAT, {"csit_delay_slots": 6}, "holds 6 slots, not 1 and 6 more"),
    ],
)
def test_keys_that_do_not_fit_are_explained(network, scenario, complaint):
    np.savez("h.npz", H=H[0], real=H[0].real, beta=np.ones(5), serving=np.zeros((6, 5)), **POWERS)
    with pytest.raises(InputError, match=complaint):
        opened("h.npz", scenario, **network)


@pytest.mark.parametrize(
    ("shapes", "complaint"),
    [
        ({}, "no file matches"),
        ({"0": 4, "2": 4}, r"u1\.npy' is missing"),
        ({"1": 4, "01": 4}, "have the same number"),
        ({"0": 4, "20240101": 4}, r"u1\.npy' is missing"),
        ({"0": 4, "1": 3}, r"'u1\.npy:array' has shape \(3,\)"),
    ],
)
def test_numbered_files_that_do_not_fit_are_explained(shapes, complaint):
    for number, antennas in shapes.items():
        np.save(f"u{number}.npy", H[0, 0, 0, :antennas])
    with pytest.raises(InputError, match=complaint):
        opened("u<user>.npy", axes="antenna", **POWERS)
