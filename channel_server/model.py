"""The interface of a channel model: `NetworkModel` holds its scenario keys, and `Links` its channels."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Protocol, Self

from channel_server.carrier import Carrier
from channel_server.layout import Layout
from schemas.arrays import Complex, Integers, Real
from schemas.section import Section

DEFAULT_SLOTS = 100


@dataclass(frozen=True)
class Sampling:
    """The few values of a scenario that a channel model needs: its seed, and where in time and frequency to sample."""

    seed: int = 1
    drops: int | None = None
    """The number of drops, or None if the scenario leaves it to the model."""
    slots: int | None = None
    """The number of slots in a drop, or None if the scenario leaves it to the model."""
    slot_ms: float = 1.0
    """The time from one slot to the next, in milliseconds."""
    speed_kmh: float | None = None
    """The users' speed, in km/h. With None, the fading of different slots is independent."""
    carrier: Carrier = field(default_factory=Carrier)
    csit_delay_slots: int = 0
    backhaul_delay_slots: int = 0
    pilot_period: int = 1
    pilot_history: int = 1
    """The last four fields are the scenario's delays in slots, and its `pilots.period` and `pilots.history`."""

    @property
    def history_slots(self) -> int:
        """The number of slots from the oldest sounding that a station predicts from to the newest."""
        return (self.pilot_history - 1) * self.pilot_period

    def with_band_width(self) -> Self:
        """Return these values, with the default width of a subband if none is set."""
        return replace(self, carrier=self.carrier.with_width())


class Links(Protocol):
    """The channels from every station to every user, in one drop. N is a station's number of antennas.

    A multi-antenna user's channel is rotated to the user's sounding directions, strongest first, so the user's first
    rows are the channels of its streams (layers). `gains`, `covariance` and `correlation` describe the streams, and are
    the same in all subbands.
    """

    @property
    def gains(self) -> Real:
        """(stations, streams): the mean linear power gain of each link from one antenna, tr(R) / N."""

    def covariance(self, station: int, users: Integers) -> Complex:
        """Return (len(users), N, N): the spatial covariances R = E[h h^H] from a station to the streams `users`."""

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        """Return each station's (bands * users * user antennas, N) rows h^H in a slot.

        `users` is a sorted array of users, not of streams. The rows of those users must equal the same rows of the
        full result bit for bit, and no result may depend on earlier calls. `slot` is negative for the pilots that
        precede slot 0, unless the model's `slots_are_correlated` is true.
        """

    def correlation(self, lag: int) -> Complex | float:
        """Return E[h(t)^H h(t + lag)] / E[|h|^2] for a lag in slots: one number, or (stations, streams)."""

    def assumed_correlation(self, lag: int) -> complex:
        """Return the one `correlation` that stations assume for every link when they predict, for a lag >= 0."""


def mean_correlation(correlations: Complex, gains: Real) -> complex:
    """Return the mean of (stations, streams) correlation coefficients, over the links whose gain is not zero."""
    return complex(correlations[gains > 0].mean()) if gains.any() else 0j


class NetworkModel(Section):
    """A channel model. Its fields are the keys of the `[network]` table, and its methods draw the drops."""

    has_geometry: ClassVar[bool] = False
    """Whether the model gives users positions. If so, CSIT is estimated and pilots cost a pre-log by default."""

    @abstractmethod
    def layout(self, sampling: Sampling, drop: int) -> Layout:
        """Return a drop's layout without drawing its channels. This must be quick."""

    @abstractmethod
    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        """Return a drop's layout and its channels."""

    def resolved(self, sampling: Sampling) -> tuple[Self, Sampling]:
        """Check `sampling` against this network. Return both, with the defaults that the network knows written out."""
        return self, sampling

    def outline(self, sampling: Sampling) -> Layout:
        """Return a typical drop's layout, for the size checks that run before `drawn` is called."""
        return self.layout(sampling, 0)

    def held_bytes(self, layout: Layout) -> int:
        """Return the approximate memory of a drop's `Links` in bytes, without the covariances."""
        return 0

    def drawn(self, sampling: Sampling) -> Self:
        """Create any of the model's `files` that another program draws. Return the network with their paths."""
        return self

    def warnings(self, sampling: Sampling) -> Iterator[str]:
        """Yield a warning for each setting that is valid, but is probably a mistake."""
        yield from ()

    def files(self) -> list[Path]:
        """Return the files that the channels are read from."""
        return []

    def moved(self, places: Mapping[str, str]) -> Self:
        """Return this network with new paths for some of its `files`. `places` maps old paths to new paths."""
        return self

    def kept_files(self) -> list[Path]:
        """Return the `drawn` files, of which a run keeps a copy in its folder."""
        return []

    def found_in(self, folder: Path) -> Self:
        """Return this network, set to use the `kept_files` in a run's folder and not to draw them again."""
        return self

    @property
    def drops_are_placements(self) -> bool:
        """Whether drops differ in their path gains or cells, so that one drop does not represent all."""
        return self.has_geometry

    @property
    def slots_are_correlated(self) -> bool:
        """Whether the channels are a recorded sequence that starts at slot 0, and may be correlated in time."""
        return False

    @property
    def cells_vary(self) -> bool:
        """Whether the sizes of the cells differ from drop to drop."""
        return False

    @property
    def pilot_power_dbm(self) -> float:
        """The default of `pilots.power_dbm`: the transmit power of a user's uplink pilot (SRS)."""
        return 23.0
