"""What Python hands to a kernel. Both sides read these records, whose fields are eight bytes each.

An array is given as the address of its contiguous data, and one that is absent as 0.
"""

from typing import NamedTuple

KERNELS = ("greedy", "silnr", "priced", "capped", "sum_rate")
"""One C function runs them all. It takes a `Job`, its `Member`s and a workspace, and says how much it needs."""
ENTRY = "solve"

UNFINISHED, CONVERGED, SINGULAR = range(3)
"""How a solve ended. `SINGULAR` is a matrix whose ridge a huge SNR has rounded away."""


class Job(NamedTuple):
    kernel: int
    """Its place in `KERNELS`."""
    size: int
    """B: the problems of the batch."""
    members: int
    outcomes: int
    """(B, 2) integers, to be filled: the steps taken, and how the solve ended."""
    max_iterations: int
    accelerate: int
    may_back_off: int
    mover: int
    """The one member of a cluster that moves, or -1 for all."""
    cap: float
    """On each stream's leakage."""
    tolerance: float
    epsilon: float
    """0 to stop by `tolerance`."""


class Member(NamedTuple):
    """One station's `Batch`."""

    antennas: int
    users: int
    everyone: int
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
    """(B, N, K), to be filled."""
