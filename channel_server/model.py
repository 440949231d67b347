"""What the emulator asks of a channel model."""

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
    speed_kmh: float | None = None
    """The users' speed. With None, slots are independent."""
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
        """Return these values with the default width of a band written out."""
        return replace(self, carrier=self.carrier.with_width())


class Links(Protocol):
    """Every channel of one drop.

    A user's antennas are turned to its sounding directions, strongest first, so that its streams are its
    first rows. `gains`, `covariance` and `correlation` are those of the streams, and serve all bands.
    """

    @property
    def gains(self) -> Real:
        """(stations, streams): tr(R) / N."""

    def covariance(self, station: int, users: Integers) -> Complex:
        """Return (len(users), N, N): R = E[h h^H]."""

    def rows(self, slot: int, users: Integers | None = None) -> list[Complex]:
        """Return each station's (bands * users * user antennas, N) rows h^H in a slot.

        `users` is a sorted array of users, not of streams. Their rows equal the same rows of the full result, bit for
        bit, and no result depends on earlier calls. A slot may be negative, except in a file of sampled channels.
        """

    def correlation(self, lag: int) -> Complex | float:
        """Return E[h(t)^H h(t + lag)] / E[|h|^2] for a lag in slots: one number, or (stations, streams)."""

    def assumed_correlation(self, lag: int) -> complex:
        """Return the one `correlation` that stations assume for every link when they predict, for a lag >= 0."""


def mean_correlation(correlations: Complex, gains: Real) -> complex:
    """Return the mean of (stations, streams) correlation coefficients, over the links whose gain is not zero."""
    return complex(correlations[gains > 0].mean()) if gains.any() else 0j


class NetworkModel(Section):
    """A `[network]` table: its keys, and the drops that they describe."""

    has_geometry: ClassVar[bool] = False
    """Whether it places its users. It then has noisy CSIT and a pre-log by default."""

    @abstractmethod
    def layout(self, sampling: Sampling, drop: int) -> Layout:
        """Return a drop's layout alone, which is cheap."""

    @abstractmethod
    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        """Return a drop's layout and its channels."""

    def resolved(self, sampling: Sampling) -> tuple[Self, Sampling]:
        """Check `sampling` against this network. Return both, with the defaults that the network knows written out."""
        return self, sampling

    def outline(self, sampling: Sampling) -> Layout:
        """Return a typical drop's layout, for the checks that come before anything is `drawn`."""
        return self.layout(sampling, 0)

    def held_bytes(self, layout: Layout) -> int:
        """Return about how much memory a drop's links take, beside their covariances."""
        return 0

    def drawn(self, sampling: Sampling) -> Self:
        """Make those of its `files` that another program draws. Return the network that names them."""
        return self

    def warnings(self, sampling: Sampling) -> Iterator[str]:
        """Yield a warning for whatever is legal, but more likely a slip."""
        yield from ()

    def files(self) -> list[Path]:
        """Return the files that its channels come from."""
        return []

    def moved(self, places: Mapping[str, str]) -> Self:
        """Return this network with some of its `files` at other paths."""
        return self

    def kept_files(self) -> list[Path]:
        """Return the `drawn` files, of which a run keeps a copy in its folder."""
        return []

    def found_in(self, folder: Path) -> Self:
        """Return this network, with any `kept_files` that a run's folder holds in place of drawing them again."""
        return self

    @property
    def drops_are_placements(self) -> bool:
        """Whether drops differ in more than their fading, so that one drop does not stand for all."""
        return self.has_geometry

    @property
    def slots_are_correlated(self) -> bool:
        """Whether a slot's channels may resemble the last one's, even with no `speed_kmh`."""
        return False

    @property
    def cells_vary(self) -> bool:
        """Whether the sizes of the cells differ from drop to drop."""
        return False

    @property
    def pilot_power_dbm(self) -> float:
        """The default of `pilots.power_dbm`."""
        return 23.0
