"""Starts child processes that always end when this process ends."""

import contextlib
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from schemas.errors import InputError

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PACKAGES = Path(__file__).parents[2]

Process = subprocess.Popen[bytes]


def python(module: str, *arguments: str) -> list[str]:
    """Return the command that runs one of our modules. With -P, a user's own `schemas.py` shadows nothing."""
    return [sys.executable, "-P", "-m", module, *arguments]


def allow_open_files(needed: int) -> None:
    """Raise this process's soft limit on open files, which its children inherit. On macOS it starts at 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise InputError(
                f"this run needs {needed} open files, and the system allows {hard}: "
                "raise the hard limit, or use the local engine"
            ) from None


class ProcessGroup:
    """A POSIX process group, which Ctrl-C does not reach, and a temporary folder. `reaper.py` cleans up both."""

    def __enter__(self) -> Self:
        self.folder = Path(tempfile.mkdtemp(prefix="silnr-"))
        self._children: list[Process] = []
        reaper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("reaper.py")), str(self.folder)]
        self._reaper = subprocess.Popen(reaper, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0)
        self.id = self._reaper.pid
        return self

    def __exit__(self, *exception: object) -> None:
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
        self._reaper.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, command: Sequence[str], log: Path, stdin: bytes | int = b"", cwd: Path | None = None) -> Process:
        """Start a child. `stdin` is a file descriptor or bytes. Pass passwords there, because `ps` shows arguments."""
        environment = os.environ | ONE_BLAS_THREAD | {"PYTHONUNBUFFERED": "1"}
        if (_PACKAGES / "pyproject.toml").exists():  # a checkout, which may not be installed
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, (str(_PACKAGES), os.getenv("PYTHONPATH"))))
        with log.open("ab") as output:
            child = subprocess.Popen(
                command,
                stdin=stdin if isinstance(stdin, int) else subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=cwd,
                env=environment,
                process_group=self.id,
            )
        self._children = [*(other for other in self._children if other.poll() is None), child]
        if child.stdin and isinstance(stdin, bytes):
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.write(stdin)
        return child


def log_tail(log: Path, lines: int = 12) -> str:
    """Return the last lines of a log file."""
    return "\n".join(log.read_text(errors="replace").splitlines()[-lines:])
