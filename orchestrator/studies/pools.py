"""Where a sweep's parts are computed: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from multiprocessing.connection import wait
from typing import Any

from orchestrator.engines.local import one_blas_thread
from orchestrator.studies.tasks import Pool, Task
from orchestrator.studies.worker import Worker
from schemas.errors import InputError, RunError


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers is a number of processes, from 1, not {workers!r}")
    if scheduler:
        if workers:
            raise InputError("give workers or a scheduler, not both", "give --workers or --scheduler, not both")
        try:
            from orchestrator.studies.dask_pool import connect
        except ImportError:
            raise InputError("a scheduler needs Dask: install the extra with pip install '.[dask]'") from None
        with connect(scheduler) as cluster:
            yield cluster
        return
    workers = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    with contextlib.ExitStack() as ending:
        yield _Here() if workers == 1 else _Cores(workers, ending)


class _Here:
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        with one_blas_thread():
            for task in tasks:
                yield task.key, task.function(task.scenario, *task.arguments)


class _Cores:
    """Starts a worker only when there is a task for it."""

    def __init__(self, most: int, ending: contextlib.ExitStack) -> None:
        self._most, self._ending = most, ending
        self._idle: list[Worker] = []

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(tasks)
        busy: dict[Any, Worker] = {}
        finished: list[tuple[Any, Any]] = []
        while True:
            with _minding_workers():
                while len(busy) < self._most and (task := next(waiting, None)):
                    worker = self._idle.pop() if self._idle else self._start()
                    worker.begin(task)
                    busy[worker.connection] = worker
            yield from finished  # only now, so that the workers need not wait for the caller
            if not busy:
                return
            with _minding_workers():
                self._idle.append(busy.pop(wait(list(busy))[0]))
                finished = [self._idle[-1].finish()]

    def _start(self) -> Worker:
        worker = Worker()
        self._ending.callback(worker.end)
        return worker


@contextlib.contextmanager
def _minding_workers() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        raise RunError("a worker died, perhaps for want of memory. Start the sweep again to resume it.") from None
