"""Calls a kernel on numpy arrays, and uses the numpy step where the kernel cannot be used."""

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


class StationInput(NamedTuple):
    """One station's part of a problem."""

    csit: Batch
    start: Complex | None = None
    """(B, N, K): the precoders to start from."""
    places: Integers | None = None
    """(K + U,): in a cluster, the index among the cluster's users of each CSIT row."""
    interference: Real | None = None
    """(B, K): n_k for `priced`, and ones for `capped`."""
    cost: Complex | None = None
    """(B, N, N): the matrix C for `priced`, and L for `capped`."""


class _Workspace:
    """The memory that a kernel works in."""

    def __init__(self, size: int) -> None:
        self._memory = np.empty(size + 64, np.uint8)  # the kernel aligns its arrays to 64 bytes
        self.address, self.size = self._memory.ctypes.data, len(self._memory)


_idle_workspaces: list[_Workspace] = []
"""Reused from call to call, because the system takes longer to clear new memory than a small solve takes."""


@functools.cache
def ready() -> bool:
    """Whether the compiled step can be used. The first call on a machine compiles it, and logs that it does."""
    try:
        _load(compile_if_missing=True)
    except library.UnavailableError as error:
        logging.getLogger("silnr").warning(
            "The compiled solver is not available, so the slower numpy solver is used: %s", error
        )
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
    members: Sequence[StationInput],
    solver: Solver,
    by_numpy: Callable[[Selection], list[Solutions]],
    *,
    may_back_off: bool = False,
    only_member: int | None = None,
    cap: float = 0.0,
) -> list[Solutions]:
    """Return each member's solutions, computed by `kernel` if `solver.step` is "compiled" and by `by_numpy` if not.

    `by_numpy` solves a selection of the batch with the same algorithm. It also gets the problems that the kernel
    reports as singular. The keyword arguments are fields of `Job`. Ctrl-C interrupts a kernel as it does Python code.
    """
    if solver.step != "compiled" or not ready():
        return by_numpy(slice(None))
    size, all_users = members[0].csit.rows.shape[:2]
    if only_member is not None and not 0 <= only_member < len(members):
        raise ValueError(f"there is no member {only_member}")
    held: list[NDArray[Any]] = []
    precoders = [np.zeros((size, given.csit.antennas, given.csit.users), np.complex128) for given in members]
    records = [_record(kernel, given, all_users, f, held) for given, f in zip(members, precoders, strict=True)]
    outcomes = np.empty((size, 2), np.int64)
    job = Job(
        kernel=KERNELS.index(kernel),
        size=size,
        members=len(members),
        outcomes=outcomes.ctypes.data,
        max_iterations=min(solver.max_iterations, 2**62),
        accelerate=solver.accelerate,
        may_back_off=may_back_off,
        only_member=-1 if only_member is None else only_member,
        cap=cap,
        tolerance=solver.tolerance,
        epsilon=solver.epsilon or 0.0,
    )
    _call(_JOB.pack(*job), b"".join(records))

    iterations, endings = outcomes[:, 0], outcomes[:, 1]
    solutions = [Solutions(f, iterations, endings == CONVERGED) for f in precoders]
    if np.count_nonzero(singular := endings == SINGULAR):
        for member, recomputed in zip(solutions, by_numpy(singular), strict=True):
            for column, values in zip(member, recomputed, strict=True):
                column[singular] = values
    return solutions


def _record(kernel: str, given: StationInput, all_users: int, f: Complex, held: list[NDArray[Any]]) -> bytes:
    """Return a packed `Member`, and keep its arrays alive in `held`. Check every shape, because the kernels do not."""
    csit, places, (size, n, k) = given.csit, given.places, f.shape
    if not (n and 0 < k <= all_users) or (places is not None and not 0 <= places.min() <= places.max() < all_users):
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
        all_users=all_users,
        rows=address(csit.rows, np.complex128, size, all_users, n),
        weights=address(csit.weights, np.float64, size, k),
        errors=address(csit.errors, np.complex128, all_users, n, n),
        previous=address(csit.previous, np.complex128, size, n, k),
        places=address(places, np.int64, all_users),
        start=address(given.start, np.complex128, size, n, k),
        interference=address(given.interference, np.float64, size, k),
        cost=address(given.cost, np.complex128, size, n, n),
        f=f.ctypes.data,
    )
    return _MEMBER.pack(*member)


def _call(job: bytes, members: bytes) -> None:
    """Run a kernel. If the workspace is too small, the kernel only returns the size it needs, and is called again."""
    assert _entry, "the kernels are loaded"
    try:
        workspace = _idle_workspaces.pop()
    except IndexError:
        workspace = _Workspace(2**16)
    while (needed := _entry(job, members, workspace.address, workspace.size)) > workspace.size:
        workspace = _Workspace(needed)
    _idle_workspaces.append(workspace)
