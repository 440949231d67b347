"""The four kinds of network that a scenario can describe."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas import limits
from schemas.section import ANY_CASE, NUMBER, Antennas, Decibels, Index, Metres, NonNegative, Positive, Section, Users

Tier = Literal["macro", "pico"]


class IidNetwork(Section):
    """One cluster in which every link is i.i.d. CN(0, 1)."""

    kind: Literal["iid"] = "iid"
    cells: Annotated[int, Field(ge=1, le=limits.STATIONS), NUMBER] = 2
    """Number of stations."""
    antennas: Antennas | list[Antennas] = 16
    """Antennas a station: one number, or one for each cell."""
    users: Users | list[Users] = 8
    """Users a cell: one number, or one for each cell."""
    snr_db: Decibels = 10.0
    """Transmit power over noise power."""
    carrier_mhz: Positive = 2000.0
    """Sets the Doppler frequency when channels age."""

    @model_validator(mode="after")
    def _one_value_a_cell(self) -> Self:
        for key, value in (("antennas", self.antennas), ("users", self.users)):
            if isinstance(value, list) and len(value) != self.cells:
                raise ValueError(f"{key} lists {len(value)} values for {self.cells} cells")
        return self


class Propagation(Section):
    """What the networks with a geometry have in common."""

    carrier_mhz: Positive = 2000.0
    """Carrier frequency."""
    noise_dbm: Decibels = -83.0
    """Noise power, at users and at stations."""
    path_loss: Annotated[Literal["hata", "3gpp"], ANY_CASE] = "hata"
    """`hata` is Okumura-Hata, and COST-231 above 1.5 GHz. `3gpp` is TR 36.814, by the station's tier."""
    shadowing_db: Annotated[float, Field(ge=0, le=30), NUMBER] = 0.0
    """Deviation of log-normal shadowing, independent from link to link."""
    angular_spread_deg: Annotated[float, Field(ge=0, le=90), NUMBER] = 10.0
    """Deviation of the scattering around a user's azimuth."""
    user_height_m: Positive = 1.5
    """Height of the users."""


class Macro(Section):
    """The station at the centre of each hexagon."""

    antennas: Antennas = 32
    """Antennas of a macro."""
    users: Users = 16
    """Users dropped uniformly in the hexagon."""
    power_dbm: Decibels = 46.0
    """Transmit power."""
    height_m: Positive = 32.0
    """Height of the array."""
    min_user_distance_m: NonNegative = 35.0
    """None of its users is nearer."""


class Pico(Section):
    """The small stations in each hexagon."""

    count: Annotated[int, Field(ge=0, le=64), NUMBER] = 3
    """Picos a hexagon."""
    antennas: Antennas = 4
    """Antennas of a pico."""
    users: Users = 4
    """Users dropped uniformly in a ring around each pico."""
    power_dbm: Decibels = 23.0
    """Transmit power."""
    height_m: Positive = 32.0
    """Height of the array."""
    min_macro_distance_m: NonNegative = 75.0
    """No pico is nearer to its macro."""
    min_user_distance_m: NonNegative = 10.0
    """The ring's inner radius."""
    max_user_distance_m: Positive = 40.0
    """The ring's outer radius."""


class HetNet(Propagation):
    """Hexagons, each a pilot cluster of one macro and its picos."""

    kind: Literal["hetnet"] = "hetnet"
    rings: Annotated[int, Field(ge=0, le=12), NUMBER] = 1
    """Rings of hexagons around the central one: 0, 1 and 2 give 1, 7 and 19 sites."""
    site_distance_m: Positive = 500.0
    """Distance between neighbouring macros."""
    wrap_around: bool = False
    """Tile the plane with the layout, so that no site is at an edge."""
    association: Annotated[Literal["dropped", "strongest"], ANY_CASE] = "dropped"
    """Users stay with the station that they were dropped for, or join the one that they hear best."""
    macro: Macro = Macro()
    pico: Pico = Pico()

    @model_validator(mode="after")
    def _fits(self) -> Self:
        keep_out = max(self.macro.min_user_distance_m, self.pico.min_macro_distance_m)
        if keep_out >= self.site_distance_m / 2:
            raise ValueError(
                f"a minimum distance of {keep_out:g} m does not fit in a hexagon: "
                f"raise site_distance_m above {2 * keep_out:g}"
            )
        if self.pico.min_user_distance_m > self.pico.max_user_distance_m:
            raise ValueError("pico.min_user_distance_m is above pico.max_user_distance_m")
        sites = 1 + 3 * self.rings * (self.rings + 1)
        for what, count, limit in (
            ("stations", sites * (1 + self.pico.count), limits.STATIONS),
            ("users", sites * (self.macro.users + self.pico.count * self.pico.users), limits.USERS),
        ):
            if count > limit:
                raise ValueError(f"{count} {what} is over the limit of {limit}")
        return self


class StationEntry(Section):
    """One station of a `sites` network."""

    name: Annotated[str, Field(max_length=100)] | None = None
    """Shown in results. Its login is `bs-0`, `bs-1`, ... in the order listed."""
    x_m: Metres
    """Position, east."""
    y_m: Metres
    """Position, north."""
    height_m: Positive = 32.0
    """Height of the array."""
    antennas: Antennas
    """Antennas of its linear array."""
    power_dbm: Decibels
    """Transmit power."""
    cluster: str = "0"
    """Stations with the same label form a pilot cluster."""
    tier: Annotated[Tier, ANY_CASE] = "macro"
    """Chooses the 3GPP path loss and the symbol on the map."""


class UserEntry(Section):
    """One user of a `sites` network."""

    x_m: Metres
    """Position, east."""
    y_m: Metres
    """Position, north."""
    station: str | None = None
    """Its station's name, or number from 0. Unset, the station that it hears best."""


def _or_csv_path(schema: dict[str, Any]) -> None:
    """A scenario file may name a CSV here: its rows are read in before the table is checked."""
    rows = {key: schema.pop(key) for key in ("type", "items", "minItems", "maxItems")}
    schema["anyOf"] = [rows, {"type": "string"}]


class SitesNetwork(Propagation):
    """Stations and users at given positions."""

    kind: Literal["sites"] = "sites"
    stations: list[StationEntry] = Field(min_length=1, max_length=limits.STATIONS, json_schema_extra=_or_csv_path)
    """The stations, or the path of a CSV with their keys as columns."""
    users: list[UserEntry] = Field(min_length=1, max_length=limits.USERS, json_schema_extra=_or_csv_path)
    """The users, or the path of a CSV with their keys as columns."""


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


class FileNetwork(Section):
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


Network = Annotated[IidNetwork | HetNet | SitesNetwork | FileNetwork, Field(discriminator="kind")]
