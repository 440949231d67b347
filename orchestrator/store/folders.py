"""Names and creates the folders of runs and sweeps, and writes files atomically."""

import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import IO

from schemas.errors import InputError

RUNS = Path("runs")


def make_folder(out: Path | None, parent: Path, name: str) -> Path:
    """Make `out`, or else a new folder in `parent` that is named after `name` and the time."""
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in count(1):
        folder = out or parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True, exist_ok=bool(out))
        except OSError as error:
            if not out and folder.exists():
                continue
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        break
    return folder.absolute()


def stable_name(name: str, definition: str) -> str:
    """Return a folder name that is the same for the same work, so that repeating a command resumes it."""
    return f"{slug(name)}-{hashlib.sha256(definition.encode()).hexdigest()[:8]}"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that replaces `path` once it has been written completely."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def slug(name: str) -> str:
    """Return a user's name for something as a safe part of a file name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:40] or "run"
