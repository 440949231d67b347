"""What the emulator asks of a channel model."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

from channel_server.layout import Layout
from schemas.arrays import Complex, Integers, Real
from schemas.section import Section

if TYPE_CHECKING:
    from channel_server.scenario import Scenario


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

    def rows(self, slot: int) -> list[Complex]:
        """Return each station's (bands * users * user antennas, N) rows h^H."""

    def correlation(self, lag: int) -> Complex | float:
        """Return E[h(t)^H h(t + lag)] / E[|h|^2] for a lag in slots: one number, or (stations, streams)."""


class NetworkModel(Section):
    """A `[network]` table: its keys, and the drops that they describe."""

    has_geometry: ClassVar[bool] = False
    """Whether it places its users. It then has noisy CSIT and a pre-log by default."""

    @abstractmethod
    def layout(self, scenario: "Scenario", drop: int) -> Layout:
        """Return a drop's layout alone, which is cheap."""

    @abstractmethod
    def links(self, scenario: "Scenario", drop: int) -> tuple[Layout, Links]:
        """Return a drop's layout and its channels."""

    def resolved(self, scenario: "Scenario") -> "Scenario":
        """Check the scenario against this network, and write out what only the network knows."""
        return scenario

    def outline(self, scenario: "Scenario") -> Layout:
        """Return a typical drop's layout, for the checks that come before anything is `drawn`."""
        return self.layout(scenario, 0)

    def held_bytes(self, layout: Layout) -> int:
        """Return about how much memory a drop's links take, beside their covariances."""
        return 0

    def drawn(self, scenario: "Scenario") -> Self:
        """Make those of its `files` that another program draws. Return the network that names them."""
        return self

    def doubts(self, scenario: "Scenario") -> Iterator[str]:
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
