"""The cache of drops that Sionna has drawn. Each case draws the smallest drop, in a real process."""

import logging
import tempfile
from importlib.metadata import Distribution, PackageNotFoundError
from pathlib import Path

import pytest

from channel_server.resolve import resolve
from channel_server.scenario import Scenario
from schemas.errors import InputError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("sionna")]


@pytest.fixture(autouse=True)
def _empty_folders(tmp_path, monkeypatch, caplog):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, "silnr")


def resolved():
    return resolve(Scenario.model_validate({"network": {"kind": "3gpp", "rings": 0, "users": 1}}))


def drop_file():
    return Path(resolved().network.draws[0])


def test_with_an_unwritable_cache_a_drop_is_drawn_once_into_one_folder(tmp_path, caplog):
    (tmp_path / "cache").touch()  # a file in place of the folder stops even root
    assert drop_file() == drop_file()
    assert caplog.text.count("Drawing") == 1
    assert len(list((tmp_path / "temporary").iterdir())) == 1


def test_a_damaged_drop_is_drawn_again_in_the_cache_and_is_explained_elsewhere():
    scenario = resolved()
    path = Path(scenario.network.draws[0])
    good = path.read_bytes()
    start = good.index(b"cell.npy") + 28  # of that member's compressed data
    path.write_bytes(good[:start] + b"\xff" * 8 + good[start + 8 :])
    with pytest.raises(InputError, match="Delete the file"):
        scenario.layout(0)
    assert resolved().layout(0).users == 3


def test_each_version_of_the_full_sionna_package_has_its_own_cache(monkeypatch):
    class Installed:
        version = "2.98"

    def from_name(name):
        if name != "sionna":
            raise PackageNotFoundError(name)
        return Installed

    monkeypatch.setattr(Distribution, "from_name", from_name)
    first = drop_file()
    Installed.version = "2.99"
    assert drop_file().parent != first.parent
