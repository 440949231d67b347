"""Antennas of TR 38.901, section 7.3. Angles are radians: zenith from straight up, azimuth anticlockwise from east.

A field has two components, along the zenith and the azimuth directions of the global frame.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from channel_server.networks.time_basis import phasor
from schemas import limits
from schemas.arrays import Complex, Real
from schemas.section import NUMBER, Antennas, Section

_BEAMWIDTH_RAD = np.radians(65)
_FRONT_TO_BACK_DB = 30
_ELEMENT_GAIN_DB = 8

Tilt = Annotated[float, Field(ge=-90, le=90), NUMBER]


class Panel(Section):
    """A sector's array, of elements half a wavelength apart. Ports run by polarisation, then column, then row."""

    rows: Antennas = 2
    """Rows of ports."""
    columns: Antennas = 8
    """Columns of ports."""
    polarizations: Annotated[int, Field(ge=1, le=2), NUMBER] = 2
    """One is vertical, and two are slanted by -45 and 45 degrees."""
    tilt_deg: Tilt = 12.0
    """How far the whole panel leans down."""
    subarray: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """Elements, one above the other, that make one port."""
    steer_deg: Tilt = 0.0
    """How far below the panel's broadside those elements are steered."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.ports > limits.ANTENNAS:
            raise ValueError(f"{self.ports:,} ports is over the limit of {limits.ANTENNAS:,}")
        if self.steer_deg and self.subarray == 1:
            raise ValueError("steer_deg steers a port's elements: set subarray above 1, or use tilt_deg")
        return self

    @property
    def ports(self) -> int:
        return self.rows * self.columns * self.polarizations


class Departure:
    """How a panel that faces `bearing` sends in some directions."""

    def __init__(self, panel: Panel, bearing: float, zenith: Real, azimuth: Real) -> None:
        self._panel = panel
        tilt, off = np.radians(panel.tilt_deg), phasor((azimuth - bearing) / (2 * np.pi))
        up, out = np.cos(zenith), np.sin(zenith)
        # The direction in the panel's own frame, and how far that frame's field is turned (7.1-7, 7.1-8, 7.1-15).
        self._ahead = np.cos(tilt) * out * off.real - np.sin(tilt) * up
        self._left = out * off.imag
        self._up = np.sin(tilt) * out * off.real + np.cos(tilt) * up
        self._turn = np.arctan2(np.sin(tilt) * off.imag, np.cos(tilt) * out - np.sin(tilt) * up * off.real)

    def fields(self) -> Real:
        """Return (P, 2, ...): the field of a port of each polarisation."""
        panel = self._panel
        squared = np.arcsin(np.clip(self._up, -1, 1)) ** 2 + np.arctan2(self._left, self._ahead) ** 2
        element_db = _ELEMENT_GAIN_DB - np.minimum(12 * squared / _BEAMWIDTH_RAD**2, _FRONT_TO_BACK_DB)
        amplitude: Real = 10 ** (element_db / 20)
        if panel.subarray > 1:
            off_beam = self._up + np.sin(np.radians(panel.steer_deg))
            amplitude *= _line(off_beam, panel.subarray).real.sum(axis=0) / np.sqrt(panel.subarray)
        slants = (-np.pi / 4, np.pi / 4) if panel.polarizations == 2 else (0,)
        fields: Real = np.array([(np.cos(self._turn + slant), np.sin(self._turn + slant)) for slant in slants])
        return amplitude * fields

    def steering(self) -> Complex:
        """Return (columns * rows, ...): each port's phase against the panel's centre. Row 0 is the top one."""
        panel = self._panel
        phases = _line(self._left, panel.columns)[:, None] * _line(-self._up * panel.subarray, panel.rows)
        return phases.reshape(-1, *self._up.shape)


def user_fields(antennas: int, bearing: Real, zenith: Real, azimuth: Real) -> Complex:
    """Return (A, 2, ...): the field that each of a user's isotropic antennas takes from some directions.

    They lie in a line, half a wavelength apart: vertical and horizontal pairs, or all vertical if they are odd.
    """
    kinds = np.eye(2)[: 1 if antennas % 2 else 2]
    phases = _line(np.sin(zenith) * np.sin(azimuth - bearing), antennas // len(kinds))
    fields: Complex = np.einsum("kc,m...->kmc...", kinds, phases).reshape(antennas, 2, *zenith.shape)
    return fields


def _line(cosine: Real, count: int) -> Complex:
    """Return (count, ...): the phases along a line of half-wavelength steps, from the direction's cosine to it."""
    phases = np.ones((count, *cosine.shape), np.complex128)
    if count > 1:
        phases[0], step = phasor((1 - count) / 4 * cosine), phasor(cosine / 2)
        for index in range(1, count):
            np.multiply(phases[index - 1], step, out=phases[index])
    return phases
