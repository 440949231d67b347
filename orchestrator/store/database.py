"""The store's file: its format, how it is opened, and the lock that marks a live run."""

import contextlib
import fcntl
import logging
import os
import re
import shutil
import sqlite3
import tempfile
import time
from pathlib import Path

from schemas.errors import InputError

FILE = "run.sqlite"
FORMAT = 3
"""Format 2 added the table `carried`. Format 3 has the same tables, and adds traffic and the cost of reports."""
_APPLICATION = int.from_bytes(b"SLNR")
_NETWORK_FILE_SYSTEMS = r"nfs\d?|cifs|smb\w*|afs|9p|lustre|gpfs|beegfs|ceph|panfs|wekafs|fuse\.(sshfs|glusterfs|ceph.*)"
_MOUNTS = Path("/proc/self/mounts")

_log = logging.getLogger("silnr")

# What format 2 adds. A slot has a row here only if it passes feedback or station states to the next slot.
_CARRIED = """
CREATE TABLE carried (
    scheme TEXT NOT NULL,
    number INTEGER NOT NULL,
    fields BLOB NOT NULL,             -- MessagePack: a result's feedback, states and report_bits
    PRIMARY KEY (scheme, number)
);
"""

# Blobs are little-endian arrays. `number` counts a scheme's slots from 0, across its drops.
_TABLES = f"""
BEGIN;
CREATE TABLE run (manifest TEXT NOT NULL, seal TEXT);
CREATE TABLE drops (number INTEGER PRIMARY KEY, topology TEXT NOT NULL);
CREATE TABLE slots (
    scheme TEXT NOT NULL,
    number INTEGER NOT NULL,
    rates BLOB NOT NULL,              -- float64 (users)
    missed TEXT NOT NULL,             -- JSON [[station, why], ...]
    reports BLOB NOT NULL,            -- float64 (stations, 4): iterations, converged, residual, local maximum
    backhaul_bytes INTEGER NOT NULL,
    input_digests BLOB NOT NULL,      -- 16 bytes a station
    precoder_digests BLOB NOT NULL,
    totals BLOB NOT NULL,             -- float64, see totals.py
    PRIMARY KEY (scheme, number)
);
CREATE TABLE precoders (
    scheme TEXT NOT NULL,
    number INTEGER NOT NULL,
    matrices BLOB NOT NULL,           -- complex128 (N, K active streams), station after station
    PRIMARY KEY (scheme, number)
);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    scheme TEXT,
    slot INTEGER,
    station TEXT,
    kind TEXT NOT NULL,
    detail TEXT NOT NULL
);
CREATE TABLE ledger (
    scheme TEXT NOT NULL,
    sender TEXT NOT NULL,
    receiver TEXT NOT NULL,
    kind TEXT NOT NULL,
    messages INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    PRIMARY KEY (scheme, sender, receiver, kind)
);
{_CARRIED}
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def create(run_dir: Path, manifest: str, first_topology: str) -> None:
    """Create a store under a temporary name and then rename it, so that no reader sees half of one."""
    draft = run_dir / f"{FILE}.new"
    draft.unlink(missing_ok=True)
    connection = sqlite3.connect(draft)
    connection.executescript("PRAGMA journal_mode = OFF;" + _TABLES)
    with connection:
        connection.execute("INSERT INTO run VALUES (?, NULL)", (manifest,))
        connection.execute("INSERT INTO drops VALUES (0, ?)", (first_topology,))
    connection.close()
    draft.rename(run_dir / FILE)


def connect(run_dir: Path, write: bool = False) -> sqlite3.Connection:
    """Open a store. An older format is upgraded if it is opened for writing, and otherwise left as it is."""
    path = run_dir / FILE
    if not path.is_file():
        raise InputError(f"{run_dir}: not a run's folder, as it has no {FILE}")
    connection = _open(path, write)
    try:
        application, version = (
            connection.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
        )
        if application != _APPLICATION:
            raise InputError(f"{path}: not a store of silnr-emulator")
        if version > FORMAT:
            raise InputError(f"{path}: its format, {version}, is newer than this version reads: upgrade silnr-emulator")
        if write:
            _choose_journal(connection, run_dir)
        if version < FORMAT and write:
            connection.executescript(
                f"BEGIN; {_CARRIED if version == 1 else ''} PRAGMA user_version = {FORMAT}; COMMIT;"
            )
        elif version == 1:
            connection.executescript("PRAGMA temp_store = MEMORY;" + _CARRIED.replace("TABLE", "TEMP TABLE"))
    except (sqlite3.DatabaseError, InputError) as error:
        connection.close()
        raise (error if isinstance(error, InputError) else InputError(f"{path}: cannot be read: {error}")) from None
    return connection


def _open(path: Path, write: bool) -> sqlite3.Connection:
    def at(file: Path, options: str) -> sqlite3.Connection:
        uri = f"{file.absolute().as_uri()}?{options}"
        return sqlite3.connect(uri, uri=True, timeout=600 if write else 30, check_same_thread=False)

    log = path.with_name(f"{FILE}-wal")
    if write or os.access(path.parent, os.W_OK) or (log.exists() and path.with_name(f"{FILE}-shm").exists()):
        return at(path, "mode=rw" if write else "mode=ro")
    # The folder is read-only, so SQLite cannot create its helper files there. Read the store as immutable, or a copy.
    if not log.exists() or not log.stat().st_size:
        return at(path, "mode=ro" if is_live(path.parent) else "mode=ro&immutable=1")
    with tempfile.TemporaryDirectory() as folder:
        for file in (path, log):
            shutil.copyfile(file, Path(folder, file.name))
        connection = at(Path(folder, FILE), "mode=ro")
        with contextlib.suppress(sqlite3.DatabaseError):
            connection.execute("PRAGMA user_version")  # opens the copies, which then stay readable after deletion
        return connection


def _choose_journal(connection: sqlite3.Connection, run_dir: Path) -> None:
    """Use a write-ahead log, so that readers never delay the run. A network file system cannot support one."""
    if not (remote := _network_file_system(run_dir)):
        with contextlib.suppress(sqlite3.OperationalError):
            if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal":
                connection.execute("PRAGMA synchronous = NORMAL")  # a SIGKILL still loses no commit
                return
    connection.execute("PRAGMA journal_mode = DELETE")
    _log.warning(
        f"{run_dir} is on a {f'network ({remote})' if remote else 'file system with no shared memory'}, so its store "
        "keeps no write-ahead log: the run is slower, and it pauses while another program reads the store"
    )


def _network_file_system(folder: Path) -> str | None:
    kinds = {}
    with contextlib.suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            _, place, kind, *_ = line.split()
            kinds[Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), place))] = kind
    folder = folder.resolve()
    kind = next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
    return kind if re.fullmatch(_NETWORK_FILE_SYSTEMS, kind) else None


def lock(run_dir: Path) -> int:
    """Lock a run's or a sweep's folder until the returned file descriptor is closed, or this process ends."""
    descriptor = os.open(run_dir, os.O_RDONLY)
    for _ in range(20):  # `is_live` holds the lock for an instant
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.01)
        else:
            return descriptor
    os.close(descriptor)
    raise InputError(f"{run_dir}: another process is using this folder")


def is_live(run_dir: Path) -> bool:
    """Whether some process holds the folder's lock, and so is still writing to the folder."""
    descriptor = os.open(run_dir, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False
