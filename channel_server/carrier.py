"""The `[carrier]` table: the bands that share a station's power."""

from typing import Annotated, Self

from pydantic import Field

from schemas.section import NUMBER, Section

BANDS = 1024
BAND_MHZ = 1.44
"""Four resource blocks at 30 kHz."""


class Carrier(Section):
    """Bands side by side, each with its own precoder and an equal share of the power and the noise."""

    bands: Annotated[int, Field(ge=1, le=BANDS), NUMBER] | None = None
    """Unset, one, or those of a channel file."""
    band_mhz: Annotated[float, Field(gt=0, le=2000), NUMBER] | None = None
    """The width of one band, which turns rates into Mbit/s. Unset, 1.44 where rays need one."""

    def with_width(self) -> Self:
        return self.model_copy(update={"band_mhz": self.band_mhz or BAND_MHZ})
