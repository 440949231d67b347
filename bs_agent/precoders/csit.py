"""One station's local CSIT, in whitened units: noise is 1 and the power budget is 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bs_agent.precoders.constants import TINY
from schemas.arrays import Complex, Flags, Real

Selection = Flags | slice
"""Some problems of a batch."""


def row_sum(array: Real) -> Real:
    """Sum (B, M) to (B, 1). At these sizes, `ndarray.sum` spends longer in Python than on the sum."""
    total: Real = np.add.reduce(array, axis=1, keepdims=True)
    return total


def column_dot(left: Complex, right: Complex) -> Complex:
    """Return (B, K): the inner product of each column of `left`, conjugated, with that of `right`."""
    products: Complex = np.vecdot(left.mT, right.mT)
    return products


def energy(array: Complex) -> Real:
    """Return the squared Frobenius norm of each item of a batch."""
    flat = array.reshape(len(array), -1)
    total: Real = np.vecdot(flat, flat).real
    return total


def scale_rows(array: Complex, factors: Real) -> Complex:
    """Multiply contiguous (B, M, L) by (B, M) or (B, 1), without first making the factors complex."""
    return (array.view(np.float64) * factors[:, :, None]).view(np.complex128)


def normalise(f: Complex) -> Complex:
    """Scale each (N, K) precoder of a batch to unit Frobenius norm. A zero one stays zero."""
    return f * ((energy(f) + TINY) ** -0.5)[:, None, None]


def hermitian(array: Complex) -> Complex:
    return np.ascontiguousarray(array.conj().mT)


class Reception(NamedTuple):
    """What the users receive from one station's precoder."""

    amplitudes: Complex
    """(B, K + U, K): h_u^H f_i."""
    heard: Real
    """(B, K + U): |h_u^H F|^2 + tr(F^H E_u F)."""
    wanted: Real
    """(B, K): |h_k^H f_k|^2."""


@dataclass(frozen=True)
class Batch:
    """B slots of one station's CSIT. Each is solved as if alone; together they share numpy's overhead."""

    rows: Complex
    """(B, K + U, N): h_u^H, for the K own users and then the U victims."""
    weights: Real
    """(B, K): w_k."""
    errors: Complex | None = None
    """(K + U, N, N): E_u, the same for the whole batch. None under perfect CSIT."""
    previous: Complex | None = None
    """(B, N, K): a warm start."""
    levels: Real | None = None
    """(K + U,): each user's level over thermal noise. Only `silnr-printed` reads it."""
    power_ratios: Real | None = None
    """(U,): the power of each victim's station over this one's. Only `silnr-printed` reads it."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def users(self) -> int:
        return int(self.weights.shape[1])

    @cached_property
    def antennas(self) -> int:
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
        amplitudes = self.rows @ f
        heard = np.vecdot(amplitudes, amplitudes).real
        if self.errors is not None:
            heard = heard + np.maximum(self.error_power(f @ f.conj().mT), 0)
        own = amplitudes.diagonal(0, 1, 2)
        return Reception(amplitudes, heard, (own * own.conj()).real)

    def take(self, keep: Selection) -> Self:
        previous = None if self.previous is None else self.previous[keep]
        return replace(self, rows=self.rows[keep], weights=self.weights[keep], previous=previous)

    def singles(self) -> Iterator[Self]:
        return (self.take(slice(i, i + 1)) for i in range(len(self)))

    def without_victims(self) -> Self:
        own = slice(self.users)
        return replace(self, rows=self.rows[:, own], errors=None if self.errors is None else self.errors[own])


@dataclass(frozen=True)
class Cluster:
    """The CSIT that a cooperating station holds: its own, and that of the peers it has heard from."""

    members: Sequence[Batch]
    places: Sequence[np.ndarray]
    """For each member, the place of each of its rows among the cluster's users."""

    def take(self, keep: Selection) -> Self:
        return replace(self, members=[member.take(keep) for member in self.members])
