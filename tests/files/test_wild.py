"""Files in the forms that public repositories keep. `wild/cases.json` gives each one's keys and its `zf` sum rate."""

import contextlib
import json
import os
import pty
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from files.saving import H, zf
from scipy.io import savemat

from channel_server.files.describe import describe
from harness import SILNR, complex_normal, run_locally, silnr

WILD = Path(__file__).parent / "wild"
CASES = {case["network"]["path"]: case for case in json.loads((WILD / "cases.json").read_text())}
UNKNOWABLE = {"uneven.mat", "grid.npy"}
"""Nothing in these says where a station's antennas end, or which users are meant."""


@pytest.fixture(autouse=True)
def _beside_the_files(_in_a_scratch_folder):
    shutil.copytree(WILD, ".", dirs_exist_ok=True)


def readings(text):
    """Return each scenario that some printed lines offer, as a user would take it: by deleting the `# `."""
    shared, *own = re.split(r"\n# \d+\. ", text[text.index("[network]") :])
    own = ["\n".join(re.findall(r"^# (\w+ = .*)$", lines, re.MULTILINE)) for lines in own]
    return [tomllib.loads(f"{shared}\n{lines}") for lines in own or [""]]


@pytest.mark.parametrize("name", CASES)
def test_each_form_gives_its_rate_with_no_warning(name, caplog):
    assert zf(**CASES[name]["network"]) == pytest.approx(CASES[name]["zf"], abs=1e-6)
    assert caplog.messages == []


@pytest.mark.parametrize("name", [pytest.param("placements.npz", marks=pytest.mark.slow), "user_<user>.npy"])
def test_over_mqtt_and_audited_after_the_files_have_moved(name):
    Path("case.json").write_text(json.dumps({"network": CASES[name]["network"]}))
    done = silnr("run", "case.json", "--scheme=zf", "--out=run", "--json")
    assert json.loads(done.stdout)["schemes"]["zf"]["sum_se"] == pytest.approx(CASES[name]["zf"], abs=1e-6)
    for path in Path().glob(name.replace("<user>", "*")):
        path.rename(Path("run") / path.name)
    silnr("audit", "run")


@pytest.mark.parametrize("name", CASES)
def test_every_line_that_inspect_offers_runs_and_one_is_right(name):
    found = describe(Path(name.replace("<user>", "0")), siblings=True)
    scenarios = readings(found.scenario)
    assert [scenario["network"] for scenario in scenarios] == [offer.network for offer in found.offers]
    case, rates = CASES[name], []
    for scenario in scenarios:
        rates.append(run_locally(scenario, schemes=["zf", "coop"]).schemes["zf"].sum_se)
        cell = case["network"].get("cell")
        if scenario["network"].get("cell") == "strongest" and isinstance(cell, list):
            offer = found.offers[len(rates) - 1]
            if f" {len(cell)} users" in offer.reading and offer.reading.startswith(f"{max(cell) + 1} stations"):
                rates[-1] = zf(**scenario["network"] | {"cell": cell})
    assert (pytest.approx(case["zf"], abs=1e-6) in rates) == (name not in UNKNOWABLE)


def test_inspect_prefers_complex_arrays_and_names_every_candidate():
    savemat("h.mat", {"V": np.ones((9, 9, 9)), "G": H[0, 0], "H": H[0], "fc": 2e9})
    output = silnr("inspect", "h.mat").stdout
    assert "6 x 5 x 4" in output
    assert f"gains {20 * np.log10(abs(H[0]).min()):.1f} to" in output
    assert list(dict.fromkeys(scenario["network"]["variable"] for scenario in readings(output))) == ["H", "G"]
    assert "These could be channels too: V." in output
    assert {offer.network["variable"] for offer in describe(Path("h.mat"), "V").offers} == {"V"}


def test_inspect_puts_first_the_reading_that_uses_the_files_cells():
    first = describe(Path("placements.npz")).offers[0].network
    assert (first["axes"], first["cell"]) == ("drop,station,user,antenna", "serving")


def test_inspect_puts_a_variable_of_imaginary_parts_before_an_axis_of_two():
    savemat("h.mat", {"Hr": H[0, :3, :, :2].real, "Hi": H[0, :3, :, :2].imag})
    assert describe(Path("h.mat")).offers[0].network.get("imaginary") == "Hi"


def test_inspect_reads_links_that_are_vectors():
    links = np.empty((5, 2), object)
    for user, station in np.ndindex(5, 2):
        links[user, station] = H[station, 0, user]
    savemat("h.mat", {"h": links})
    first = describe(Path("h.mat")).offers[0]
    assert (first.network["variable"], first.network["axes"]) == ("h{<user>,<station>}", "antenna")
    assert first.reading.startswith("2 stations with 4 antennas, 5 users")


def test_inspect_knows_quadrigas_paths():
    links = np.empty((3, 2), [("coeff", object), ("delay", object)])
    for user, station in np.ndindex(3, 2):
        links[user, station] = H[station, : user + 2].transpose(2, 0, 1)[None], np.full((user + 2, 5), 1e-7)
    savemat("h.mat", {"c": links})
    first = describe(Path("h.mat")).offers[0]
    assert first.network["delays"] == "c(<user>,<station>).delay"
    assert first.reading == "2 stations with 4 antennas, 3 users, 5 slots, the sum of 4 paths"


def test_inspect_says_what_deepmimos_noise_is_and_why_nothing_runs():
    assert "less 27 dB at 512" in " ".join(describe(Path("deepmimo.mat")).notes)
    spoilt = complex_normal(np.random.default_rng(0), 3, 4)
    spoilt[1, 2] = np.nan
    np.save("h.npy", spoilt)
    found = describe(Path("h.npy"))
    assert (found.offers, found.notes) == ([], ["No reading of array runs: array[1, 2] is NaN or infinite"])


def test_only_the_command_line_looks_at_a_files_neighbours():
    assert {offer.network["path"] for offer in describe(Path("user_0.npy")).offers} == {"user_0.npy"}


def in_a_terminal(*arguments, answers):
    ours, theirs = pty.openpty()
    os.write(ours, "".join(f"{answer}\n" for answer in answers).encode())
    process = subprocess.Popen([SILNR, *arguments], stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    said = b""
    with contextlib.suppress(OSError):  # how a terminal says that its last user has gone
        while part := os.read(ours, 4096):
            said += part
    os.close(ours)
    assert process.wait() == 0, said.decode()
    return said.decode()


def test_init_asks_what_the_file_cannot_tell_and_asks_again_after_a_slip():
    answers = [0, "X", "user,antena", 0, "", "user,station*antenna", "[4,2,2]", "n", "0,0,1", "0,0,0,1,2", "ten", 10, 0]
    Path("study").mkdir()
    said = in_a_terminal("init", "uneven.mat", "--out=study/uneven.toml", answers=answers)
    assert all(hint in said for hint in ("Did you mean 'antenna'", "3 entries for 5 users", "Run it with"))
    rate = run_locally("study/uneven.toml", schemes=["zf"]).schemes["zf"].sum_se
    assert rate == pytest.approx(CASES["uneven.mat"]["zf"], abs=1e-6)


def test_init_with_no_terminal_writes_the_choices_and_overwrites_nothing():
    assert "Edit it" in silnr("init", "per_slot.mat").stdout
    assert len(readings(Path("per_slot.toml").read_text())) > 1
    assert "--force" in silnr("init", "per_slot.mat", code=2).stderr
