"""How one role, such as the slots, is spread over the numbers in some names and the axes of their arrays."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.arrays import Integers


class Run(NamedTuple):
    """Neighbours in a selection that lie in one array."""

    part: int
    at: slice
    """Their place in the selection."""
    local: Integers


@dataclass(frozen=True)
class Extent:
    """Arrays are laid end to end in the order of their numbers. Within one, the last axis runs fastest."""

    named: Mapping[str, int]
    """The numbers in the names, the slowest first, and how far each counts."""
    inner: list[tuple[str, int]]
    """The axes of the first array, and their lengths."""
    lengths: list[int]
    """What each array holds in all."""

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum([0, *self.lengths])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def factors(self) -> dict[str, int]:
        """The length of each number and axis that is longer than 1, under a name of its own."""
        factors: dict[str, int] = {}
        for name, size in (*self.named.items(), *self.inner):
            while name in factors:
                name += "'"
            if size > 1:
                factors[name] = size
        return factors

    @property
    def is_even(self) -> bool:
        return len(set(self.lengths)) == 1

    def runs(self, selection: Integers) -> Iterator[Run]:
        if len(self.lengths) == 1:
            yield Run(0, slice(None), selection)
            return
        parts = np.searchsorted(self.starts, selection, "right") - 1
        edges = [0, *(np.flatnonzero(np.diff(parts)) + 1).tolist(), len(parts)]
        for first, end in itertools.pairwise(edges):
            yield Run(int(parts[first]), slice(first, end), selection[first:end] - self.starts[parts[first]])

    def along(self, name: str, selection: Integers) -> Integers:
        """Return where on one of `factors` some entries lie. Only a number in a name needs no even lengths."""
        if name in self.named:
            parts = np.searchsorted(self.starts, selection, "right") - 1
            return np.unravel_index(parts, tuple(self.named.values()))[list(self.named).index(name)]
        sizes = list(self.factors.values())
        place = list(self.factors).index(name)
        return selection // math.prod(sizes[place + 1 :]) % sizes[place]

    def spread(self, selection: Integers, over: "Extent") -> Integers | None:
        """Return the entries of this extent that go with some of another's, or None if the two do not fit.

        This one may lack some of the other's numbers and axes: its values then hold all along them.
        """
        shared = self.factors.items() <= over.factors.items()
        if shared and self.is_even and (over.is_even or self.factors.keys() <= over.named.keys()):
            index = np.zeros_like(selection)
            for name, size in self.factors.items():
                index = index * size + over.along(name, selection)
            return index
        return selection if self.size == over.size else None
