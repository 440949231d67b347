"""A small network, the ways in which tools save it, and how to read it back."""

import json
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from channel_server.air import Air
from harness import complex_normal, run_locally
from orchestrator import prepare
from orchestrator.inputs.scenario import load

H = complex_normal(np.random.default_rng(0), 2, 6, 5, 4)
"""station, slot, user, antenna"""
CELL = np.array([0, 1, 0, 1, 1])
NATIVE = {"h_0": H[0], "h_1": H[1], "cell": CELL, "power_dbm": np.array([10.0, 13.0]), "noise_dbm": 0.0}
POWERS = {"power_dbm": 10, "noise_dbm": 0}
GIVEN = {"cell": CELL.tolist(), "power_dbm": [10, 13], "noise_dbm": 0}
WILD = Path(__file__).parent / "wild"
CASES = {case["network"]["path"]: case for case in json.loads((WILD / "cases.json").read_text())}


def save_v73(path, variables):
    """Write what MATLAB's ``save -v7.3`` does: a header, reversed axes, and references for cells."""

    def write(group, name, value):
        value = np.atleast_2d(value)
        if value.dtype == object:
            refs = group.file.require_group("#refs#")
            targets = [write(refs, f"{name}{i}", item).ref for i, item in enumerate(value.flat)]
            data = np.array(targets, h5py.ref_dtype).reshape(value.shape).T
        elif value.dtype.kind == "c":
            data = np.empty(value.shape[::-1], [("real", value.real.dtype), ("imag", value.real.dtype)])
            data["real"], data["imag"] = value.real.T, value.imag.T
        else:
            data = value.T.astype(float)
        dataset = group.create_dataset(name, data=data, compression="gzip")
        dataset.attrs["MATLAB_class"] = np.bytes_("cell" if value.dtype == object else "double")
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "h.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True, oned_as="column"),
    "v73.mat": save_v73,
    "h.h5": save_hdf5,
}


def opened(path, scenario=None, **network):
    return Air(prepare.check(load({"network": {"kind": "file", "path": path, **network}, **(scenario or {})})), 0)


def everything(air):
    return np.array([air.links.rows(slot) for slot in range(air.scenario.slots)]).swapaxes(0, 1)


def run(path, scenario=None, **network):
    scenario = {"network": {"kind": "file", "path": path, **network}, "schemes": ["zf"], **(scenario or {})}
    return run_locally(scenario)


def zf(path, scenario=None, **network):
    return run(path, scenario, **network).schemes["zf"].sum_se


def warnings_of(air):
    return list(air.scenario.network.warnings(air.scenario.sampling))


def save_campaign(path, name="H"):
    """Save an antenna x user x station x slot array with path losses and slow fading. Return the keys that read it."""
    rng = np.random.default_rng(1)
    slots = [complex_normal(rng, 8, 6, 3)]
    for _ in range(19):
        slots.append(0.95 * slots[-1] + 0.31 * complex_normal(rng, 8, 6, 3))
    gains_db = rng.uniform(-125, -108, (6, 3))
    gains_db[range(6), [0, 0, 1, 1, 2, 2]] = rng.uniform(-105, -92, 6)
    savemat(path, {name: np.stack(slots, -1) * 10 ** (gains_db[..., None] / 20), "Nt": 8, "K": 6, "L": 3})
    keys = {"axes": "antenna,user,station,slot", "cell": "strongest", "power_dbm": 40, "noise_dbm": -94}
    return {"kind": "file", "path": path, "variable": name} | keys
