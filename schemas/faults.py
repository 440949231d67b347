"""Faults, as a scenario declares them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, model_validator

from schemas.section import ANY_CASE, NUMBER, Count, Index, Probability, Section

OutageKind = Literal["kill", "freeze", "cut"]
"""The station is out for a span of slots."""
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
    """Something that goes wrong, from a given slot on."""

    model_config = ConfigDict(defer_build=False)  # FastAPI needs it built, as the body of a request

    kind: Annotated[FaultKind, ANY_CASE]
    """What goes wrong."""
    station: Annotated[str, ANY_CASE] | None = None
    """The station: `bs-3`, or just 3. Unset, one drawn from the seed."""
    slot: Index = 0
    """The first slot, counted from 0 across the drops of a scheme."""
    slots: Count | None = None
    """How long it lasts. Unset, one slot; a `kill` lasts until a `restart`."""
    scheme: str | None = None
    """The one scheme that it strikes. Unset, every scheme."""
    seconds: Annotated[float, Field(gt=0, le=60), NUMBER] | None = None
    """The lag of `slow` and `delay`. Unset, one and a half deadlines."""
    probability: Probability = 1.0
    """The chance, drawn from the seed, that a message fault strikes in each of its slots."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind in SERVICE_FAULTS and self.station is not None:
            raise ValueError(f"{self.kind} takes no station")
        if self.kind not in STATION_FAULTS and self.probability != 1:
            raise ValueError(f"{self.kind} takes no probability")
        if self.kind not in ("slow", "delay") and self.seconds is not None:
            raise ValueError(f"{self.kind} takes no seconds: give its length in slots")
        return self
