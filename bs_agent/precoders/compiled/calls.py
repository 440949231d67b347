"""Calls a kernel on numpy's arrays."""

import contextlib
import functools
import logging
import struct
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.precoders.compiled import library
from bs_agent.precoders.compiled.interface import CONVERGED, KERNELS, SINGULAR, Job, Member
from bs_agent.precoders.csit import Batch, Selection
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Integers, Real
from schemas.solver import Solver

_JOB, _MEMBER = (
    struct.Struct("".join("d" if kind is float else "q" for kind in record.__annotations__.values()))
    for record in (Job, Member)
)
_ONE_CELL = ("start", "interference", "cost")
_NEEDED = {"priced": _ONE_CELL, "capped": _ONE_CELL, "sum_rate": ("start", "places")}

_entry: library.Entry | None = None
_loading = threading.Lock()


class Given(NamedTuple):
    """One station's part of a problem."""

    csit: Batch
    start: Complex | None = None
    places: Integers | None = None
    """In a cluster: the place of each of its rows among the cluster's users."""
    interference: Real | None = None
    cost: Complex | None = None
    """For `priced`: n_k and C. For `capped`: ones and L."""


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
    try:
        _load(compile_if_missing=True)
    except library.UnavailableError as error:
        logging.getLogger("silnr").warning("The solver cannot be compiled here, so numpy stands in: %s", error)
    return _entry is not None


def preload() -> None:
    """Load the compiled step if this machine has compiled it already."""
    with contextlib.suppress(library.UnavailableError):
        _load(compile_if_missing=False)


def _load(compile_if_missing: bool) -> None:
    global _entry
    with _loading:
        _entry = _entry or library.load(compile_if_missing)


def solve(
    kernel: str,
    members: Sequence[Given],
    solver: Solver,
    by_numpy: Callable[[Selection], list[Solutions]],
    *,
    most_steps: int | None = None,
    may_back_off: bool = False,
    mover: int | None = None,
    cap: float = 0.0,
) -> list[Solutions]:
    """Return each member's solutions, by the step that `solver` names.

    `by_numpy` does what `kernel` does, for some problems of the batch. It also takes those that Cholesky cannot solve.
    """
    if solver.step != "compiled" or not ready():
        return by_numpy(slice(None))
    size, everyone = members[0].csit.rows.shape[:2]
    if mover is not None and not 0 <= mover < len(members):
        raise ValueError(f"there is no member {mover}")
    held: list[NDArray[Any]] = []
    precoders = [np.zeros((size, given.csit.antennas, given.csit.users), np.complex128) for given in members]
    records = [_record(kernel, given, everyone, f, held) for given, f in zip(members, precoders, strict=True)]
    outcomes = np.empty((size, 2), np.int64)
    job = Job(
        kernel=KERNELS.index(kernel),
        size=size,
        members=len(members),
        outcomes=outcomes.ctypes.data,
        max_iterations=min(solver.max_iterations, 2**62) if most_steps is None else most_steps,
        accelerate=solver.accelerate,
        may_back_off=may_back_off,
        mover=-1 if mover is None else mover,
        cap=cap,
        tolerance=solver.tolerance,
        epsilon=solver.epsilon or 0.0,
    )
    _call(_JOB.pack(*job), b"".join(records))

    iterations, endings = outcomes[:, 0], outcomes[:, 1]
    solutions = [Solutions(f, iterations, endings == CONVERGED) for f in precoders]
    if np.count_nonzero(singular := endings == SINGULAR):
        for member, mended in zip(solutions, by_numpy(singular), strict=True):
            for column, values in zip(member, mended, strict=True):
                column[singular] = values
    return solutions


def _record(kernel: str, given: Given, everyone: int, f: Complex, held: list[NDArray[Any]]) -> bytes:
    """Return a `Member`, and add the arrays that it points to to `held`. A kernel checks no bounds, so this does."""
    csit, places, (size, n, k) = given.csit, given.places, f.shape
    if not (n and 0 < k <= everyone) or (places is not None and not 0 <= places.min() <= places.max() < everyone):
        raise ValueError("a station's users do not fit its rows")
    if any(getattr(given, name) is None for name in _NEEDED.get(kernel, ())):
        raise ValueError(f"{kernel} needs {', '.join(_NEEDED[kernel])}")

    def address(array: NDArray[Any] | None, dtype: type, *shape: int) -> int:
        if array is None:
            return 0
        if array.shape != shape:
            raise ValueError(f"an array of shape {array.shape} is given where {shape} is needed")
        held.append(np.ascontiguousarray(array, dtype))
        return int(held[-1].ctypes.data)

    member = Member(
        antennas=n,
        users=k,
        everyone=everyone,
        rows=address(csit.rows, np.complex128, size, everyone, n),
        weights=address(csit.weights, np.float64, size, k),
        errors=address(csit.errors, np.complex128, everyone, n, n),
        previous=address(csit.previous, np.complex128, size, n, k),
        places=address(places, np.int64, everyone),
        start=address(given.start, np.complex128, size, n, k),
        interference=address(given.interference, np.float64, size, k),
        cost=address(given.cost, np.complex128, size, n, n),
        f=f.ctypes.data,
    )
    return _MEMBER.pack(*member)


def _call(job: bytes, members: bytes) -> None:
    """A kernel that finds the workspace too small says how much it needs, and does nothing else."""
    assert _entry, "the kernels are loaded"
    needed = 2**16
    while True:
        if needed > _workspace.size:
            _workspace.grow(needed + 64)  # the kernel aligns it
        needed = _entry(job, members, _workspace.address, _workspace.size)
        if needed <= _workspace.size:
            return
