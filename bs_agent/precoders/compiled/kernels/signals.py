"""Lets other Python threads run during a kernel, and lets Ctrl-C stop a kernel.

A kernel releases Python's global interpreter lock (GIL). Every few tens of milliseconds it takes the GIL back to run
Python's signal handlers, as a C extension does. If a handler raises, the kernel returns and the caller gets that
exception.
"""
# mypy: disable-error-code="no-untyped-call"

from typing import Any

from numba import int32, int64, types

from bs_agent.precoders.compiled.kernels.lanes import Pointer, inlined, kernel

_WORK_BETWEEN_CHECKS = 50_000_000
"""In complex multiplications, roughly."""
_WORK_OF_A_CALL = 1000

Watch = Pointer[int]
"""Three integers: Python's thread state, the work since the last check, and 1 if a signal handler has raised."""
_THREAD, _WORK, _RAISED = range(3)

_save_thread: Any = types.ExternalFunction("PyEval_SaveThread", int64())
_restore_thread: Any = types.ExternalFunction("PyEval_RestoreThread", types.void(int64))
_check_signals: Any = types.ExternalFunction("PyErr_CheckSignals", int32())


@kernel
def release_gil(watch: Watch) -> None:
    watch[_THREAD], watch[_WORK], watch[_RAISED] = _save_thread(), 0, 0


@kernel
def acquire_gil(watch: Watch) -> None:
    _restore_thread(watch[_THREAD])


@inlined
def interrupted(watch: Watch, work: int) -> bool:
    """Count `work` complex multiplications. Return True if the kernel must stop because a signal handler raised."""
    watch[_WORK] += work + _WORK_OF_A_CALL
    if watch[_WORK] > _WORK_BETWEEN_CHECKS and not watch[_RAISED]:
        _run_signal_handlers(watch)
    return watch[_RAISED] != 0


@kernel
def _run_signal_handlers(watch: Watch) -> None:
    acquire_gil(watch)
    raised = _check_signals() != 0
    release_gil(watch)
    watch[_RAISED] = raised
