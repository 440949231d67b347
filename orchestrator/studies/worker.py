"""A process that computes tasks for a sweep on this machine.

It is a program of its own, where `multiprocessing` would import the user's script again in each worker.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from orchestrator.engines.local import one_blas_thread
from orchestrator.studies.tasks import Task
from schemas.errors import InputError, RunError

_ROOT = Path(__file__).parents[2]
_STDERR = 2


class Worker:
    """The sweep's end of one worker, which has one task at a time."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            # -P and the path: our packages come from where this file is, whatever lies in the working folder.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=_STDERR,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": str(_ROOT)},
                process_group=0,  # Ctrl-C is for the sweep, which then ends its workers
            )
        self.connection = Connection(ours.detach())
        self.connection.send(sys.path)
        self._key: Any = None

    def begin(self, task: Task) -> None:
        self._key = task.key
        self.connection.send(task._replace(key=None))

    def finish(self) -> tuple[Any, Any]:
        """Return the task's key and result, or raise what it raised."""
        error, result = self.connection.recv()
        if error:
            raise error
        return self._key, result

    def end(self) -> None:
        self._process.kill()  # do not wait for a part that will not be kept
        self._process.communicate()
        self.connection.close()


def _serve(connection: Connection) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    one_blas_thread()
    sys.path += [entry for entry in connection.recv() if entry not in sys.path]
    while True:
        task = connection.recv()
        try:
            connection.send((None, task.function(task.scenario, *task.arguments)))
        except (InputError, RunError) as error:
            connection.send((error, None))
        except Exception:
            connection.send((RunError(f"a worker failed:\n{traceback.format_exc()}"), None))


if __name__ == "__main__":
    try:
        _serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit(1)  # the sweep has gone
