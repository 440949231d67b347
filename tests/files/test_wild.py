"""Files in the forms that public repositories keep. `wild/cases.json` gives each one's keys and its `zf` sum rate."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from files.saving import CASES, POWERS, WILD, H, everything, opened, zf

from harness import silnr


@pytest.fixture(autouse=True)
def _beside_the_files(_in_a_scratch_folder):
    shutil.copytree(WILD, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", CASES)
def test_each_form_gives_its_rate_with_no_false_warning(name, caplog):
    assert zf(**CASES[name]["network"]) == pytest.approx(CASES[name]["zf"], abs=1e-6)
    expected = [CASES[name]["warning"]] if "warning" in CASES[name] else []
    assert all(text in message for text, message in zip(expected, caplog.messages, strict=True))


def test_a_path_loss_that_is_left_out_is_warned_of(caplog):
    zf(**{key: value for key, value in CASES["loss.mat"]["network"].items() if not key.startswith("gain")})
    assert "'pathloss_dB' has a value for each user" in caplog.text


def test_an_infinite_path_loss_is_a_link_with_no_channel():
    np.savez("h.npz", H=H[0], loss=[0, 20, np.inf, 0, 0])
    air = opened("h.npz", axes="slot,user,antenna", gain="loss", gain_axes="user", gain_unit="loss-db", **POWERS)
    np.testing.assert_allclose(everything(air)[0], H[0] * np.array([1, 0.1, 0, 1, 1])[:, None])


@pytest.mark.parametrize("name", [pytest.param("placements.npz", marks=pytest.mark.slow), "user_<user>.npy"])
def test_over_mqtt_and_audited_after_the_files_have_moved(name):
    Path("case.json").write_text(json.dumps({"network": CASES[name]["network"]}))
    done = silnr("run", "case.json", "--scheme=zf", "--out=run", "--json")
    assert json.loads(done.stdout)["schemes"]["zf"]["sum_se"] == pytest.approx(CASES[name]["zf"], abs=1e-6)
    for path in Path().glob(name.replace("<user>", "*")):
        path.rename(Path("run") / path.name)
    silnr("audit", "run")
