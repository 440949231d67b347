"""A scenario: everything that decides a run's numbers."""

from enum import IntEnum
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from channel_server.carrier import Carrier
from channel_server.files.keys import FileNetwork
from channel_server.layout import Layout
from channel_server.model import DEFAULT_SLOTS, Links, Sampling
from channel_server.networks.hetnet import HetNet
from channel_server.networks.iid import IidNetwork
from channel_server.networks.sites import SitesNetwork
from channel_server.networks.tr38901.network import ThreeGppNetwork
from channel_server.settings import BackhaulSettings, Pilots, ReportSettings, TrafficSettings
from channel_server.settings import Deadline as Deadline
from channel_server.traffic import FileSource
from schemas import inputs, limits, schemes
from schemas.arrays import Real
from schemas.faults import Fault
from schemas.schemes import Traits
from schemas.section import ANY_CASE, NUMBER, Count, Index, NonNegative, Positive, Section
from schemas.solver import Solver

Network = Annotated[IidNetwork | HetNet | SitesNetwork | ThreeGppNetwork | FileNetwork, Field(discriminator="kind")]
"""Every channel model."""
_SYMBOL_EFFICIENCY = 14 / 15
"""OFDM symbols a second for each hertz of subcarrier spacing, with NR's normal cyclic prefix."""


class Linkage(IntEnum):
    """How a scheme's slots depend on each other within a drop. Each value includes those before it."""

    INDEPENDENT = 0
    CORRELATED = 1
    """The slots are not independent samples."""
    ORDERED = 2
    """The slots must be run in order, from the first slot of the drop."""
    FEEDBACK = 3
    """A slot cannot start before the result of the previous slot is known."""


class Scenario(Section):
    """A network, the schemes to compare on it, and any faults to inject."""

    version: Literal[1] = 1
    """The version of the scenario format."""
    name: Annotated[str, Field(max_length=100)] = "scenario"
    """The name shown in results. For a scenario file, the default is the file's name."""
    seed: Annotated[int, Field(ge=0, lt=2**53), NUMBER] = 1
    """The seed of all random numbers. All schemes get the same channels."""
    drops: Count = 1
    """The number of independent placements of the users."""
    slots: Count | None = None
    """The number of slots in each drop. If unset: 100, or all the slots of a channel file."""
    warmup_slots: Index = 0
    """Slots at the start of each drop that are run and stored, but left out of the metrics."""
    schemes: list[str] = Field(default=["mc-mmse", "silnr", "coop"], min_length=1, max_length=64)
    """The schemes to compare: names, `my_file.py:my_function` or `my_file.m`, each with any `(key=value)`."""
    csit: Annotated[Literal["perfect", "mmse"], ANY_CASE] | None = None
    """Exact channels, or estimates from pilots. If unset: `mmse` for `hetnet`, `sites` and `3gpp`, else `perfect`."""
    noise_level: Annotated[Literal["outside-cluster", "all-stations", "noise-only"], ANY_CASE] = "outside-cluster"
    """The stations whose mean interference is added to the noise in each user's long-term level."""
    speed_kmh: NonNegative | None = None
    """The users' speed, which makes the channels change from slot to slot. If unset, slots are independent."""
    slot_ms: Positive = 1.0
    """The length of a slot, in milliseconds."""
    csit_delay_slots: Annotated[int, Field(ge=0, le=1000), NUMBER] = 0
    """Slots from a pilot to the transmission that is precoded from it. It needs `speed_kmh` or a channel file."""
    rates: Annotated[Literal["shannon", "nr"], ANY_CASE] = "shannon"
    """Shannon's rate at the true SINR, or what the user decodes under NR link adaptation."""
    mcs_table: Literal[1, 2] = 2
    """The MCS table of TS 38.214 that `nr` rates use: 1 goes up to 64QAM, and 2 up to 256QAM."""
    fairness: Annotated[Literal["none", "proportional"], ANY_CASE] = "none"
    """`proportional` weights each user by the inverse of its mean past rate. It needs tens of slots in a drop."""
    fairness_window: Count = 20
    """The time constant of the mean past rate, in slots."""
    weights: list[Positive] | None = Field(default=None, max_length=limits.USERS)
    """A fixed weight for each user's rate, in the order of the results. The fairness weights multiply these."""
    keep_precoders: Count = 1
    """Store the precoders of one slot in this many, to save disk space. Rates are always stored."""
    network: Network
    carrier: Carrier = Carrier()
    pilots: Pilots = Pilots()
    solver: Solver = Solver()
    backhaul: BackhaulSettings = BackhaulSettings()
    reports: ReportSettings = ReportSettings()
    traffic: TrafficSettings = TrafficSettings()
    deadline: Deadline = Deadline()
    faults: list[Fault] = Field(default=[], max_length=limits.FAULTS)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    """For `silnr sweep`: dotted keys, each with the values that it takes. A plain run ignores it."""
    traits: SkipJsonSchema[dict[str, Traits]] = Field(default={})
    """Each scheme's traits, by label. A run derives them from the schemes, so a user never sets them."""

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
        return sorted(map(schemes.label, self.schemes), key=lambda name: self.traits_of(name).cooperative)

    def traits_of(self, label: str) -> Traits:
        return self.traits.get(label) or Traits()

    def source_of(self, label: str) -> str:
        """Return the scheme as `schemes` lists it, with the path of its file."""
        return next((name for name in self.schemes if schemes.label(name) == label), label)

    @property
    def slots_a_drop(self) -> int:
        return self.slots or DEFAULT_SLOTS

    @property
    def sampling(self) -> Sampling:
        """The values that the channel model needs."""
        return Sampling(
            seed=self.seed,
            drops=self.drops if "drops" in self.model_fields_set else None,
            slots=self.slots,
            slot_ms=self.slot_ms,
            speed_kmh=self.speed_kmh,
            carrier=self.carrier,
            csit_delay_slots=self.csit_delay_slots,
            pilot_period=self.pilots.period,
            pilot_history=self.pilots.history,
            backhaul_delay_slots=self.backhaul.delay_slots,
        )

    def layout(self, drop: int) -> Layout:
        """Return the stations and users of a drop, without drawing its channels."""
        return self.network.layout(self.sampling, drop)

    def links(self, drop: int) -> tuple[Layout, Links]:
        """Return the layout and the channels of a drop."""
        return self.network.links(self.sampling, drop)

    @property
    def bandwidth_mhz(self) -> float | None:
        """The total bandwidth, which turns bit/s/Hz into Mbit/s, or None if the scenario has none."""
        return None if self.carrier.band_mhz is None else (self.carrier.bands or 1) * self.carrier.band_mhz

    @property
    def bits_per_rate(self) -> float:
        """The number of bits that 1 bit/s/Hz carries in one slot."""
        assert self.bandwidth_mhz is not None, "the scenario is resolved"
        return 1000 * self.bandwidth_mhz * self.slot_ms

    @property
    def report_share_of_slot(self) -> float:
        """The share of a slot's resource elements that one report takes."""
        return self.reports.symbols / (_SYMBOL_EFFICIENCY * self.bits_per_rate)

    @property
    def has_traffic(self) -> bool:
        """Whether users receive files, and are idle in between."""
        return self.traffic.files_per_s is not None

    def file_source(self, drop: int, users: int) -> FileSource:
        """Return the files that arrive in a drop."""
        files_per_slot = (self.traffic.files_per_s or 0) * self.slot_ms / 1000
        return FileSource(self.seed, drop, users, files_per_slot, 8 * self.traffic.file_bytes)

    def pilot_time(self, slot: int) -> int:
        """Return the time, in slots on the channel model's clock, of a slot's pilots.

        A channel file has nothing before its first slot, so its first slots hold the history of slot 0.
        """
        return slot + (self.pilots.history_slots if self.network.slots_are_correlated else 0)

    def transmission_time(self, slot: int) -> int:
        """Return the time, in slots on the channel model's clock, of a slot's downlink transmission."""
        return self.pilot_time(slot) + self.csit_delay_slots

    def stream_weights(self, layout: Layout) -> Real | None:
        """Return (streams,): the fixed `weights`, if there are any."""
        return None if self.weights is None else np.repeat(self.weights, layout.streams)

    @property
    def total_slots(self) -> int:
        """The number of slots that each scheme runs, over all drops."""
        return self.drops * self.slots_a_drop

    def backhaul_of(self, label: str) -> BackhaulSettings:
        """Return the scheme's backhaul. A network-wide scheme is a benchmark, so its backhaul is ideal."""
        return self.backhaul if self.traits_of(label).scope == "cooperative" else BackhaulSettings()

    def starts_warm(self, label: str) -> bool:
        return (self.traits_of(label).start or self.solver.start) == "warm"

    def linkage(self, label: str) -> Linkage:
        traits = self.traits_of(label)
        remembers = traits.stateful or traits.reporting or self.starts_warm(label) or self.deadline.on_miss == "hold"
        if remembers or self.fairness != "none" or self.rates == "nr" or self.has_traffic:
            return Linkage.FEEDBACK
        if self.speed_kmh is not None or self.backhaul_of(label).has_memory:
            return Linkage.ORDERED
        return Linkage.CORRELATED if self.network.slots_are_correlated else Linkage.INDEPENDENT

    def needs(self) -> dict[str, str]:
        """Return the protocol features that stations need for this run, each with the key or scheme that needs it."""
        needs = {} if self.weights is None else {"weights": "the key weights"}
        if (self.carrier.bands or 1) > 1:
            needs["bands"] = "the key carrier.bands"
        if self.has_traffic:
            needs["traffic"] = "the key traffic.files_per_s"
        for label in self.labels:
            traits = self.traits_of(label)
            for ability, needed in (
                ("state", traits.stateful),
                ("arrays", traits.cooperative and not traits.shares_csit),
                ("outsiders", traits.victims in ("heard", "pilots")),
                ("custom-reports", traits.reporting and traits.reporting.custom),
                *((one.ability, one.needs(traits)) for one in inputs.DECLARED.values() if one.ability),
            ):
                if needed:
                    needs[ability] = f"the scheme {label}"
        return needs
