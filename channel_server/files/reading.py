"""The keys of a `[network]` table that say how to read a file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.section import ANY_CASE, Antennas, Section

Unit = Annotated[Literal["amplitude", "power", "db"], ANY_CASE]


def _convention(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    letters = "".join(filter(str.isalpha, value.lower())).removeprefix("y")
    return {"hx": "Hx", "hhx": "h^Hx"}.get(letters, value)


def _split_at_commas(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _or_one_string(schema: dict[str, Any]) -> None:
    schema["anyOf"].append({"type": "string"})


AxisNames = Annotated[
    list[Annotated[str, ANY_CASE]] | None, BeforeValidator(_split_at_commas), Field(json_schema_extra=_or_one_string)
]


class Reading(Section):
    """Where a file's channels are, and what their values mean."""

    path: str
    """The path of the channel file, relative to the scenario. A pattern such as `user_<user>.npy` names many files."""
    variable: str | list[str] | None = None
    """The channel array: a name, a list with one for each station, or a pattern. If unset, the only complex array."""
    axes: AxisNames = None
    """What each axis of the array counts, in order, such as `slot,user,antenna`. `station*antenna` stacks two axes."""
    preset: Annotated[Literal["sionna", "deepmimo", "quadriga"], ANY_CASE] | None = None
    """The tool that wrote the array. The tool's axis order is then used in place of `axes`."""
    antennas: Antennas | list[Antennas] | None = None
    """For the axis `station*antenna`: the number of antennas of a station, or a list with one for each station."""
    direction: Annotated[Literal["downlink", "uplink"], ANY_CASE] = "downlink"
    """Whether the axes `tx` and `tx_ant` count stations (`downlink`) or users (`uplink`). `rx` is the other end."""
    subcarriers: Annotated[Literal["slots", "bands"], ANY_CASE] = "slots"
    """Whether the axis `subcarrier` or `carrier` is run as separate `slots`, or as the subbands (`bands`) of a slot."""
    convention: Annotated[Literal["Hx", "h^Hx"], BeforeValidator(_convention)] = "Hx"
    """`Hx` if a user receives y = H x for the stored H. `h^Hx` if a user receives y = h^H x for the stored h."""
    unit: Unit = "amplitude"
    """What a real `variable` holds: linear `amplitude`, linear `power` |h|^2, or a gain in `db`."""
    imaginary: str | list[str] | None = None
    """The variable with the imaginary parts, if `variable` holds the real parts."""
    phase: str | list[str] | None = None
    """The variable with the phases, if `variable` holds the magnitudes."""
    phase_unit: Annotated[Literal["rad", "deg"], ANY_CASE] = "rad"
    """The unit of `phase`: radians or degrees."""
    gain: str | list[str] | None = None
    """The variable with a path gain or loss that the channels do not include. The channels are scaled by it."""
    gain_axes: AxisNames = None
    """What each axis of `gain` counts, such as `user,station`. Not needed for one number or the channels' shape."""
    gain_unit: Annotated[Literal["amplitude", "power", "db", "loss-db"], ANY_CASE] | None = None
    """What `gain` holds: linear `amplitude` or `power`, a gain in `db`, or a positive `loss-db`. Needed with `gain`."""
    delays: str | list[str] | None = None
    """The variable with each path's delay, in seconds. The subbands' channels are computed from the delays."""
    dopplers: str | list[str] | None = None
    """The variable with each path's Doppler shift, in Hz. The slots' channels are computed from the shifts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.axes is not None and self.preset is not None:
            raise ValueError("give axes or preset, not both")
        if self.imaginary and (self.phase or self.unit != "amplitude"):
            raise ValueError("with imaginary, variable holds the real parts: leave out phase and unit")
        if self.gain and not self.gain_unit:
            raise ValueError("say what gain holds: set gain_unit to power, amplitude, db or loss-db")
        if not self.gain and (self.gain_axes or self.gain_unit):
            raise ValueError("gain_axes and gain_unit describe a variable: name it in gain")
        return self
