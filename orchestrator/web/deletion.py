"""Deletes a run, and nothing else: its folder may also hold the user's own files, or other runs."""

import contextlib
import os
from pathlib import Path

from orchestrator.inputs.python import is_scratch
from orchestrator.store import audits, database
from orchestrator.store.records import Manifest
from orchestrator.web import labels

_WRITTEN_BY_A_RUN = (
    *(f"{folder}/{log}" for folder in ("logs", "logs/[0-9]*-*") for log in ("bs-[0-9]*.log", "channel.log")),
    *(f"inbox/[0-9]*-*.{suffix}" for suffix in ("json", "tmp")),
    *("scenario.json", audits.FILE, labels.FILE),
    *(f"{database.FILE}{suffix}" for suffix in ("-wal", "-shm", "-journal", "")),
)


def delete_run(run_dir: Path, manifest: Manifest | None) -> list[str]:
    """Return the names left in the folder, which is removed if empty. `manifest` is None for a damaged store."""
    lock = database.lock(run_dir)
    try:
        if run_dir.is_symlink():  # delete only the link, and not the run that it points to
            run_dir.unlink()
            return []
        run_dir = run_dir.resolve()
        # The store goes last, so that a deletion which fails midway can be repeated.
        written = [path for pattern in _WRITTEN_BY_A_RUN for path in run_dir.glob(pattern)]
        for path in [*(_copies(run_dir, manifest) if manifest else ()), *written]:
            is_inside = path.parent.resolve() == path.parent and path.is_relative_to(run_dir)  # not via a link
            if is_inside and (path.is_symlink() or path.is_file()):
                path.unlink()
                _prune(path.parent, run_dir)
        with contextlib.suppress(OSError):
            (run_dir / "inbox").rmdir()
        _prune(run_dir, run_dir)
        return sorted(path.name for path in run_dir.iterdir()) if run_dir.exists() else []
    finally:
        os.close(lock)


def _copies(run_dir: Path, manifest: Manifest) -> list[Path]:
    """Return the run's copies of its schemes and of channels that were made for it, but never an original."""
    network = manifest.scenario.network
    places = {Path(name): run_dir / place for name, place in manifest.copies.items() if name in manifest.files}
    made = (*network.kept_files(), *filter(is_scratch, network.files()))
    return [copy for path, copy in places.items() if copy != path.resolve()] + [run_dir / path.name for path in made]


def _prune(folder: Path, top: Path) -> None:
    """Remove a folder and those above it as far as `top`, as long as each is empty."""
    with contextlib.suppress(OSError):
        for one in (folder, *folder.parents):
            if one.is_relative_to(top):
                one.rmdir()
