"""The folders in which drawn drops are kept between runs. Each version of Sionna has its own."""

import contextlib
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from channel_server.networks.tr38901.drop import DAMAGE
from schemas.errors import InputError


def find(name: str) -> Path | None:
    """Return the cached drop with this file name, also from a read-only cache. A damaged file counts as missing."""
    for folder in _folders():
        with contextlib.suppress(*DAMAGE), zipfile.ZipFile(folder / name) as archive:
            if archive.testzip() is None:
                return folder / name
    return None


def writable_folder() -> Path:
    """Return the folder for new drops."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(b"x")  # fails on a full disk
            return folder
    raise InputError(
        "network: there is no folder in which to keep Sionna's drops. Set XDG_CACHE_HOME to a writable folder."
    )


def _folders() -> Iterator[Path]:
    """Yield the folder in the user's cache, and then the user's own folder among the temporary files."""
    name = f"sionna-{_sionna_version()}"
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache", "silnr", name).absolute()
    with contextlib.suppress(OSError):
        (own := Path(tempfile.gettempdir(), f"silnr.drops.{os.getuid()}")).mkdir(0o700, exist_ok=True)
        status = own.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:  # no other user may write channels there
            yield own.absolute() / name


def _sionna_version() -> str:
    """Return the installed version. A source tree with no metadata is identified by its `__init__.py`."""
    for distribution in ("sionna-no-rt", "sionna"):
        with contextlib.suppress(PackageNotFoundError):
            return version(distribution)
    spec = find_spec("sionna")
    source = Path(spec.origin).read_bytes() if spec and spec.origin else b""
    return f"source-{hashlib.sha256(source).hexdigest()[:12]}"
