"""Basis expansion of a ray's Doppler rotation over a block of slots, so that rays are summed once for each block.

For a ray with Doppler shift nu, and the slot at position p of a block,

    exp(j 2 pi nu t) = sum_k weights[p, k] ray_terms(nu, block)[k]

The weights are the same for all rays. A slot's channel is therefore a weighted sum of a few sums over the rays.
Blocks start at multiples of their length, so a slot's channel does not depend on which slots were computed before.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schemas.arrays import Complex, Real

_MOST_TERMS = 10
_BLOCK_BYTES = 600 * 2**20
"""The most memory for one block's terms. Each term is as large as one slot's channels."""
_TRUNCATION_ERROR = 1e-11
"""The largest error from truncating the expansion, relative to a ray's amplitude."""
_LONGEST_BLOCK_SLOTS = 1024
GROUP_SLOTS = 4
"""Reading a block's terms from memory takes longer than weighting them, so each reading serves this many slots."""


def phasor(turns: Real) -> Complex:
    """Return exp(j 2 pi turns), in less time than `numpy.exp` takes."""
    angles, phasors = 2 * np.pi * turns, np.empty(turns.shape, np.complex128)
    np.cos(angles, out=phasors.real)
    np.sin(angles, out=phasors.imag)
    return phasors


@dataclass(frozen=True)
class SlotBasis:
    """For fast users: term k is slot k of the block itself."""

    terms: int
    slots: int
    """The length of a block, in slots."""
    slot_s: float

    def ray_terms(self, dopplers_hz: Real, block: int) -> Complex:
        """Return (terms, *dopplers_hz.shape): each ray's factor in each term of a block."""
        factors = np.empty((self.terms, *dopplers_hz.shape), np.complex128)
        factors[0] = phasor(dopplers_hz * (block * self.slots * self.slot_s))
        if self.terms > 1:
            step = phasor(dopplers_hz * self.slot_s)
            for k in range(1, self.terms):
                np.multiply(factors[k - 1], step, out=factors[k])
        return factors

    def evaluate(self, sums: Complex, positions: range, out: Complex) -> None:
        """Write the (..., slots, entries) channels of some slots of a block, from its (..., terms, entries) sums."""
        out[:] = sums[..., positions.start : positions.stop, :]

    def group_of(self, position: int) -> range:
        """Return the positions in a block that are evaluated together with this one."""
        return range(position, position + 1)


@dataclass(frozen=True)
class ChebyshevBasis(SlotBasis):
    """For slow users: the Jacobi-Anger expansion around the centre of a block, which has more slots than terms.

    With u = nu / nu_max and x = 2 pi nu_max (t - t_centre):  exp(j u x) = J_0(x) + 2 sum_k j^k J_k(x) T_k(u)
    """

    max_doppler_hz: float

    def ray_terms(self, dopplers_hz: Real, block: int) -> Complex:
        centre_s = (block * self.slots + (self.slots - 1) / 2) * self.slot_s
        twice_ju = 2j * dopplers_hz / (self.max_doppler_hz or 1)
        factors = np.empty((self.terms, *dopplers_hz.shape), np.complex128)
        factors[0] = phasor(dopplers_hz * centre_s)
        factors[1] = factors[0] * twice_ju / 2
        for k in range(2, self.terms):  # Chebyshev's recurrence, for j^k T_k(u)
            factors[k] = twice_ju * factors[k - 1] + factors[k - 2]
        return factors

    def evaluate(self, sums: Complex, positions: range, out: Complex) -> None:
        np.matmul(self._weights[positions.start : positions.stop], sums.view(np.float64), out=out.view(np.float64))

    def group_of(self, position: int) -> range:
        first = position - position % GROUP_SLOTS
        return range(first, min(first + GROUP_SLOTS, self.slots))

    @cached_property
    def _weights(self) -> Real:
        """(slots, terms): the weight of each term in each slot of a block."""
        from scipy.special import jv

        x = 2 * np.pi * self.max_doppler_hz * self.slot_s * (np.arange(self.slots) - (self.slots - 1) / 2)
        k = np.arange(self.terms)
        weights: Real = np.where(k, 2, 1) * jv(k, x[:, None])
        return weights


def terms_for(slot_bytes: int) -> int:
    """Return the number of terms in a block, given the size of one slot's channels."""
    return min(max(_BLOCK_BYTES // slot_bytes, 1), _MOST_TERMS)


def choose_basis(max_doppler_hz: float, slot_s: float, slot_bytes: int) -> SlotBasis:
    """Return the basis that covers more slots with the terms that fit in memory."""
    terms = terms_for(slot_bytes)
    # The first term that is left out is 2 J_terms(x), which is at most 2 (x / 2)^terms / terms!.
    largest_x = 2 * (_TRUNCATION_ERROR / 2 * math.factorial(terms)) ** (1 / terms)
    x_per_slot = max(2 * np.pi * max_doppler_hz * slot_s, 2 * largest_x / _LONGEST_BLOCK_SLOTS)
    slots = 1 + int(2 * largest_x / x_per_slot)
    if slots > terms > 1:
        return ChebyshevBasis(terms, slots, slot_s, max_doppler_hz)
    return SlotBasis(terms, terms, slot_s)
