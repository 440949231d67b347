"""Starts station processes quickly, by forking a parent that has imported the libraries and has no data of the run."""

import contextlib
import os
import signal
import socket
import time
from collections.abc import Sequence
from pathlib import Path

from orchestrator.deploy.processes import Process, ProcessGroup, log_tail, python
from schemas.errors import RunError


class ForkedProcess:
    """The methods of `subprocess.Popen` that a run needs, for a station, which is a grandchild of this process."""

    def __init__(self, pid: int, group: int, parent: Process) -> None:
        self.pid, self._group, self._parent = pid, group, parent
        self._has_ended = False

    def poll(self) -> int | None:
        # Remembered, since a process that is being reaped is for a moment neither a zombie nor gone.
        self._has_ended = self._has_ended or not self._is_running()
        return 0 if self._has_ended else None

    def _is_running(self) -> bool:
        # Check the group too, because the system may have given the process id to another program.
        with contextlib.suppress(OSError):
            # A station leaves no zombie while its parent lives, so /proc need not be read at every tick.
            return os.getpgid(self.pid) == self._group and (self._parent.poll() is None or not _is_zombie(self.pid))
        return False

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def wait(self) -> None:
        while self.poll() is None:
            time.sleep(0.001)


class StationFactory:
    """Starts stations. Use it as a context manager: leaving the context kills the stations."""

    def __init__(self, group: ProcessGroup, custom_schemes: Sequence[str]) -> None:
        self._group, self._command = group, python("bs_agent", *custom_schemes)
        self._log = group.folder / "stations.log"
        self._stations: list[ForkedProcess] = []

    def __enter__(self) -> "StationFactory":
        self._open()
        return self

    def __exit__(self, *exception: object) -> None:
        for station in self._stations:
            station.kill()
        for station in self._stations:
            station.wait()
        self._requests.close()

    def start(self, login: bytes, log: Path) -> ForkedProcess:
        if self._parent.poll() is not None:
            self._requests.close()
            self._open()
        reader, writer = os.pipe()
        with os.fdopen(reader, "rb"), log.open("ab") as output:
            with os.fdopen(writer, "wb") as pipe:
                pipe.write(login)
            try:
                socket.send_fds(self._requests, [b"+"], [reader, output.fileno()])
                pid = int.from_bytes(self._requests.recv(8, socket.MSG_WAITALL))
            except OSError:
                pid = 0
        if not pid:
            raise RunError(f"no station could be started:\n{log_tail(self._log)}")
        living = [other for other in self._stations if other.poll() is None]
        self._stations = [*living, ForkedProcess(pid, self._group.id, self._parent)]
        return self._stations[-1]

    def _open(self) -> None:
        self._requests, parents_end = socket.socketpair()
        with parents_end:
            self._parent = self._group.start(self._command, self._log, parents_end.fileno())


def _is_zombie(pid: int) -> bool:
    """A station that has outlived its parent is reaped by process 1, which in a container may never do so."""
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    return False
