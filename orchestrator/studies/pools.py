"""Where a sweep's parts are computed: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import os
import signal
import threading
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, Pipe
from typing import Any

from loky import ProcessPoolExecutor

from orchestrator.engines.local import one_blas_thread
from orchestrator.studies.tasks import Pool, Task
from schemas.errors import InputError, RunError, shortage

_WORKER_VARIABLES = {
    "PYTHONSAFEPATH": "1",  # a file in the working folder must not hide a module that loky imports
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # a larger network at the next point is not a leak
}


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """Yield a pool of `workers` local processes (by default one for each core), or the Dask cluster at `scheduler`."""
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers must be a number of processes, 1 or more, not {workers!r}")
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
    with contextlib.nullcontext(_ThisProcess()) if workers == 1 else contextlib.closing(_LocalWorkers(workers)) as pool:
        yield pool


class _ThisProcess:
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        with one_blas_thread():
            for task in tasks:
                yield task.key, task.function(task.scenario, *task.arguments)


class _LocalWorkers:
    """Worker processes on this machine. Unlike `multiprocessing`, loky does not run the user's script again in each."""

    def __init__(self, limit: int) -> None:
        self._limit, self._size = limit, 0
        self._ending = contextlib.ExitStack()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(tasks)
        keys: dict[Future[Any], Any] = {}
        try:
            while (batch := list(islice(waiting, 2 * self._limit - len(keys)))) or keys:
                if not keys and min(len(batch), self._limit) > self._size:
                    self._start(min(len(batch), self._limit))
                with _sigint_blocked():
                    keys |= {self._executor.submit(_compute, task._replace(key=None)): task.key for task in batch}
                for future in wait(keys, return_when=FIRST_COMPLETED).done:
                    yield keys.pop(future), future.result()
        except BrokenExecutor:
            raise RunError("a worker process died, perhaps for lack of memory. Repeat the sweep to resume.") from None

    def close(self) -> None:
        """End the workers at once, without waiting for the parts that they are computing."""
        self._ending.close()

    def _start(self, size: int) -> None:
        self.close()
        reader, writer = Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(size, initializer=_start_worker, initargs=(reader,), env=_WORKER_VARIABLES)
        self._size = size
        for step in (reader.close, self._executor.shutdown, writer.close):  # they run in reverse order
            self._ending.callback(step)


@contextlib.contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Workers that start in this block inherit the signal mask, so Ctrl-C reaches only the sweep's own process."""
    resource_tracker.ensure_running()  # otherwise the first worker's start runs this, which unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: Connection) -> None:
    def exit_with_parent() -> None:
        parent.poll(None)  # returns when the sweep closes the pipe or dies, even by SIGKILL
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    os.dup2(2, 1)  # what a scheme prints must not end up in the command's output
    one_blas_thread()


def _compute(task: Task) -> Any:
    try:
        return task.function(task.scenario, *task.arguments)
    except Exception as error:
        if message := shortage(error):
            raise RunError(message) from None
        if isinstance(error, InputError | RunError):
            raise
        raise RunError(f"a worker failed:\n{traceback.format_exc()}") from None
