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
    """Where the channels are, and what their numbers mean."""

    path: str
    """The file, relative to the scenario, or a pattern such as `user_<user>.npy`."""
    variable: str | list[str] | None = None
    """The array, a list with one array a station, or a pattern such as `H{<user>,<station>}`."""
    axes: AxisNames = None
    """The array's axes in order, such as `slot,user,antenna`. `station*antenna` is two in one."""
    preset: Annotated[Literal["sionna", "deepmimo", "quadriga"], ANY_CASE] | None = None
    """Take `axes` from that tool."""
    antennas: Antennas | list[Antennas] | None = None
    """For `station*antenna`: the antennas of a station, or of each."""
    direction: Annotated[Literal["downlink", "uplink"], ANY_CASE] = "downlink"
    """Under `uplink`, `rx` and `rx_ant` are the stations', and `tx` and `tx_ant` the users'."""
    subcarriers: Annotated[Literal["slots", "bands"], ANY_CASE] = "slots"
    """What the axis `subcarrier` or `carrier` counts, as in a preset."""
    convention: Annotated[Literal["Hx", "h^Hx"], BeforeValidator(_convention)] = "Hx"
    """A user receives `Hx`, or `h^Hx` for a stored vector h."""
    unit: Unit = "amplitude"
    """What a real `variable` holds."""
    imaginary: str | list[str] | None = None
    """The imaginary parts, where `variable` holds the real ones."""
    phase: str | list[str] | None = None
    """The phases, where `variable` holds the magnitudes."""
    phase_unit: Annotated[Literal["rad", "deg"], ANY_CASE] = "rad"
    """The unit of `phase`."""
    gain: str | list[str] | None = None
    """A path gain that multiplies the channels."""
    gain_axes: AxisNames = None
    """The axes of `gain`. Not needed for one number, or the shape of the channels."""
    gain_unit: Annotated[Literal["amplitude", "power", "db", "loss-db"], ANY_CASE] | None = None
    """What `gain` holds, which is required with `gain`. `loss-db` is a path loss: a gain in dB with the other sign."""
    delays: str | list[str] | None = None
    """Each path's delay in seconds, which gives the bands their channels."""
    dopplers: str | list[str] | None = None
    """Each path's Doppler shift in hertz, which gives the slots their channels."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.axes is not None and self.preset is not None:
            raise ValueError("give axes or preset, not both")
        if self.imaginary and (self.phase or self.unit != "amplitude"):
            raise ValueError("imaginary goes with real parts: leave out phase and unit")
        if self.gain and not self.gain_unit:
            raise ValueError("say what gain holds: set gain_unit to power, amplitude, db or loss-db")
        if not self.gain and (self.gain_axes or self.gain_unit):
            raise ValueError("gain_axes and gain_unit describe a variable: name it in gain")
        return self
