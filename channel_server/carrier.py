"""The `[carrier]` table: the subbands (called bands) that share a station's power."""

from typing import Annotated, Self

from pydantic import Field

from schemas.section import NUMBER, Section

BANDS = 1024
BAND_MHZ = 1.44
"""The default width of a subband: four resource blocks at 30 kHz subcarrier spacing."""


class Carrier(Section):
    """The carrier's subbands. Each has its own precoder, and an equal share of the transmit power and the noise."""

    bands: Annotated[int, Field(ge=1, le=BANDS), NUMBER] | None = None
    """The number of subbands. If unset, 1, or the number that a channel file holds."""
    band_mhz: Annotated[float, Field(gt=0, le=2000), NUMBER] | None = None
    """The width of a subband, in MHz. It gives rates in Mbit/s. If unset, 1.44 if the channel model needs a width."""

    def with_width(self) -> Self:
        """Return this carrier, with the default `band_mhz` if none is set."""
        return self.model_copy(update={"band_mhz": self.band_mhz or BAND_MHZ})
