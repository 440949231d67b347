"""Calls a kernel on numpy's arrays."""

import functools
import logging
import struct
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.precoders.compiled import library
from bs_agent.precoders.compiled.interface import CONVERGED, SINGULAR, Job, Member
from bs_agent.precoders.csit import Batch, Selection
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Integers
from schemas.solver import Solver

_JOB, _MEMBER = (
    struct.Struct("".join("d" if kind is float else "q" for kind in record.__annotations__.values()))
    for record in (Job, Member)
)
_MOST_ITERATIONS = 2**62

_kernels: library.Kernels = {}
_loading = threading.Lock()


class _Workspace(threading.local):
    """Kept from call to call, since the system takes longer to clear fresh pages than a small solve takes."""

    address = size = 0

    def grow(self, size: int) -> None:
        self._memory = np.empty(size, np.uint8)
        self.address, self.size = self._memory.ctypes.data, size


_workspace = _Workspace()


@functools.cache
def ready() -> bool:
    """Whether the compiled step can be used. The first call on a machine compiles it, and logs that it does."""
    with _loading:
        try:
            _kernels.update(_kernels or library.load(compile_if_missing=True) or {})
        except library.UnavailableError as error:
            logging.getLogger("silnr").warning("The solver cannot be compiled here, so numpy stands in: %s", error)
    return bool(_kernels)


def preload() -> bool:
    """Load the compiled step if this machine has compiled it already, and say whether it has."""
    with _loading:
        try:
            _kernels.update(_kernels or library.load(compile_if_missing=False) or {})
        except library.UnavailableError:
            return False
    return bool(_kernels)


def solve(
    kernel: str,
    members: Sequence[Batch],
    solver: Solver,
    by_numpy: Callable[[Selection], list[Solutions]],
    starts: Sequence[Complex] | None = None,
    places: Sequence[Integers] | None = None,
    may_back_off: bool = False,
) -> list[Solutions]:
    """Return each member's solutions, by the step that `solver` names.

    `by_numpy` does what `kernel` does, for some problems of the batch. It also takes those that Cholesky cannot solve.
    """
    if solver.step != "compiled" or not ready():
        return by_numpy(slice(None))
    solutions, singular = _run(kernel, members, solver, starts, places, may_back_off)
    if np.count_nonzero(singular):
        for member, mended in zip(solutions, by_numpy(singular), strict=True):
            for column, values in zip(member, mended, strict=True):
                column[singular] = values
    return solutions


def _run(
    kernel: str,
    members: Sequence[Batch],
    solver: Solver,
    starts: Sequence[Complex] | None,
    places: Sequence[Integers] | None,
    may_back_off: bool,
) -> tuple[list[Solutions], Flags]:
    """A kernel checks no bounds, so every shape is checked here."""
    size = len(members[0])
    held: list[NDArray[Any]] = []

    def address(array: NDArray[Any] | None, dtype: type, *shape: int) -> int:
        if array is None:
            return 0
        if array.shape != shape:
            raise ValueError(f"an array of shape {array.shape} is given where {shape} is needed")
        held.append(np.ascontiguousarray(array, dtype))
        return int(held[-1].ctypes.data)

    records, precoders = [], []
    everyone = members[0].rows.shape[1]
    for index, csit in enumerate(members):
        n, k = csit.antennas, csit.users
        if not (n and 0 < k <= everyone) or (places and not 0 <= places[index].min() <= places[index].max() < everyone):
            raise ValueError("a station's users do not fit its rows")
        precoders.append(np.zeros((size, n, k), np.complex128))
        member = Member(
            antennas=n,
            users=k,
            everyone=everyone,
            rows=address(csit.rows, np.complex128, size, everyone, n),
            weights=address(csit.weights, np.float64, size, k),
            errors=address(csit.errors, np.complex128, everyone, n, n),
            previous=address(csit.previous, np.complex128, size, n, k),
            places=address(places[index] if places else None, np.int64, everyone),
            start=address(starts[index] if starts else None, np.complex128, size, n, k),
            f=precoders[-1].ctypes.data,
        )
        records.append(_MEMBER.pack(*member))

    outcomes = np.empty((size, 2), np.int64)
    job = Job(
        size=size,
        members=len(members),
        outcomes=outcomes.ctypes.data,
        max_iterations=min(solver.max_iterations, _MOST_ITERATIONS),
        accelerate=solver.accelerate,
        may_back_off=may_back_off,
        tolerance=solver.tolerance,
        epsilon=solver.epsilon or 0.0,
    )
    _call(kernel, _JOB.pack(*job), b"".join(records))
    iterations, endings = outcomes[:, 0], outcomes[:, 1]
    return [Solutions(f, iterations, endings == CONVERGED) for f in precoders], endings == SINGULAR


def _call(kernel: str, job: bytes, members: bytes) -> None:
    """A kernel that finds the workspace too small says how much it needs, and does nothing else."""
    needed = 2**16
    while True:
        if needed > _workspace.size:
            _workspace.grow(needed + 64)  # the kernel aligns it
        needed = _kernels[kernel](job, members, _workspace.address, _workspace.size)
        if needed <= _workspace.size:
            return
