"""The kernels' machine code: compiled once a machine, kept in the user's cache, and loaded by whoever solves.

Importing numba and loading a kernel through it costs a process 0.7 s and 130 MB. So numba runs in a process of its
own, and the others load the result with llvmlite alone.
"""
# mypy: disable-error-code="import-untyped"

import contextlib
import ctypes
import fcntl
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bs_agent.precoders.compiled.interface import ENTRY

Entry = Callable[[bytes, bytes, int, int], int]

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64)
"""A call through this lets go of the interpreter's lock, so a station's heartbeats go on."""
_HERE = Path(__file__).parent


class UnavailableError(Exception):
    """The kernels cannot be compiled or loaded here."""


def load(compile_if_missing: bool) -> Entry | None:
    try:
        name = _fingerprint()
        code = _stored(name) or (_compiled_once(name) if compile_if_missing else None)
        return _link(code) if code else None
    except (ImportError, OSError, RuntimeError) as error:
        raise UnavailableError(str(error)) from error


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, codemodel="jitdefault", jit=True)


def _processor() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _fingerprint() -> str:
    """Digest all that the code depends on. A home folder may be shared by machines of several kinds."""
    import llvmlite

    sources = [_HERE.parent / "constants.py", _HERE / "interface.py", *sorted(_HERE.glob("kernels/*.py"))]
    parts = [repr((llvmlite.__version__, _processor())).encode(), *(source.read_bytes() for source in sources)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]


def _folders() -> Iterator[Path]:
    """Yield the user's cache, and then a stand-in for where that is read-only."""
    with contextlib.suppress(RuntimeError):  # a user with no home
        yield Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache", "silnr", "kernels")
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir(), f"silnr.kernels.{os.getuid()}")


def _is_private(path: Path) -> bool:
    """What is read from the cache is run, so no other user may have been able to write it."""
    statuses = path.lstat(), path.stat()
    return all(status.st_uid in (0, os.getuid()) for status in statuses) and not statuses[1].st_mode & 0o022


def _stored(name: str) -> bytes | None:
    """Return the code from a cache, unless it is damaged: the file begins with a digest of the rest."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            if _is_private(folder) and _is_private(folder / name):
                sealed = (folder / name).read_bytes()
                if sealed[:32] == hashlib.sha256(sealed[32:]).digest():
                    return sealed[32:]
    return None


def _compiled_once(name: str) -> bytes:
    """Compile and store the code, or wait for a process that is doing so. With no cache, just compile it."""
    logging.getLogger("silnr").info("Compiling the solver for this machine. It takes about 20 s, once.")
    with contextlib.ExitStack() as stack:
        folder = next((folder for folder in _folders() if _lock(folder, stack)), None)
        if code := _stored(name):
            return code
        code = _compile()
        if folder:
            with contextlib.suppress(OSError):  # a full disk
                (folder / name).unlink(missing_ok=True)
                (folder / name).touch(0o644)
                (folder / name).write_bytes(hashlib.sha256(code).digest() + code)
        return code


def _lock(folder: Path, stack: contextlib.ExitStack) -> bool:
    """Hold a cache until `stack` closes. Return False if it cannot be written."""
    try:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        if not _is_private(folder):
            return False
        lock = stack.enter_context((folder / "lock").open("w"))
    except OSError:
        return False
    with contextlib.suppress(OSError):  # some network file systems have no locks
        fcntl.flock(lock, fcntl.LOCK_EX)
    return True


def _compile() -> bytes:
    # Numba's own passes would optimise each function again for each of its callers.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    if (_HERE.parents[2] / "pyproject.toml").exists():  # a checkout, which may not be installed
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (str(_HERE.parents[2]), os.getenv("PYTHONPATH"))))
    command = [sys.executable, "-P", "-m", f"{__package__}.kernels"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise UnavailableError(last_words[0] if last_words else f"the compiler ended with status {done.returncode}")
    return done.stdout


def _link(code: bytes) -> Entry:
    import llvmlite.binding as llvm

    machine = target_machine()
    llvm.check_jit_execution()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Entry = _PROTOTYPE(engine.get_function_address(ENTRY))
    engine.detach()  # never freed: a thread may be in a kernel while Python exits
    return entry
