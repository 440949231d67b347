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
    """A sector's antenna panel, with half-wavelength spacing. Ports are ordered by polarisation, column and row."""

    rows: Antennas = 2
    """The number of rows of antenna ports."""
    columns: Antennas = 8
    """The number of columns of antenna ports."""
    polarizations: Annotated[int, Field(ge=1, le=2), NUMBER] = 2
    """The number of polarisations: 1 is vertical, and 2 is cross-polarised at -45 and 45 degrees."""
    tilt_deg: Tilt = 12.0
    """The mechanical downtilt of the panel, in degrees."""
    subarray: Annotated[int, Field(ge=1, le=64), NUMBER] = 1
    """The number of elements, one above the other, that form one port."""
    steer_deg: Tilt = 0.0
    """The electrical downtilt of each port's elements from the panel's broadside, in degrees."""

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
    """The response of a panel with the azimuth `bearing`, in the given directions of departure."""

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
    """Return (A, 2, ...): the field response of each of a user's A isotropic antennas in the directions of arrival.

    The antennas lie in a line, half a wavelength apart. They are vertical and horizontal pairs if A is even, and all
    vertical if A is odd.
    """
    kinds = np.eye(2)[: 1 if antennas % 2 else 2]
    phases = _line(np.sin(zenith) * np.sin(azimuth - bearing), antennas // len(kinds))
    fields: Complex = np.einsum("kc,m...->kmc...", kinds, phases).reshape(antennas, 2, *zenith.shape)
    return fields


def _line(cosine: Real, count: int) -> Complex:
    """Return (count, ...): the steering vector of a half-wavelength linear array, from the direction cosines."""
    phases = np.ones((count, *cosine.shape), np.complex128)
    if count > 1:
        phases[0], step = phasor((1 - count) / 4 * cosine), phasor(cosine / 2)
        for index in range(1, count):
            np.multiply(phases[index - 1], step, out=phases[index])
    return phases
