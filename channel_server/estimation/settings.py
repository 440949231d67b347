"""The `[pilots]` table."""

from typing import Annotated

from pydantic import Field

from schemas.section import NUMBER, Count, Decibels, Index, Section


class Pilots(Section):
    """Uplink sounding (SRS), and the pre-log `1 - (reuse * tau_u / period + tau_d) / tau_c` that pays for it."""

    tau_u: Count | None = None
    """Uplink pilot symbols of one cluster. Unset, one for each stream of the largest cluster."""
    tau_d: Index = 0
    """Downlink symbols that carry no data, such as demodulation pilots (DMRS) and control channels."""
    tau_c: Count | None = None
    """Symbols in a coherence block. Unset, 200 for `hetnet`, `sites` and `3gpp`; the others have no pre-log."""
    power_dbm: Decibels | None = None
    """A user's pilot power. Unset, 23 dBm; for `iid`, the downlink's SNR."""
    period: Annotated[int, Field(ge=1, le=1000), NUMBER] = 1
    """Slots from one sounding to the next. More than 1 needs channels that move."""
    history: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """The number of soundings from which a station predicts the channel. More than 1 needs channels that move."""
    reuse: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """Groups of clusters with orthogonal pilots. It multiplies the pilots' length, and so their energy."""

    @property
    def symbols(self) -> int:
        """The length of one sounding, once the scenario is resolved."""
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
