"""Where a sweep's parts are computed: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, NamedTuple, Protocol

from channel_server.scenario import Scenario
from orchestrator.engines.local import one_blas_thread
from schemas.errors import InputError, RunError


class Task(NamedTuple):
    """Call ``function(scenario, *arguments)``."""

    key: Any
    function: Callable[..., Any]
    scenario: Scenario
    arguments: tuple[Any, ...] = ()


class Pool(Protocol):
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, in any order."""


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    if scheduler:
        if workers:
            raise InputError("give --workers or --scheduler, not both")
        try:
            from orchestrator.studies.dask_pool import connect
        except ImportError:
            raise InputError("--scheduler needs Dask: install the extra with pip install '.[dask]'") from None
        with connect(scheduler) as cluster:
            yield cluster
        return
    workers = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    if workers == 1:
        yield _Here()
        return
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _become_worker)
    try:
        yield _Cores(executor, workers)
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()  # after an interruption, do not wait for parts that will not be kept
        executor.shutdown(cancel_futures=True)


class _Here:
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        with one_blas_thread():
            for task in tasks:
                yield task.key, task.function(task.scenario, *task.arguments)


class _Cores(NamedTuple):
    executor: ProcessPoolExecutor
    workers: int

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(tasks)
        running: dict[Future[Any], Any] = {}
        try:
            while True:
                for task in islice(waiting, 3 * self.workers - len(running)):
                    running[self.executor.submit(task.function, task.scenario, *task.arguments)] = task.key
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenProcessPool:
            raise RunError("a worker died, perhaps for want of memory. Repeat the command to resume.") from None


def _become_worker() -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    threading.Thread(target=end_with_parent, daemon=True).start()
    one_blas_thread()
