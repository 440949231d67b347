"""`silnr inspect` and `silnr init`: they propose only what a file settles, and ask the user the rest."""

import contextlib
import os
import pty
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from files.saving import CASES, WILD, H, save_campaign, zf
from scipy.io import savemat

from channel_server.inspection.axis_facts import axis_facts
from channel_server.inspection.describe import describe
from channel_server.inspection.interview import interview
from harness import SILNR, run_locally, silnr

SETTLED = {"deepmimo.mat", "long.csv"}
ANSWERS = {
    "with_string.mat": "slot user antenna 10 0",
    "stacked.mat": "station*antenna slot user 4 0,0,1,1,2,2 10 0",
    "uneven.mat": "X user station*antenna 4,2,2 [0,0,0,1,2] 10 0",
    "by_cell.mat": "antenna slot user cell station 10 0",
    "three_indices.mat": "user cell station user_antenna antenna 10 0",
    "per_slot.mat": "slot user antenna 10 0",
    "user_<user>.npy": "array_in_user_#.npy user antenna slot 10 0",
    "re_im.npy": "slot user antenna re_im 10 0",
    "split.h5": "H_r slot user antenna real H_i 10 0",
    "polar.npz": "gain_db slot user antenna db phase rad 30 -94",
    "gain_apart.mat": "user antenna slot beta power 10 0",
    "placements.npz": "H drop station user antenna serving 10 0",
    "grid.npy": "user antenna 0,400,800 10 0",
    "deepmimo.mat": "0,0,1,1 10 0",
    "ids.csv": "antenna 10 0",
    "long.csv": "10 0",
    "loss.mat": "slot user antenna pathloss_dB loss-db 10 0",
}
"""What a user who knows each file answers, in the order of the questions."""


@pytest.fixture(autouse=True)
def _beside_the_files(_in_a_scratch_folder):
    shutil.copytree(WILD, ".", dirs_exist_ok=True)


def answered(path, replies):
    description, answers, replies = describe(Path(path), siblings=True), {}, iter(replies.split())
    while not (progress := interview(description, answers)).result and not progress.problem:
        for question in progress.steps[-1]:
            answers[question.key] = next(replies, "").replace("_in_", " in ")
            assert answers[question.key], question
            question.checked(answers[question.key])
    assert not list(replies), progress.problem
    return progress


@pytest.mark.parametrize("name", CASES)
def test_a_reading_is_proposed_only_where_the_file_settles_it(name):
    assert bool(describe(Path(name.replace("<user>", "0")), siblings=True).offers) == (name in SETTLED)


@pytest.mark.parametrize("name", ANSWERS)
def test_the_right_answers_give_the_right_rate(name):
    network = answered(name.replace("<user>", "0"), ANSWERS[name]).result.network
    assert zf(**network) == pytest.approx(CASES[name]["zf"], abs=1e-6)


def test_the_facts_of_an_axis_tell_users_and_stations_from_antennas_and_time():
    save_campaign("h.mat")
    found = describe(Path("h.mat"))
    antenna, user, station, slot = facts = axis_facts(found.candidates[0], found.catalogue)
    assert [(axis.length, axis.scalars) for axis in facts] == [(8, ["Nt"]), (6, ["K"]), (3, ["L"]), (20, [])]
    assert min(user.power_spread_db, station.power_spread_db) > 2 * max(antenna.power_spread_db, slot.power_spread_db)
    assert slot.correlation > 0.85 and max(antenna.correlation, user.correlation, station.correlation) < 0.3


def test_inspect_prints_a_template_that_runs_only_once_it_is_filled_in():
    network = save_campaign("h.mat")
    output = silnr("inspect", "h.mat").stdout
    assert all(fact in output for fact in ("8 x 6 x 3 x 20", "axis 1: length 8 = Nt", "axis 3: length 3 = L"))
    Path("h.toml").write_text(template := output[output.index("[network]") :])
    silnr("run", "h.toml", code=2)
    for old, new in (("?,?,?,?", network["axes"]), ('"?"', "40"), ('"?"', "-94"), ("# cell", "cell")):
        template = template.replace(old, new, 1)
    assert tomllib.loads(template)["network"] == network


def test_complex_arrays_come_first_and_another_can_be_chosen():
    savemat("h.mat", {"V": np.ones((9, 9, 9)), "G": H[0, 0], "H": H[0], "fc": 2e9})
    assert [candidate.title for candidate in describe(Path("h.mat")).candidates] == ["H", "G", "V"]
    assert [candidate.title for candidate in describe(Path("h.mat"), "V").candidates] == ["V"]


def test_the_axes_of_a_square_gain_are_asked_for():
    np.savez("h.npz", H=H[:, :, :2], g=[[0.1, 2.5], [1.5, 0.2]])
    network = answered("h.npz", "H station slot user antenna g amplitude user,station strongest 10 0").result.network
    assert (network["gain_axes"], network["gain_unit"]) == ("user,station", "amplitude")


def test_the_base_of_the_cells_is_asked_for_where_it_is_unclear():
    savemat("h.mat", {"H": np.concatenate([H, H]), "cell": [1, 1, 2, 2, 3]})
    assert answered("h.mat", "station slot user antenna 10 0 1").result.network["cell_base"] == 1


def test_deepmimos_noise_and_a_nan_are_explained():
    assert "27 dB" in " ".join(describe(Path("deepmimo.mat")).notes)
    np.save("h.npy", np.where(np.eye(5, 4, 1), np.nan, H[0, 0]))
    assert "array[0, 1] is NaN" in answered("h.npy", "user antenna").problem


def test_only_the_command_line_looks_at_a_files_neighbours():
    assert [candidate.path for candidate in describe(Path("user_0.npy")).candidates] == ["user_0.npy"]


def in_a_terminal(*arguments, answers):
    ours, theirs = pty.openpty()
    os.write(ours, "".join(f"{answer}\n" for answer in answers).encode() + b"\x04")
    process = subprocess.Popen([SILNR, *arguments], stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    said = b""
    with contextlib.suppress(OSError):  # a terminal raises this when its last process has ended
        while part := os.read(ours, 4096):
            said += part
    os.close(ours)
    assert process.wait() == 0, said.decode()
    return said.decode()


def test_init_asks_about_each_axis_and_asks_again_after_a_mistake():
    network = save_campaign("h.mat")
    axes = ["antena", "Antennas", "UEs", "base station", "time"]
    Path("study").mkdir()
    answers = [*axes, "0,0,1", 40, -94, "n", "strongest", "forty", "40 dBm", -94, "y"]
    said = in_a_terminal("init", "h.mat", "--out=study/h.toml", answers=answers)
    hints = "Did you mean 'antenna'", "3 stations with 8 antennas, 6 users, 20 slots, SNR", "3 entries for 6 users"
    assert all(hint in said for hint in (*hints, "'forty' is not a number")), said
    assert run_locally("study/h.toml", schemes=["zf"]).schemes["zf"].sum_se == zf(**network)


def test_init_with_no_terminal_writes_the_template_and_overwrites_nothing():
    assert "Edit it" in silnr("init", "per_slot.mat").stdout
    network = tomllib.loads(Path("per_slot.toml").read_text())["network"]
    assert (network["variable"], network["axes"]) == ("H{1,<?>}", "?,?")
    assert "--force" in silnr("init", "per_slot.mat", code=2).stderr
