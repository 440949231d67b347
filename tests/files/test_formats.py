"""Channel files, as MATLAB, numpy and other tools save them."""

import json
import os
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from files.saving import CELL, GIVEN, NATIVE, POWERS, WRITERS, H, everything, opened, save_hdf5, save_v73, warnings_of
from scipy.io import savemat

from channel_server.files import drop
from channel_server.inspection.describe import describe
from harness import ROOT, program, run_locally, silnr
from schemas.errors import InputError

matlab = pytest.mark.parametrize("path", ["v5.mat", "v73.mat"])


def test_every_container_gives_the_same_numbers():
    rates = []
    for path, write in WRITERS.items():
        write(path, NATIVE)
        np.testing.assert_array_equal(everything(opened(path)), H)
        rates.append(run_locally(path).user_rates("coop"))
        np.testing.assert_array_equal(rates[-1], rates[0])


@matlab
def test_matlab_habits(path):
    single = H[1, :, :, 0].astype(np.complex64)  # one antenna, so MATLAB drops the last axis
    WRITERS[path](path, NATIVE | {"h_1": single, "cell": CELL[:, None] + 1.0, "power_dbm": [[10]]})
    air = opened(path)
    assert air.layout.cell.tolist() == CELL.tolist()
    assert [(s.antennas, s.power_dbm) for s in air.layout.stations] == [(4, 10), (1, 10)]
    np.testing.assert_array_equal(air.links.rows(2)[1][:, 0], single[2])


def test_a_native_array_with_a_spare_last_axis_has_no_bands():
    savemat("h.mat", NATIVE | {"h_0": H[0, ..., None], "h_1": H[1, ..., None]})
    np.testing.assert_array_equal(everything(opened("h.mat")), H)


def test_a_cell_vector_that_could_count_from_either_is_not_guessed():
    savemat("h.mat", NATIVE | {"cell": np.ones(5)})
    with pytest.raises(InputError, match=r"from 0 or from 1: set network\.cell_base"):
        opened("h.mat")
    assert opened("h.mat", cell_base=1).layout.cell.tolist() == [0] * 5


@pytest.mark.parametrize("block_bytes", [2**24, 1300])
def test_sionna(block_bytes, monkeypatch):
    monkeypatch.setattr(drop, "BLOCK_BYTES", block_bytes)
    array = np.zeros((2, 5, 2, 2, 4, 1, 3), complex)  # batch, rx, rx_ant, tx, tx_ant, time, subcarrier
    array[:, :, 1, :, :, 0, :] = H.reshape(2, 2, 3, 5, 4).transpose(1, 3, 0, 4, 2)
    np.save("h.npy", array)
    np.testing.assert_array_equal(everything(opened("h.npy", preset="sionna", user_antenna=1, **GIVEN)), H)


@pytest.mark.parametrize("variable", ["bs<station>", ["bs9", "bs10"]])
def test_deepmimo(variable):
    np.savez("h.npz", **{f"bs{9 + s}": H[s].transpose(1, 2, 0)[:, None] for s in (0, 1)})
    np.testing.assert_array_equal(everything(opened("h.npz", preset="deepmimo", variable=variable, **GIVEN)), H)


@matlab
def test_quadriga_links_in_a_cell_array(path):
    links = np.empty((5, 2), object)
    for user, station in np.ndindex(5, 2):
        links[user, station] = H[station, :, user].T[None]  # rx_ant, tx_ant, carrier; one snapshot
    WRITERS[path](path, {"H": links})
    air = opened(path, preset="quadriga", variable="H{<user>,<station>}", **GIVEN)
    np.testing.assert_array_equal(everything(air), H)


@matlab
def test_a_row_of_cells_takes_one_index(path):
    cells = np.empty((1, 2), object)
    cells[0, 0], cells[0, 1] = H
    WRITERS[path](path, {"H": cells})
    np.testing.assert_array_equal(
        everything(opened(path, variable="H{<station>}", axes="slot,user,antenna", **GIVEN)), H
    )


def test_a_struct_field_the_other_convention_and_the_strongest_station():
    stored = (H * np.where(np.array([[0], [1]]) == CELL, 1, 0.01)[:, None, :, None]).transpose(3, 2, 1, 0)
    savemat("h.mat", {"data": {"H": stored.conj(), "note": "text"}})
    air = opened("h.mat", axes="antenna, user, slot, station", convention="h^H x", **GIVEN | {"cell": "strongest"})
    np.testing.assert_array_equal(everything(air), stored.transpose(3, 2, 1, 0))
    assert air.layout.cell.tolist() == CELL.tolist()


@pytest.mark.parametrize("covariance", ["scaled-identity", "sample"])
def test_noisy_csit_on_a_file(covariance):
    np.savez("h.npz", **NATIVE)
    air = opened("h.npz", covariance=covariance, clusters=[0, 1])
    sample = H[0, :, 2].conj().T @ H[0, :, 2] / 6
    expected = sample if covariance == "sample" else np.trace(sample) / 4 * np.eye(4)
    np.testing.assert_allclose(air.links.covariance(0, np.array([2]))[0], expected, atol=1e-12)

    perfect, loud, faint = (
        run_locally("h.npz", {"network.covariance": covariance, **more}, schemes=["silnr"]).schemes["silnr"].sum_se
        for more in ({}, {"csit": "mmse", "pilots.power_dbm": 70}, {"csit": "mmse", "pilots.power_dbm": -15})
    )
    assert loud == pytest.approx(perfect, rel=0.01)
    assert faint < 0.9 * perfect


@pytest.mark.parametrize("path", ["h.npz", "packed.npz", "h.h5"])
def test_a_large_file_is_not_held_in_memory(path):
    h = np.ones((3000, 64, 64), np.complex64)  # 98 MB
    h[2999, 5, 7] = 3
    WRITERS[path](path, {"h_0": h, "power_dbm": 0.0, "noise_dbm": 0.0})
    tracemalloc.start()
    last = opened(path).links.rows(2999)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    Path(path).unlink()
    assert last[5, 7] == 3
    assert peak < 0.75 * h.nbytes


@pytest.mark.parametrize(("path", "entry"), [("h.npz", r"h_1\[4, 2, 3\]"), ("v73.mat", r"h_1\(5,3,4\)")])
def test_a_nan_is_reported_with_its_index(path, entry):
    spoilt = H[1].copy()
    spoilt[4, 2, 3] = np.nan
    WRITERS[path](path, NATIVE | {"h_1": spoilt})
    with pytest.raises(InputError, match=f"{path}: {entry} is NaN"):
        opened(path)


@pytest.mark.parametrize(
    ("variables", "network", "complaint"),
    [
        ({"H": H[0]}, {}, r"does not say what each axis counts.*silnr init"),
        ({"A": H[0], "B": H[0]}, {}, r"set network\.variable.*A, B"),
        ({"H": H[0]}, {"variable": "h"}, "no variable 'h'"),
        ({"H": H[0]}, {"axes": ["slot", "usr", "antenna"]}, "Did you mean 'user'"),
        ({"H": H[0]}, {"axes": ["user", "antenna"]}, "does not fit the axes"),
        ({"H": H[0]}, {"axes": ["slot", "user", "antenna"]}, r"set network\.power_dbm"),
        (NATIVE | {"h_1": H[1, :, :4]}, {}, "the same slots and users"),
        (NATIVE | {"h_3": H[1]}, {}, "'h_2' is missing"),
        (NATIVE | {"cell": CELL[:4]}, {}, "4 entries for 5 users"),
        (NATIVE | {"cell": CELL * 2}, {}, "cell holds 2"),
        (NATIVE | {"cell": CELL / 2}, {}, "cell holds 0.5"),
        (NATIVE | {"power_dbm": [1, 2, 3]}, {}, "3 values, not 2"),
        (NATIVE | {"h_0": H[0] * 1e200}, {}, "over the limit of 300"),
        (NATIVE, {"user_antenna": 1}, "user_antenna counts from 0"),
        ({"h_0": np.ones((1, 1, 2000))}, {}, "2,000 antennas is over the limit of 1,024"),
    ],
)
def test_a_file_that_does_not_fit_is_explained(variables, network, complaint):
    np.savez("h.npz", **variables)
    with pytest.raises(InputError, match=complaint):
        opened("h.npz", **network)


@pytest.mark.parametrize("path", WRITERS)
@pytest.mark.parametrize("keep", [0, 0.1, 0.6])
def test_a_file_cut_short_is_an_input_error(path, keep):
    WRITERS[path](path, NATIVE)
    os.truncate(path, int(keep * Path(path).stat().st_size))
    with pytest.raises(InputError, match=path):
        opened(path)


def test_a_huge_shape_is_refused_before_anything_is_allocated():
    with zipfile.ZipFile("h.npz", "w") as archive, archive.open("h_0.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 999, 999)}
        )
    with pytest.raises(InputError, match="cut short"):
        opened("h.npz")
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("h_0", (10**7, 999, 999), complex, chunks=(1, 9, 9))
    with pytest.raises(InputError, match="over the limit of 256 GiB"):
        opened("h.h5")


def test_nothing_is_unpickled():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung").absolute(),)

    np.savez("h.npz", **NATIVE | {"cell": np.array([Trap()] * 5)})
    with pytest.raises(InputError, match="never loaded"):
        opened("h.npz")
    assert "never loaded" in silnr("inspect", "h.npz").stdout
    assert not Path("sprung").exists()


def test_an_hdf5_file_cannot_lead_to_other_files():
    save_hdf5("secret.h5", NATIVE)
    save_hdf5("link.h5", {"h_0": h5py.ExternalLink("secret.h5", "h_0")})
    with pytest.raises(InputError, match="holds: nothing"):
        opened("link.h5")
    with h5py.File("raw.h5", "w") as file:
        file.create_dataset("h_0", (2, 2, 2), float, external=[("secret.h5", 0, 64)])
    with pytest.raises(InputError, match="other files"):
        opened("raw.h5")


def test_an_absurd_snr_is_a_warning():
    np.savez("h.npz", **NATIVE | {"noise_dbm": -174.0})
    assert "suggests wrong units" in silnr("run", "h.npz", "--engine=local", "--scheme=mrt").stderr
    assert "suggests wrong units" in silnr("inspect", "h.npz").stdout


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        (NATIVE, None),
        ({"h_0": H[0, 0], "power_dbm": 0, "noise_dbm": 0}, "read as 5 slots, 4 users and one antenna"),
        (NATIVE | {"h_0": H[0].real, "h_1": H[1].real}, "the channels are real"),
        (NATIVE | {"h_1": 0 * H[1]}, "3 of 5 users have no channel"),
        (NATIVE | {"cell": np.ones(5), "slot_cell": 0, "power_dbm": [13, 10]}, "numbered from 1?"),
    ],
)
def test_a_likely_slip_is_a_warning(variables, warning, caplog):
    savemat("h.mat", variables)
    run_locally("h.mat", schemes=["mrt"])
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_what_matlab_saves_beside_the_channels_is_skipped():
    savemat("v5.mat", NATIVE | {"s": {"note": "text"}, "flags": np.eye(3, dtype=bool)})
    fields = [(6, struct.pack("<II", 17, 0)), (1, b"when"), (1, b"MCOS"), (1, b"datetime"), (14, b"")]
    opaque = b"".join(
        struct.pack("<II", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0") for kind, data in fields
    )
    whole = Path("v5.mat").read_bytes()
    Path("v5.mat").write_bytes(whole[:128] + struct.pack("<II", 14, len(opaque)) + opaque + whole[128:])

    save_v73("v73.mat", NATIVE)
    with h5py.File("v73.mat", "a") as file:
        file.create_dataset("when", data=np.ones((6, 1), np.uint32)).attrs["MATLAB_class"] = np.bytes_("datetime")
        sparse = file.create_group("flags")
        sparse.attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": 3})
        sparse.update({"data": np.ones(3), "ir": np.arange(3), "jc": np.arange(4)})

    for path in ("v5.mat", "v73.mat"):
        np.testing.assert_array_equal(everything(opened(path)), H)
        entries = describe(Path(path)).entries
        assert {entry.name for entry in entries if entry.type != "other"} == set(NATIVE)
        assert {"when", "flags"} <= {entry.name for entry in entries}


@pytest.mark.slow
def test_a_file_from_octave():
    script = """
        for u = 1:3, for s = 1:2, c.H{u, s} = (1:4) * u + s * 1i; end, end
        c.name = 'site'; S = sparse(eye(3)); on = true(2); n = int8(3); e = [];
        save('-v7', 'h.mat', 'c', 'S', 'on', 'n', 'e'); csvwrite('h.csv', vertcat(c.H{:, 1}) / 7);
    """
    subprocess.run([program("octave-cli"), "--eval", script], check=True, capture_output=True)
    expected = np.arange(1, 5) * np.arange(1, 4)[:, None] + 1j * np.arange(1, 3)[:, None, None]
    air = opened("h.mat", variable="c.H{<user>,<station>}", axes="antenna", **GIVEN | {"cell": [0, 1, 1]})
    np.testing.assert_array_equal(air.links.rows(0), expected)
    air = opened("h.csv", axes="user,antenna", power_dbm=0, noise_dbm=0)
    np.testing.assert_allclose(air.links.rows(0)[0], expected[0] / 7)


@pytest.mark.parametrize("path", ["h.h5", "v73.mat", "h.npz", "v5.mat"])
def test_a_file_is_closed_after_a_run_and_read_anew_once_it_is_saved_again(path, monkeypatch):
    monkeypatch.setattr(drop, "BLOCK_BYTES", 1300)
    WRITERS[path](path, NATIVE)
    air = opened(path)
    before = run_locally(path, schemes=["zf"]).schemes["zf"].sum_se
    assert str(Path(path).absolute()) not in [file.path for file in psutil.Process().open_files()]
    WRITERS[path](path, NATIVE | {"h_0": H[0, :3], "h_1": H[1, :3]})
    assert run_locally(path, schemes=["zf"]).schemes["zf"].sum_se != before
    with pytest.raises(InputError, match="has changed since it was checked"):
        air.links.rows(0)


def test_another_process_can_save_over_an_hdf5_file_and_is_not_taken_for_damage():
    save_hdf5("h.h5", NATIVE)
    run_locally("h.h5", schemes=["zf"])
    script = "import h5py; f = h5py.File('h.h5', 'w'); f['new'] = 1; f.flush(); print(flush=True); input(); f.close()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="another program has the file open for writing"):
            opened("h.h5")
        writer.communicate(b"\n")
    assert [entry.name for entry in describe(Path("h.h5")).entries] == ["new"]


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        (
            "raytraced_16x16x100.mat",
            "axes=antenna,user,slot power_dbm=40 noise_dbm=-94",
            (17.164850, 33.023429, 77.444026, 103.4),
        ),
        (
            "quadriga_uma.mat",
            "axes=user,user_antenna,antenna,subcarrier power_dbm=10 noise_dbm=0",
            (9.144437, 24.305484, 24.343496, 24.34),
        ),
    ],
)
def test_other_peoples_files_over_mqtt(name, settings, expected):
    path = Path(os.getenv("SILNR_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not ours to ship: put it in the folder that SILNR_TEST_DATA names")
    options = [f"--set=network.{setting}" for setting in settings.split()]
    done = silnr("run", path, *options, "--scheme=mrt,zf,mc-mmse,silnr", "--json")
    measured = [scheme["sum_se"] for scheme in json.loads(done.stdout)["schemes"].values()]
    assert measured[:3] == pytest.approx(expected[:3], rel=1e-6)
    assert measured[3] > 0.99 * expected[3]
    assert "warning" not in done.stderr


@pytest.mark.parametrize("as_scales", [False, True])
def test_hdf5_dimension_names_give_the_axes(as_scales):
    with h5py.File("h.h5", "w", userblock_size=4096) as file:
        file["H"] = H[0].transpose(2, 0, 1)
        for dim, name, length in zip(file["H"].dims, ("antennas", "time", "UE"), (4, 6, 5), strict=True):
            if as_scales:
                file[name] = np.arange(length)
                file[name].make_scale()
                dim.attach_scale(file[name])
            else:
                dim.label = name
    air = opened("h.h5", **POWERS)
    np.testing.assert_array_equal(everything(air)[0], H[0])
    assert warnings_of(air) == []


def test_a_missing_hdf5_filter_is_named():
    with h5py.File("h.h5", "w") as file:
        data = file.create_dataset("H", (5, 4), complex, chunks=(5, 4), compression=32015, allow_unknown_filter=True)
        data.id.write_direct_chunk((0, 0), b"compressed")
    with pytest.raises(InputError, match=r"filter 32015.*not installed"):
        opened("h.h5", axes="user,antenna", **POWERS)


@pytest.mark.filterwarnings("error")
def test_a_npy_from_python_2_is_read_without_a_warning():
    np.save("h.npy", H[0, 0])
    data = Path("h.npy").read_bytes().replace(b"(5, 4), }  ", b"(5L, 4L), }")
    assert b"5L" in data
    Path("h.npy").write_bytes(data)
    with zipfile.ZipFile("h.npz", "w") as archive:
        archive.writestr("H.npy", data)
    for path in ("h.npy", "h.npz"):
        np.testing.assert_array_equal(opened(path, axes="user,antenna", **POWERS).links.rows(0)[0], H[0, 0])


def test_a_pickled_npy_gets_a_hint_on_converting_it():
    np.save("h.npy", {"H": H})
    with pytest.raises(InputError, match=r"allow_pickle=True.*numpy\.savez"):
        opened("h.npy", axes="user,antenna", **POWERS)
