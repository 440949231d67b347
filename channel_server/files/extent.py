"""How one role, such as the slots, is spread over numbered arrays and over the axes of each array."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.arrays import Integers


class Run(NamedTuple):
    """Consecutive entries of a selection that lie in the same array: the array number `part`, at indices `local`."""

    part: int
    at: slice
    """The position of the entries in the selection."""
    local: Integers


@dataclass(frozen=True)
class Extent:
    """One role's entries. Arrays are concatenated in numeric order, and within an array the last axis is fastest."""

    named: Mapping[str, int]
    """The number of values of each placeholder in the arrays' names. The first placeholder changes slowest."""
    inner: list[tuple[str, int]]
    """The axes of the first array, and their lengths."""
    lengths: list[int]
    """The number of this role's entries in each array."""

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum([0, *self.lengths])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def factors(self) -> dict[str, int]:
        """The length of each placeholder and axis that is longer than 1. A repeated name gets a trailing `'`."""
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
        """Return each selected entry's index along one of `factors`. For an axis, the arrays must be equally long."""
        if name in self.named:
            parts = np.searchsorted(self.starts, selection, "right") - 1
            return np.unravel_index(parts, tuple(self.named.values()))[list(self.named).index(name)]
        sizes = list(self.factors.values())
        place = list(self.factors).index(name)
        return selection // math.prod(sizes[place + 1 :]) % sizes[place]

    def spread(self, selection: Integers, over: "Extent") -> Integers | None:
        """Return this extent's entries that match a selection from the extent `over`, or None if the two do not fit.

        This extent may lack some placeholders and axes of `over`. Its values are then broadcast along them.
        """
        shared = self.factors.items() <= over.factors.items()
        if shared and self.is_even and (over.is_even or self.factors.keys() <= over.named.keys()):
            index = np.zeros_like(selection)
            for name, size in self.factors.items():
                index = index * size + over.along(name, selection)
            return index
        return selection if self.size == over.size else None
