"""The records that Python passes to a kernel. Every field takes eight bytes.

An array is passed as the address of its contiguous data. An absent array has the address 0.
"""

from typing import NamedTuple

KERNELS = ("mc_mmse", "greedy", "silnr", "priced", "capped", "sum_rate")
ENTRY = "solve"
"""The one C function. It takes a `Job`, the `Member`s and a workspace, and returns the workspace bytes it needs."""
PYTHON_FUNCTIONS = ("PyEval_SaveThread", "PyEval_RestoreThread", "PyErr_CheckSignals")
"""The functions of Python's C API that the kernels call."""

UNFINISHED, CONVERGED, SINGULAR = range(3)
"""How a solve ended. `SINGULAR` means that the SNR is too high for the kernel's arithmetic, so numpy must solve it."""


class Job(NamedTuple):
    """Which kernel to run, and the `Solver` settings."""

    kernel: int
    """The kernel's index in `KERNELS`."""
    size: int
    """B: the number of problems in the batch."""
    members: int
    outcomes: int
    """(B, 2) integers. The kernel writes the number of iterations here, and how each solve ended."""
    max_iterations: int
    accelerate: int
    may_back_off: int
    only_member: int
    """The only member of a cluster that updates its precoder, or -1 for all members."""
    cap: float
    """The limit on each stream's leakage, in units of the noise level."""
    tolerance: float
    epsilon: float
    """0 to stop by `tolerance`."""


class Member(NamedTuple):
    """One station's `StationInput`, and the array for its result."""

    antennas: int
    users: int
    all_users: int
    """K + U"""
    rows: int
    weights: int
    errors: int
    previous: int
    places: int
    start: int
    """(B, N, K). Without it, a solve starts from `mc-mmse`, or from `previous` if that is better."""
    interference: int
    cost: int
    f: int
    """(B, N, K): the kernel writes the precoders here."""
