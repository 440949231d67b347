"""Computes a sweep's parts on a Dask cluster. Channel files and schemes travel with the tasks: no disk is shared."""

import contextlib
import hashlib
import logging
import os
import queue
import tempfile
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker, get_worker

from channel_server.scenario import Scenario
from orchestrator.engines.local import one_blas_thread
from orchestrator.inputs.copies import mirror, moved
from orchestrator.inputs.scenario import files_of
from orchestrator.studies.tasks import Task
from schemas.errors import InputError, RunError

_CONNECT_S = 10
_IN_FLIGHT = 2000
_LOOK_EVERY_S = 2.0

_log = logging.getLogger("silnr")

_WORKING_FOLDER = threading.Lock()

_File = tuple[str, bytes]
"""A file's digest and contents."""


class _Places(NamedTuple):
    """The relative path of each of a task's files on the worker. The files keep their original layout."""

    files: dict[str, Path]
    working_folder: Path | None
    """Set if a scheme may open its data by a relative path."""

    @classmethod
    def of(cls, scenario: Scenario) -> "_Places":
        files, channels, here = files_of(scenario), set(scenario.network.files()), Path.cwd()
        data = (path for path in files if path not in channels and path.suffix != ".py")
        marker = [here / "file"] if any(path.is_relative_to(here) for path in data) else []
        places = mirror([*files, *marker])
        return cls({str(path): places[path] for path in files}, places[marker[0]].parent if marker else None)


class Cluster:
    """A `Pool` of a Dask scheduler's workers. If there are no workers yet, it waits for them."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._files: dict[str, Any] = {}
        self._places: dict[tuple[str, ...], _Places] = {}

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(tasks)
        done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        keys: dict[Future[Any], Any] = {}
        try:
            while True:
                for task in islice(waiting, _IN_FLIGHT - len(keys)):
                    places = self._places_of(task.scenario)
                    files = [self._upload(name) for name in places.files]
                    future = self._client.submit(_run_on_worker, _OpaqueTask(task, places), files, pure=False)
                    keys[future] = task.key
                    future.add_done_callback(done.put)
                if not keys:
                    return
                future = self._next(done)
                yield keys.pop(future), future.result()
        except (KilledWorker, OSError, CancelledError) as error:
            raise RunError(f"the Dask cluster failed: {error}. The parts that were finished are kept.") from None

    def _next(self, done: "queue.SimpleQueue[Future[Any]]") -> "Future[Any]":
        has_warned = False
        while True:
            with contextlib.suppress(queue.Empty):
                return done.get(timeout=_LOOK_EVERY_S)
            if not has_warned and not self._client.nthreads():
                has_warned = True
                _log.info(f"Waiting for workers: the Dask scheduler at {self._address} has none.")

    def _places_of(self, scenario: Scenario) -> _Places:
        key = (*scenario.schemes, *map(str, scenario.network.files()))
        if key not in self._places:
            self._places[key] = _Places.of(scenario)
        return self._places[key]

    def _upload(self, name: str) -> Any:
        """Send a file as a task. Dask can recompute a task when a worker is lost, but not scattered data."""
        if name not in self._files:
            self._files[name] = self._client.submit(_with_digest, Path(name).read_bytes(), pure=False)
        return self._files[name]


class _OpaqueTask:
    """Wraps a task, because Dask would search a plain tuple for its own tasks and keys."""

    def __init__(self, task: Task, places: _Places) -> None:
        self.task, self.places = task, places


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


def _run_on_worker(opaque: _OpaqueTask, files: list[_File]) -> Any:
    one_blas_thread()  # never restored, because that would race with the worker's other threads
    task, places, home = opaque.task, opaque.places, Path(get_worker().local_directory).absolute()
    folder = home / hashlib.sha256(repr((places, [digest for digest, _ in files])).encode()).hexdigest()
    for place, (digest, contents) in zip(places.files.values(), files, strict=True):
        _put(home / digest, contents, folder / place)
    scenario = moved(task.scenario, {name: str(folder / place) for name, place in places.files.items()})
    if places.working_folder is None:
        return task.function(scenario, *task.arguments)
    with _WORKING_FOLDER, contextlib.chdir(folder / places.working_folder):
        return task.function(scenario, *task.arguments)


def _put(original: Path, contents: bytes, place: Path) -> None:
    """Write a file once, however many folders it appears in."""
    if not original.exists():
        with tempfile.NamedTemporaryFile(dir=original.parent, delete=False) as draft:
            draft.write(contents)
        Path(draft.name).replace(original)
    place.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        os.link(original, place)
