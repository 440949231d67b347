"""The tables of a scenario for pilots, the backhaul, users' reports, traffic and deadlines."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.section import ANY_CASE, NUMBER, Count, Decibels, Index, NonNegative, Positive, Probability, Section


class Pilots(Section):
    """Uplink sounding (SRS), and its overhead: the pre-log factor `1 - (reuse * tau_u / period + tau_d) / tau_c`."""

    tau_u: Count | None = None
    """Uplink pilot symbols of one cluster. If unset: one for each stream of the largest cluster."""
    tau_d: Index = 0
    """Downlink symbols that carry no data, such as demodulation pilots (DMRS) and control channels."""
    tau_c: Count | None = None
    """Symbols in a coherence block. If unset: 200 for `hetnet`, `sites` and `3gpp`, and else no pilot overhead."""
    power_dbm: Decibels | None = None
    """A user's pilot power, in dBm. If unset: 23, or for `iid` the power that gives the downlink's SNR."""
    period: Annotated[int, Field(ge=1, le=1000), NUMBER] = 1
    """Slots from one sounding to the next. More than 1 needs time-correlated channels."""
    history: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """The number of soundings used to predict the channel. More than 1 needs time-correlated channels."""
    reuse: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """The number of groups of clusters with orthogonal pilots. It multiplies the pilots' length and energy."""

    @property
    def symbols(self) -> int:
        """The length of one sounding in symbols, once the scenario is resolved."""
        return self.reuse * (self.tau_u or 0)

    @property
    def overhead_symbols(self) -> float:
        """The mean number of symbols in a coherence block that carry no data."""
        return self.symbols / self.period + self.tau_d

    @property
    def predicts(self) -> bool:
        """Whether stations use the Wiener predictor."""
        return self.period > 1 or self.history > 1

    @property
    def history_slots(self) -> int:
        """Slots from the oldest sounding that a station uses to the newest."""
        return (self.history - 1) * self.period


class BackhaulSettings(Section):
    """Each directed link between two stations of a cluster. Only cooperative schemes use the backhaul."""

    delay_slots: Annotated[int, Field(ge=0, le=1000), NUMBER] = 0
    """Slots that shared CSIT takes to arrive. Without `speed_kmh`, late CSIT is useless."""
    loss: Probability = 0.0
    """The probability that one slot's CSIT is lost on one link."""
    capacity_bits: Annotated[int, Field(ge=0, le=2**40), NUMBER] | None = None
    """Bits per slot on one link. The CSIT is quantised to fit. If unset, there is no limit."""

    @property
    def has_memory(self) -> bool:
        """Whether the backhaul messages that a station receives in a slot can depend on earlier slots."""
        return self.delay_slots > 0 or self.loss > 0


class ReportSettings(Section):
    """What the reports of over-the-air schemes cost, and how they are delayed and lost."""

    symbols: NonNegative = 0.0
    """The resource elements that each report costs every station that hears it. It needs `carrier.band_mhz`."""
    delay_slots: Annotated[int, Field(ge=0, le=1000), NUMBER] = 0
    """Slots that a report takes to arrive, beyond the one slot from the measurement to its first use."""
    loss: Probability = 0.0
    """The probability that one station misses one report. The station then keeps that user's earlier report."""


class TrafficSettings(Section):
    """File traffic. Without `files_per_s`, every user always has data (full buffers)."""

    files_per_s: Annotated[float, Field(gt=0, le=1e6), NUMBER] | None = None
    """The mean number of files that arrive for each user in a second. It needs `carrier.band_mhz`."""
    file_bytes: Annotated[int, Field(ge=1, le=2**40), NUMBER] = 500_000
    """The size of every file, in bytes."""


class Deadline(Section):
    """When a station's precoder is too late, and what happens then."""

    seconds: Positive = 1.0
    """The time to answer a slot, in seconds, for a station whose injected fault can make it late."""
    strict: bool = False
    """Apply the deadline to healthy stations too. Results then depend on the machine's speed."""
    on_miss: Annotated[Literal["mute", "hold"], ANY_CASE] = "mute"
    """A station that misses a slot is silent (`mute`), or keeps its last precoder of the drop (`hold`)."""
    silence_s: Positive = 60.0
    """A process with no heartbeat for this many seconds counts as dead."""
