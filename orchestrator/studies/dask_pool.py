"""Parts on a Dask cluster. Channel files and custom schemes travel with the tasks, so no disk is shared."""

import contextlib
import hashlib
import logging
import queue
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker

from orchestrator.engines.local import one_blas_thread
from orchestrator.inputs.scenario import files_of
from orchestrator.store import sources
from orchestrator.studies.tasks import Task
from schemas.errors import InputError, RunError

_CONNECT_S = 10
_IN_FLIGHT = 2000
_LOOK_EVERY_S = 2.0

_log = logging.getLogger("silnr")

_File = tuple[str, bytes]
"""A file's digest and contents."""


class Cluster:
    """A pool of the workers that a Dask scheduler has, or is yet to get."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._files: dict[Path, Any] = {}

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(tasks)
        done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        keys: dict[Future[Any], Any] = {}
        try:
            while True:
                for task in islice(waiting, _IN_FLIGHT - len(keys)):
                    files = {str(path): self._upload(path) for path in files_of(task.scenario)}
                    future = self._client.submit(_run_on_worker, _Sealed(task), files, pure=False)
                    keys[future] = task.key
                    future.add_done_callback(done.put)
                if not keys:
                    return
                future = self._next(done)
                yield keys.pop(future), future.result()
        except (KilledWorker, OSError, CancelledError) as error:
            raise RunError(f"the Dask cluster failed: {error}. The parts that were finished are kept.") from None

    def _next(self, done: "queue.SimpleQueue[Future[Any]]") -> "Future[Any]":
        has_said = False
        while True:
            with contextlib.suppress(queue.Empty):
                return done.get(timeout=_LOOK_EVERY_S)
            if not has_said and not self._client.nthreads():
                has_said = True
                _log.info(f"Waiting for workers: the Dask scheduler at {self._address} has none.")

    def _upload(self, path: Path) -> Any:
        """Send a file as a task. Unlike scattered data, that outlives the worker that holds it."""
        if path not in self._files:
            self._files[path] = self._client.submit(_with_digest, path.read_bytes(), pure=False)
        return self._files[path]


class _Sealed:
    """Keeps Dask from looking for tasks and keys inside ours."""

    def __init__(self, task: Task) -> None:
        self.task = task


@contextlib.contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with contextlib.closing(client):
        yield Cluster(client, address)


def _with_digest(contents: bytes) -> _File:
    return hashlib.sha256(contents).hexdigest(), contents


def _run_on_worker(sealed: _Sealed, files: dict[str, _File]) -> Any:
    one_blas_thread()  # for good: restoring it would race with the worker's other threads
    places = {}
    for name, (digest, contents) in files.items():
        path = Path(get_worker().local_directory) / digest / Path(name).name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
                draft.write(contents)
            Path(draft.name).replace(path)
        places[name] = str(path)
    task = sealed.task
    return task.function(sources.moved(task.scenario, places), *task.arguments)
