"""The data folder: the one place whose files a request may name, and where uploads go."""

import hashlib
import os
import tempfile
from collections.abc import AsyncIterator, Iterator
from itertools import islice
from pathlib import Path

from fastapi import HTTPException
from starlette.concurrency import run_in_threadpool

from channel_server.files import SUFFIXES
from channel_server.files.patterns import matching_paths
from channel_server.inspection.describe import Description, describe
from channel_server.scenario import Scenario
from orchestrator.web import limits
from schemas.errors import InputError

_UPLOADS = "uploads"
_NAME_BYTES = 200
_LISTED = 200
_SEARCHED = 20_000


class DataFolder:
    """With no folder given, it is that of the uploads alone, among the runs."""

    def __init__(self, given: Path | None, runs: Path) -> None:
        self.root = (given or runs / _UPLOADS).resolve()
        self._uploads = self.root / _UPLOADS if given else self.root

    def locate(self, name: str) -> Path:
        """Return the path that a request's name stands for, or refuse it."""
        try:
            path = Path(os.path.realpath(self.root / name))
        except (OSError, ValueError):
            raise InputError(f"{name[:100]!r} is not a usable path") from None
        if not path.is_relative_to(self.root):
            raise InputError(f"'{name[:100]}' is outside the server's data folder, {self.root}")
        return path

    def holds(self, scenario: Scenario) -> bool:
        """Whether a scenario's channels are drawn from its seed, or come from files in this folder."""
        given = set(scenario.network.files()) - set(scenario.network.kept_files())
        return all(path.resolve().is_relative_to(self.root) for path in given)

    def is_upload(self, name: str) -> bool:
        return self.locate(name).is_relative_to(self._uploads.resolve())

    def channel_files(self) -> list[str]:
        """Return the names of the channel files here, newest first."""
        found = [path for path in islice(_files(self.root), _SEARCHED) if path.suffix.lower() in SUFFIXES]
        found.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        return [str(path.relative_to(self.root)) for path in found[:_LISTED]]

    def describe(self, name: str) -> Description:
        path = self.locate(name)
        for match in matching_paths(str(path)):
            self.locate(match)
        return describe(path)

    async def receive(self, name: str, chunks: AsyncIterator[bytes]) -> str:
        """Keep an upload that reads as a channel file, and return its name here.

        Its folder is named after its contents, so it never takes the place of a file that a run has read.
        """
        _check_name(name)
        try:
            uploads = self.locate(str(self._uploads))
            uploads.mkdir(parents=True, exist_ok=True)
            room = limits.UPLOADS_BYTES - sum(path.stat().st_size for path in _files(uploads))
            with tempfile.TemporaryDirectory(prefix=".", dir=uploads) as scratch:
                draft = Path(scratch, name)
                digest = await _write(draft, chunks, room)
                try:
                    await run_in_threadpool(describe, draft)
                except InputError as error:
                    raise InputError(str(error).replace(str(draft), name)) from None
                folder = self.locate(str(uploads / digest[:12]))
                folder.mkdir(exist_ok=True)
                return str(draft.replace(folder / name).relative_to(self.root))
        except OSError as error:
            raise HTTPException(409, f"cannot write in {self._uploads}: {error.strerror}") from None


async def _write(path: Path, chunks: AsyncIterator[bytes], room: int) -> str:
    """Write a file within the limits, and return its SHA-256."""
    digest = hashlib.sha256()
    with path.open("xb") as file:
        async for chunk in chunks:
            if file.tell() + len(chunk) > limits.UPLOAD_BYTES:
                raise HTTPException(413, limits.too_large(limits.UPLOAD_BYTES))
            if file.tell() + len(chunk) > room:
                text = f"the uploads are at their limit of {limits.UPLOADS_BYTES:,} bytes in all"
                raise HTTPException(413, f"{text}: delete some from {path.parents[1]}")
            file.write(chunk)
            digest.update(chunk)
    return digest.hexdigest()


def _check_name(name: str) -> None:
    # A scenario reads a backslash as a separator, and <user> as a pattern.
    plain = name.isprintable() and not set(name) & set("/\\<>") and not name.startswith(".")
    if not plain or len(name.encode()) > _NAME_BYTES:
        raise InputError(
            f"{name[:100]!r}: give the file a name of at most {_NAME_BYTES} bytes, with none of / \\ < > "
            "and no dot at its start"
        )
    if Path(name).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{name}: only a channel file can be uploaded. Its name ends in {', '.join(sorted(SUFFIXES))}."
        )


def _files(root: Path) -> Iterator[Path]:
    """Yield the ordinary files under a folder, leaving out what is hidden, linked or not named in Unicode."""
    for folder, inner, names in os.walk(root):
        inner[:] = [name for name in inner if name.isprintable() and not name.startswith(".")]
        paths = (Path(folder, name) for name in names if name.isprintable() and not name.startswith("."))
        yield from (path for path in paths if path.is_file() and not path.is_symlink())
