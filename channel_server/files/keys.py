"""The `file` network's keys. Its readers are imported only when one is run."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from channel_server.layout import Layout
from channel_server.model import Links, NetworkModel
from channel_server.plausibility import unlikely_gains, unlikely_numbering
from schemas.errors import InputError
from schemas.section import ANY_CASE, Decibels, Index

if TYPE_CHECKING:
    from channel_server.scenario import Scenario

AXES = {
    "slot": ("batch", "time", "subcarrier", "carrier", "snapshot"),
    "user": ("rx",),
    "user_antenna": ("rx_ant",),
    "station": ("tx",),
    "antenna": ("tx_ant",),
}
"""The axes of a channel array, with the names that other tools give them."""

PRESETS = {
    "sionna": ["batch", "rx", "rx_ant", "tx", "tx_ant", "time", "subcarrier"],
    "deepmimo": ["user", "rx_ant", "tx_ant", "subcarrier"],
    "quadriga": ["rx_ant", "tx_ant", "carrier", "snapshot"],
}


def _convention(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    letters = "".join(filter(str.isalpha, value.lower())).removeprefix("y")
    return {"hx": "Hx", "hhx": "h^Hx"}.get(letters, value)


def _split_at_commas(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


class FileNetwork(NetworkModel):
    """Channels from a `.npz`, `.npy`, `.mat` or HDF5 file. The native format needs only `path`."""

    kind: Literal["file"] = "file"
    path: str
    """The file, relative to the scenario."""
    variable: str | list[str] | None = None
    """The array, a list with one array a station, or a pattern with `<station>` and `<user>`."""
    axes: Annotated[list[Annotated[str, ANY_CASE]] | None, BeforeValidator(_split_at_commas)] = None
    """The array's axes in order, from `slot`, `user`, `user_antenna`, `station` and `antenna`."""
    preset: Annotated[Literal["sionna", "deepmimo", "quadriga"], ANY_CASE] | None = None
    """Take `axes` from that tool."""
    convention: Annotated[Literal["Hx", "h^Hx"], BeforeValidator(_convention)] = "Hx"
    """A user receives `Hx`, or `h^Hx` for a stored vector h."""
    user_antenna: Index = 0
    """Which antenna of a multi-antenna user receives, from 0."""
    cell: list[Index] | str | None = None
    """Each user's station: a list, a variable's name or `strongest`. Unset, the variable `cell`."""
    cell_base: Literal[0, 1] | None = None
    """Whether `cell` counts from 0 or 1. Needed only where its values allow both."""
    power_dbm: Decibels | list[Decibels] | None = None
    """Transmit power: one number, or one for each station. Unset, the variable `power_dbm`."""
    noise_dbm: Decibels | None = None
    """Noise power. Unset, the variable `noise_dbm`."""
    clusters: list[Index] | None = None
    """Each station's pilot cluster. Unset, all form one."""
    covariance: Annotated[Literal["scaled-identity", "sample"], ANY_CASE] = "scaled-identity"
    """The estimator's prior under noisy CSIT: each link's mean gain, or its sample covariance."""

    @model_validator(mode="after")
    def _one_axis_order(self) -> Self:
        if self.axes is not None and self.preset is not None:
            raise ValueError("give axes or preset, not both")
        return self

    @property
    def slots_are_correlated(self) -> bool:
        return True

    def resolved(self, scenario: "Scenario") -> "Scenario":
        from channel_server.files.network import open_channels, resolve_file

        if scenario.speed_kmh is not None:
            raise InputError("speed_kmh cannot age a file's channels: remove it")
        if scenario.drops != 1:
            raise InputError("a channel file is one drop: set drops = 1")
        network = resolve_file(self)
        available = open_channels(network).slots
        if (slots := scenario.slots or available) > available:
            raise InputError(f"slots: {self.path} holds {available} slots, not {slots}")
        return scenario.model_copy(update={"network": network, "slots": slots})

    def layout(self, scenario: "Scenario", drop: int) -> Layout:
        from channel_server.files.network import file_layout

        return file_layout(self)

    def links(self, scenario: "Scenario", drop: int) -> tuple[Layout, Links]:
        from channel_server.files.network import open_channels

        return self.layout(scenario, drop), open_channels(self)

    def doubts(self, scenario: "Scenario") -> Iterator[str]:
        from channel_server.files.network import open_channels

        layout, links = self.layout(scenario, 0), open_channels(self)
        yield from (f"{self.path}: {doubt}" for doubt in links.doubts())
        units = "Channels should be linear amplitudes with the path gain in them, and powers in dBm."
        yield from unlikely_gains(layout, links.gains, self.path, units)
        yield from unlikely_numbering(layout, self.path)

    def files(self) -> list[Path]:
        return [Path(self.path)]

    def moved(self, places: Mapping[str, str]) -> Self:
        return self.model_copy(update={"path": places.get(self.path, self.path)})
