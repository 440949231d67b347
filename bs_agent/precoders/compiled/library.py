"""Compiles the kernels once on each machine, stores the machine code in the user's cache, and loads it.

Importing numba and loading a kernel through it costs a process 0.7 s and 130 MB. So numba runs in a separate process,
and the processes that solve load the result with llvmlite alone.
"""
# mypy: disable-error-code="import-untyped"

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import importlib.util
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bs_agent.precoders.compiled.interface import ENTRY, PYTHON_FUNCTIONS

Entry = Callable[[bytes, bytes, int, int], int]

_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64)
"""With PYFUNCTYPE, ctypes raises the exception of a signal handler. The kernel itself releases the GIL."""
_OBJECT_FILE_HEADERS = (b"\x7fELF", b"\xcf\xfa\xed\xfe")
"""Linux and macOS."""
_ENTRY_BYTES = 2**19
"""Several times the size of a cache entry."""
_RETRY_AFTER_S = 24 * 3600
"""How long a failed compile is remembered."""
_STOPPED_FROM_OUTSIDE = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
_HERE = Path(__file__).parent

_log = logging.getLogger("silnr")


class UnavailableError(Exception):
    """The kernels cannot be compiled or loaded here."""


def load(compile_if_missing: bool) -> Entry | None:
    """Return the kernels' C function, or None if the cache does not have it and `compile_if_missing` is false."""
    try:
        return _load_stored() or (_compile_and_store() if compile_if_missing else None)
    except ModuleNotFoundError as error:
        raise UnavailableError(f"numba is not installed ({error})") from error
    except (ImportError, OSError, RuntimeError) as error:
        raise UnavailableError(str(error)) from error


def seal(code: bytes) -> bytes:
    """Return a cache entry: a checksum of the fingerprint and the code, and then the code.

    The compiler's process seals the code after loading it once, so an entry with a right checksum is known to load.
    """
    return hashlib.sha256(_fingerprint().encode() + code).digest() + code


def link(code: bytes) -> Entry:
    """Load an object file into this process, and return its C function."""
    import llvmlite.binding as llvm

    if not code.startswith(_OBJECT_FILE_HEADERS):  # LLVM would crash on it
        raise RuntimeError("the compiled solver is not an object file")
    machine = target_machine()
    llvm.check_jit_execution()
    for name in PYTHON_FUNCTIONS:
        llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(ENTRY)):
        raise RuntimeError("the compiled solver has no entry point")
    engine.detach()  # never freed: a thread may be in a kernel while Python exits
    entry: Entry = _PROTOTYPE(address)
    return entry


def target_machine() -> Any:
    """Return LLVM's code generator for this processor."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, codemodel="jitdefault", jit=True)


def _processor() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@functools.cache
def _fingerprint() -> str:
    """Return the cache entry's name: a digest of the sources, of llvmlite's version and of the processor type.

    Machines with different processors may share one home folder.
    """
    import llvmlite

    sources = [_HERE.parent / "constants.py", _HERE / "interface.py", *sorted(_HERE.glob("kernels/*.py"))]
    parts = [repr((llvmlite.__version__, _processor())).encode(), *(source.read_bytes() for source in sources)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]


def _folders() -> Iterator[Path]:
    """Yield the user's cache folder, and then a temporary folder for when the first is read-only or full."""
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache", "silnr", "kernels")
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir(), f"silnr.kernels.{os.getuid()}")


def _is_private(path: Path) -> bool:
    """Whether no other user can have written `path`. This matters because the cache holds code that is executed."""
    statuses = path.lstat(), path.stat()
    return all(status.st_uid in (0, os.getuid()) for status in statuses) and not statuses[1].st_mode & 0o022


def _read_private(path: Path) -> bytes:
    """Return a file of the cache, or no bytes if it is missing or another user could have written it."""
    with contextlib.suppress(OSError):
        if _is_private(path.parent) and _is_private(path):
            return path.read_bytes()
    return b""


def _write(path: Path, content: bytes) -> None:
    path.unlink(missing_ok=True)
    path.touch(0o644)
    path.write_bytes(content)


def _load_sealed(entry: bytes) -> Entry:
    if entry != seal(code := entry[32:]):
        raise RuntimeError("the compiled solver is damaged")
    return link(code)


def _load_stored() -> Entry | None:
    """Load the kernels from the first cache folder that has a good entry. A bad entry counts as missing."""
    for folder in _folders():
        with contextlib.suppress(RuntimeError):
            return _load_sealed(_read_private(folder / _fingerprint()))
    return None


def _compile_and_store() -> Entry:
    """Compile the kernels and store them, or wait for another process that is doing so.

    Nothing is compiled unless a folder can store the result: otherwise every station would compile, in every run.
    """
    with contextlib.ExitStack() as stack:
        folder = next((folder for folder in _folders() if _lock(folder, stack) and _has_room(folder)), None)
        if stored := _load_stored():
            return stored
        if folder is None:
            raise UnavailableError(
                f"it cannot be stored, because {' and '.join(map(str, _folders()))} are full, read-only or open to "
                "other users. Free some space, or set XDG_CACHE_HOME to another folder."
            )
        failure = folder / f"{_fingerprint()}.{_installation()}.failed"
        if (reason := _read_private(failure)) and time.time() - failure.stat().st_mtime < _RETRY_AFTER_S:
            raise UnavailableError(f"{reason.decode(errors='replace')}. To try compiling again now, delete {failure}")
        _log.info("Compiling the solver for this machine. It takes about 30 s, once.")
        entry = _run_compiler(failure)
        loaded = _load_sealed(entry)
        with contextlib.suppress(OSError):  # the disk has filled up meanwhile
            _write(folder / _fingerprint(), entry)
        return loaded


def _lock(folder: Path, stack: contextlib.ExitStack) -> bool:
    """Lock a cache folder until `stack` closes. Return False if the folder cannot be written or is not private."""
    try:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        if not _is_private(folder):
            return False
        lock = stack.enter_context((folder / "lock").open("w"))
    except OSError:
        return False
    with contextlib.suppress(OSError):  # some network file systems have no locks
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.info("Compiling the solver for this machine: waiting for another process that has begun.")
            fcntl.flock(lock, fcntl.LOCK_EX)
    return True


def _has_room(folder: Path) -> bool:
    """Whether a cache entry fits. Only a real write also detects a disk quota."""
    try:
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(os.urandom(_ENTRY_BYTES))
            trial.flush()
            os.fsync(trial.fileno())
    except OSError:
        return False
    return True


def _installation() -> str:
    """Return a digest of the Python installation, so that a failed compile is tried again after an upgrade."""
    specs = [importlib.util.find_spec(name) for name in ("numba", "numpy")]
    files = [(spec.origin, Path(spec.origin).stat().st_ctime) for spec in specs if spec and spec.origin]
    return hashlib.sha256(repr((sys.version, files)).encode()).hexdigest()[:8]


def _run_compiler(failure: Path) -> bytes:
    """Return a cache entry from a new compiler process. If the compiler fails, write the reason to `failure`."""
    # Numba's own passes would optimise each function again for each of its callers.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    if (_HERE.parents[2] / "pyproject.toml").exists():  # a checkout, which may not be installed
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (str(_HERE.parents[2]), os.getenv("PYTHONPATH"))))
    # The code does not come through stdout, because anything may print there while Python starts.
    with tempfile.TemporaryFile(dir=failure.parent) as output:
        command = [sys.executable, "-P", "-m", f"{__package__}.kernels", str(output.fileno())]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, pass_fds=[output.fileno()]
        )
        if not done.returncode:
            output.seek(0)
            return output.read()
    lines = done.stderr.decode(errors="replace").strip().splitlines()
    reason = lines[-1] if lines else f"the compiler ended with status {done.returncode}"
    if -done.returncode not in _STOPPED_FROM_OUTSIDE:
        with contextlib.suppress(OSError):
            _write(failure, reason.encode())
    raise UnavailableError(reason)
