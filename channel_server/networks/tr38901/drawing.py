"""Draws drops with Sionna, in a separate process so that Sionna's memory is freed before the run starts."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from channel_server.networks.tr38901 import cache
from channel_server.networks.tr38901.drop import Setting
from schemas.errors import IN_COMPOSE, InputError, RunError
from schemas.section import Section

_PROGRESS_LINES = 10

_log = logging.getLogger("silnr")


class DrawRequest(Section):
    """What the drawing process reads on its standard input."""

    setting: Setting
    seed: int
    fast_fading: bool
    paths: dict[int, Path]
    """Where to write each drop."""


def check_installed() -> None:
    if not all(map(find_spec, ("torch", "sionna"))):
        raise InputError(_how_to_get_sionna())


def cached_or_drawn(setting: Setting, seed: int, drops: Sequence[int]) -> list[Path]:
    """Return the files of some drops in the cache. Draw those that are missing or damaged."""
    check_installed()
    found = {drop: path for drop in drops if (path := cache.find(setting.file_name(seed, drop)))}
    if missing := [drop for drop in drops if drop not in found]:
        found.update(zip(missing, draw(setting, seed, missing, cache.writable_folder()), strict=True))
    return [found[drop] for drop in drops]


def draw(setting: Setting, seed: int, drops: Sequence[int], folder: Path, fast_fading: bool = True) -> list[Path]:
    """Draw some drops into `folder`, and return their files."""
    paths = {drop: folder / setting.file_name(seed, drop) for drop in drops}
    keys = Setting(**{key: getattr(setting, key) for key in Setting.model_fields})
    _run(DrawRequest(setting=keys, seed=seed, fast_fading=fast_fading, paths=paths))
    return list(paths.values())


def _how_to_get_sionna() -> str:
    if os.getenv(IN_COMPOSE):
        return (
            "network: TR 38.901 channels are drawn by Sionna, which the containers do not have. On the host, run "
            "`silnr compose` with this scenario: it draws the channels there. Then run `docker compose up`."
        )
    return "network: TR 38.901 channels are drawn by Sionna, which is not installed. Type: pip install '.[3gpp]'"


def _run(request: DrawRequest) -> None:
    command, count = [sys.executable, "-P", "-m", f"{__package__}.with_sionna"], len(request.paths)
    _log.info(f"Drawing {count} drop{'s' * (count > 1)} of TR 38.901 with Sionna.")
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                process.stdin.write(request.model_dump_json())
            for done, _ in enumerate(process.stdout, 1):
                if done == count or done % -(-count // _PROGRESS_LINES) == 0:
                    _log.info(f"Drawn {done} of {count}.")
            status = process.wait()
        finally:
            process.kill()
        if status:
            errors.seek(0)
            last = errors.read().strip().rpartition("\n")[2] or f"the process ended with status {status}"
            if last.startswith(("ImportError", "ModuleNotFoundError")):
                raise InputError(f"{_how_to_get_sionna()} ({last})")
            raise RunError(f"Sionna could not draw a drop: {last}")
