"""One station's channel state information at the transmitter (CSIT), and the array operations that precoders share.

Everything is in whitened units: the noise level is 1 and the power budget is 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bs_agent.precoders.constants import TINY
from schemas.arrays import Complex, Flags, Real

Selection = Flags | slice
"""Selects some problems of a batch."""


def row_sum(array: Real) -> Real:
    """Sum (B, M) to (B, 1). For small arrays this is faster than `ndarray.sum`."""
    total: Real = np.add.reduce(array, axis=1, keepdims=True)
    return total


def column_dot(left: Complex, right: Complex) -> Complex:
    """Return (B, K): the inner product of each column of `left`, conjugated, with that of `right`."""
    products: Complex = np.vecdot(left.mT, right.mT)
    return products


def energy(array: Complex) -> Real:
    """Return (B,): the squared Frobenius norm of each item of a batch."""
    flat = array.reshape(len(array), -1)
    total: Real = np.vecdot(flat, flat).real
    return total


def scale_rows(array: Complex, factors: Real) -> Complex:
    """Multiply each row of a contiguous (B, M, L) array by a real factor. `factors` is (B, M) or (B, 1)."""
    return (array.view(np.float64) * factors[:, :, None]).view(np.complex128)


def normalise(f: Complex) -> Complex:
    """Scale each (N, K) precoder of a batch to unit Frobenius norm. A zero precoder stays zero."""
    return f * ((energy(f) + TINY) ** -0.5)[:, None, None]


def hermitian(array: Complex) -> Complex:
    """Return the conjugate transpose of each matrix, as a contiguous array."""
    return np.ascontiguousarray(array.conj().mT)


class Reception(NamedTuple):
    """What the users receive from one station's precoder."""

    amplitudes: Complex
    """(B, K + U, K): h_u^H f_i."""
    heard: Real
    """(B, K + U): the total power that user u expects from this station, |h_u^H F|^2 + tr(F^H E_u F)."""
    wanted: Real
    """(B, K): the power of own user k's wanted signal, |h_k^H f_k|^2."""


@dataclass(frozen=True)
class Batch:
    """B independent problems of one station, such as slots or subbands. Solving them together only saves time."""

    rows: Complex
    """(B, K + U, N): h_u^H, for the K own users and then the U victims."""
    weights: Real
    """(B, K): the scheduling weights w_k."""
    errors: Complex | None = None
    """(K + U, N, N): the error covariances E_u, the same for the whole batch. None under perfect CSIT."""
    previous: Complex | None = None
    """(B, N, K): the station's last precoders, for a warm start."""
    levels: Real | None = None
    """(K + U,): each user's whitening level divided by thermal noise, for `silnr-printed` and `silnr-discounted`."""
    power_ratios: Real | None = None
    """(U,): the power of each victim's station divided by this station's. Only `silnr-printed` reads it."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def users(self) -> int:
        """K: the number of own users."""
        return int(self.weights.shape[1])

    @cached_property
    def antennas(self) -> int:
        """N: the number of antennas."""
        return int(self.rows.shape[2])

    @cached_property
    def columns(self) -> Complex:
        """(B, N, K + U): h_u."""
        return hermitian(self.rows)

    @cached_property
    def own_columns(self) -> Complex:
        """(B, N, K): h_k."""
        return np.ascontiguousarray(self.columns[:, :, : self.users])

    @cached_property
    def _flat_errors(self) -> Real:
        """The covariances as real rows, so that sums over users and traces are single real products."""
        assert self.errors is not None
        return self.errors.reshape(len(self.errors), -1).view(np.float64)

    def error_power(self, outer: Complex) -> Real:
        """Return (B, K + U): Re tr(E_u X) for (B, N, N) matrices X."""
        flat = outer.view(np.float64).reshape(len(outer), -1, 1)
        power: Real = (self._flat_errors @ flat)[..., 0]
        return power

    def error_sum(self, coefficients: Real) -> Complex:
        """Return (B, N, N): sum_u c_u E_u for (B, K + U) coefficients."""
        flat = coefficients[:, None] @ self._flat_errors
        return flat.view(np.complex128).reshape(len(flat), self.antennas, self.antennas)

    def gram(self, coefficients: Real, ridge: Real | float | None = None) -> Complex:
        """Return (B, N, N): sum_u c_u (h_u h_u^H + E_u) + ridge I, for a ridge of (B, 1)."""
        total: Complex = self.columns @ scale_rows(self.rows, coefficients)
        if self.errors is not None:
            total += self.error_sum(coefficients)
        if ridge is not None:
            total.view(np.float64).reshape(len(total), -1)[:, :: 2 * self.antennas + 2] += ridge
        return total

    def reception(self, f: Complex) -> Reception:
        """Return what the users receive under the (B, N, K) precoders `f`."""
        amplitudes = self.rows @ f
        heard = np.vecdot(amplitudes, amplitudes).real
        if self.errors is not None:
            heard = heard + np.maximum(self.error_power(f @ f.conj().mT), 0)
        own = amplitudes.diagonal(0, 1, 2)
        return Reception(amplitudes, heard, (own * own.conj()).real)

    def take(self, keep: Selection) -> Self:
        """Return the batch of the selected problems."""
        previous = None if self.previous is None else self.previous[keep]
        return replace(self, rows=self.rows[keep], weights=self.weights[keep], previous=previous)

    def singles(self) -> Iterator[Self]:
        """Yield each problem as a batch of one."""
        return (self.take(slice(i, i + 1)) for i in range(len(self)))

    def without_victims(self) -> Self:
        """Return the CSIT of the own users alone."""
        own = slice(self.users)
        return replace(self, rows=self.rows[:, own], errors=None if self.errors is None else self.errors[own])


@dataclass(frozen=True)
class Cluster:
    """The CSIT that a cooperating station holds: its own, and what it has received from other stations."""

    members: Sequence[Batch]
    """One batch for each station. Each has the channels from that station to all users of the cluster."""
    places: Sequence[np.ndarray]
    """For each member, (K + U,): the index among the cluster's users of each of the member's rows."""

    def take(self, keep: Selection) -> Self:
        """Return the cluster with only the selected problems."""
        return replace(self, members=[member.take(keep) for member in self.members])
