"""Faults, as a scenario declares them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, model_validator

from schemas.section import ANY_CASE, NUMBER, Count, Index, Probability, Section

OutageKind = Literal["kill", "freeze", "cut"]
"""The station is out of service for some slots."""
StationFaultKind = Literal[
    "slow", "drop", "delay", "duplicate", "reorder", "corrupt",
    "nan", "wrong-shape", "over-power", "eavesdrop", "use-backhaul",
]  # fmt: skip
"""The station's process misbehaves while it answers a slot."""
ServiceKind = Literal["restart-broker", "restart-channel"]
FaultKind = Literal[OutageKind, "restart", StationFaultKind, ServiceKind]

OUTAGES: tuple[OutageKind, ...] = get_args(OutageKind)
STATION_FAULTS: tuple[StationFaultKind, ...] = get_args(StationFaultKind)
SERVICE_FAULTS: tuple[ServiceKind, ...] = get_args(ServiceKind)


class Fault(Section):
    """A fault to inject, from a given slot on."""

    model_config = ConfigDict(defer_build=False)  # FastAPI needs it built, as the body of a request

    kind: Annotated[FaultKind, ANY_CASE]
    """The kind of fault."""
    station: Annotated[str, ANY_CASE] | None = None
    """The affected station: its login such as `bs-3`, its number, or its name. If unset, it is drawn from the seed."""
    slot: Index = 0
    """The first slot of the fault, counted from 0 across all drops of a scheme."""
    slots: Count | None = None
    """The duration of the fault, in slots. If unset, 1 slot, but a `kill` lasts until a `restart`."""
    scheme: str | None = None
    """The name of the one scheme that is affected. If unset, every scheme is affected."""
    seconds: Annotated[float, Field(gt=0, le=60), NUMBER] | None = None
    """The extra time that a `slow` or `delay` fault adds, in seconds. If unset, 1.5 times `deadline.seconds`."""
    probability: Probability = 1.0
    """The probability that the fault occurs in each of its slots. Not for `kill`, `freeze`, `cut` and the restarts."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind in SERVICE_FAULTS and self.station is not None:
            raise ValueError(f"{self.kind} takes no station")
        if self.kind not in STATION_FAULTS and self.probability != 1:
            raise ValueError(f"{self.kind} takes no probability")
        if self.kind not in ("slow", "delay") and self.seconds is not None:
            raise ValueError(f"{self.kind} takes no seconds: give its length in slots")
        return self
