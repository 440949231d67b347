"""A scenario: everything that decides a run's numbers."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from channel_server.networks import Network
from schemas import limits, schemes
from schemas.errors import suggest
from schemas.faults import Fault
from schemas.section import ANY_CASE, NUMBER, Count, Decibels, Index, NonNegative, Positive, Probability, Section
from schemas.solver import Solver


class Pilots(Section):
    """Uplink training, and the pre-log `1 - (tau_u + tau_d) / tau_c` that pays for it."""

    tau_u: Count | None = None
    """Uplink pilot symbols. Unset, the users of the largest cluster."""
    tau_d: Index = 0
    """Downlink pilot symbols."""
    tau_c: Count | None = None
    """Symbols in a coherence block. Unset, 200 for `hetnet` and `sites`; the others have no pre-log."""
    power_dbm: Decibels | None = None
    """A user's pilot power. Unset, 23 dBm; for `iid`, the downlink's SNR."""


class BackhaulSettings(Section):
    """Each directed link between two stations of a cluster, as the cooperative schemes meet it."""

    delay_slots: Annotated[int, Field(ge=0, le=1000), NUMBER] = 0
    """Slots that shared CSIT takes to arrive."""
    loss: Probability = 0.0
    """The chance that one slot's CSIT is lost on one link."""
    capacity_bits: Annotated[int, Field(ge=0, le=2**40), NUMBER] | None = None
    """Bits a slot on one link, met by quantising the CSIT. Unset, no limit."""

    @property
    def has_memory(self) -> bool:
        """Whether what a station hears in a slot can depend on earlier slots."""
        return self.delay_slots > 0 or self.loss > 0


class Deadline(Section):
    """When a station's precoder is too late, and what happens then."""

    seconds: Positive = 1.0
    """The time to answer a slot, for a station that a fault has struck."""
    strict: bool = False
    """Hold healthy stations to the deadline too. Results then depend on the machine's speed."""
    on_miss: Annotated[Literal["mute", "hold"], ANY_CASE] = "mute"
    """A station that misses a slot is silent, or holds its last precoder."""
    silence_s: Positive = 60.0
    """A process with no heartbeat for this long counts as dead."""


def _known_scheme(name: str) -> str:
    name = name.strip()
    if name.lower() in schemes.BUILT_IN:
        return name.lower()
    if schemes.file_and_function(name) or name in schemes.installed():
        return name
    if name.endswith(".py"):
        raise ValueError(f"name the function too: {name}:my_function")
    raise ValueError(f"unknown scheme '{name}'. {suggest(name, [*schemes.BUILT_IN, *schemes.installed()])}")


class Scenario(Section):
    """A network, the schemes to compare on it, and what goes wrong meanwhile."""

    version: Literal[1] = 1
    """The scenario format."""
    name: Annotated[str, Field(max_length=100)] = "scenario"
    """Shown in results. Unset, the file's name."""
    seed: Annotated[int, Field(ge=0, lt=2**53), NUMBER] = 1
    """Keys every random stream."""
    drops: Count = 1
    """Placements of the users."""
    slots: Count | None = None
    """Fading blocks a drop. Unset, 100, or all of a channel file."""
    schemes: list[Annotated[str, AfterValidator(_known_scheme)]] = Field(
        default=["mc-mmse", "silnr", "coop"], min_length=1, max_length=64
    )
    """Built-in names, installed names, or `my_file.py:my_function`."""
    csit: Annotated[Literal["perfect", "mmse"], ANY_CASE] | None = None
    """What stations know. Unset, `mmse` for `hetnet` and `sites`, and otherwise `perfect`."""
    noise_level: Annotated[Literal["outside-cluster", "all-stations", "noise-only"], ANY_CASE] = "outside-cluster"
    """Whose mean interference a user's long-term level counts, beside noise."""
    speed_kmh: NonNegative | None = None
    """The users' speed, which ages the channels. Unset, slots are independent."""
    slot_ms: Positive = 1.0
    """The time from slot to slot, for ageing."""
    fairness: Annotated[Literal["none", "proportional"], ANY_CASE] = "none"
    """`proportional` weights each user by the inverse of its mean past rate."""
    fairness_window: Count = 20
    """The time constant of that mean, in slots."""
    network: Network
    pilots: Pilots = Pilots()
    solver: Solver = Solver()
    backhaul: BackhaulSettings = BackhaulSettings()
    deadline: Deadline = Deadline()
    faults: list[Fault] = Field(default=[], max_length=limits.FAULTS)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    """For `silnr sweep`: dotted keys, each with the values that it takes. A plain run ignores it."""

    @model_validator(mode="before")
    @classmethod
    def _kind_in_any_case(cls, data: Any) -> Any:
        network = data.get("network") if isinstance(data, dict) else None
        if isinstance(network, dict) and isinstance(kind := network.get("kind"), str):
            return data | {"network": network | {"kind": kind.strip().lower()}}
        return data

    @field_validator("sweep", mode="before")
    @classmethod
    def _dotted_keys(cls, table: Any) -> Any:
        """TOML turns an unquoted ``network.snr_db`` into nested tables."""
        if not isinstance(table, dict):
            return table
        flat: dict[str, Any] = {}
        for key, value in table.items():
            nested = cls._dotted_keys(value) if isinstance(value, dict) else None
            flat |= {key: value} if nested is None else {f"{key}.{inner}": item for inner, item in nested.items()}
        return flat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        labels = self.labels
        for name in labels:
            if labels.count(name) > 1:
                raise ValueError(f"schemes lists '{name}' twice")
        if self.drops * (self.slots or 1) > limits.SLOTS:
            raise ValueError(f"drops times slots is over the limit of {limits.SLOTS}")
        return self

    @property
    def labels(self) -> list[str]:
        """The schemes' names in the order in which they run: local ones first."""
        return sorted(map(schemes.label, self.schemes), key=lambda name: name in schemes.COOPERATIVE)

    @property
    def slots_a_drop(self) -> int:
        return self.slots or 100

    @property
    def total_slots(self) -> int:
        """The slots of one scheme."""
        return self.drops * self.slots_a_drop

    @property
    def has_feedback(self) -> bool:
        """Whether a station's inputs depend on the outcome of the slot before."""
        return self.fairness != "none" or self.solver.start == "warm"
