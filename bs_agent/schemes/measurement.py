"""What a custom report function is given."""

from dataclasses import dataclass
from typing import NamedTuple

from schemas.arrays import Real


class BandPowers(NamedTuple):
    """A user's received powers in each band, in units of thermal noise. Each is (bands,)."""

    wanted: Real
    interference: Real
    total: Real


@dataclass(frozen=True)
class UserMeasurement:
    """What one user (UE) measured in the last slot. Powers are in units of thermal noise, averaged over the bands.

    A user with several streams measures and reports for each stream, along that stream's sounding direction.

    Example:
        >>> def report(ue):
        ...     return {"sinr": np.float16([ue.wanted / (ue.total - ue.wanted)])}
    """

    wanted: float
    """The power of the user's own signal."""
    interference: float
    """The power of the noise and of all other stations."""
    total: float
    """All received power: `wanted`, `interference`, and the serving station's signals to its other users."""
    weight: float
    """The user's weight in the next slot: its fixed weight, divided by its mean rate under proportional fairness."""
    rate: float
    """The user's rate in the last slot, in bit/s/Hz."""
    by_band: BandPowers
    """`wanted`, `interference` and `total` in each band, as three (bands,) arrays."""
    user: int
    """The user's number in the results."""
    slot: int
    """The slot that was measured, from 0 in each drop."""
    drop: int
    """The drop's number, from 0."""
