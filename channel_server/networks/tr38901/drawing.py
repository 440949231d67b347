"""Has Sionna draw drops, in a process that then ends, and keeps them in the user's cache."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from channel_server.networks.tr38901.drop import Setting
from schemas.errors import InputError, RunError
from schemas.section import Section

_MISSING = "network: TR 38.901 channels are drawn by Sionna, which is not installed. Type: pip install '.[3gpp]'"
_PROGRESS_LINES = 10

_log = logging.getLogger("silnr")


class Order(Section):
    setting: Setting
    seed: int
    fast_fading: bool
    paths: dict[int, Path]
    """Where to write each drop."""


def cache() -> Path:
    """Return the folder for what this version of Sionna draws."""
    try:
        release = version("sionna-no-rt")
    except PackageNotFoundError:
        release = "other"
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "silnr" / f"sionna-{release}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return Path(tempfile.mkdtemp(prefix="silnr-drops-"))
    return folder.absolute() if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="silnr-drops-"))


def check_installed() -> None:
    if not all(map(find_spec, ("torch", "sionna"))):
        raise InputError(_MISSING)


def draw(setting: Setting, seed: int, drops: Sequence[int], folder: Path, fast_fading: bool = True) -> list[Path]:
    """Return the files of some drops in `folder`, having drawn those that were not there."""
    paths = {drop: folder / setting.file_name(seed, drop) for drop in drops}
    if missing := {drop: path for drop, path in paths.items() if not path.exists()}:
        keys = Setting(**{key: getattr(setting, key) for key in Setting.model_fields})
        _run(Order(setting=keys, seed=seed, fast_fading=fast_fading, paths=missing))
    return list(paths.values())


def _run(order: Order) -> None:
    command, count = [sys.executable, "-P", "-m", f"{__package__}.with_sionna"], len(order.paths)
    _log.info(f"Drawing {count} drop{'s' * (count > 1)} of TR 38.901 with Sionna.")
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                process.stdin.write(order.model_dump_json())
            for done, _ in enumerate(process.stdout, 1):
                if done == count or done % -(-count // _PROGRESS_LINES) == 0:
                    _log.info(f"Drawn {done} of {count}.")
            status = process.wait()
        finally:
            process.kill()
        if status:
            errors.seek(0)
            last = errors.read().strip().rpartition("\n")[2] or f"it ended with status {status}"
            if last.startswith(("ImportError", "ModuleNotFoundError")):
                raise InputError(f"{_MISSING} ({last})")
            raise RunError(f"Sionna could not draw a drop: {last}")
