"""Maps an index along one dimension of the channels, such as slot 17, to an array of the file and an index in it.

A *role* is such a dimension: one of `axes.ROLES`. The slots may be split over numbered arrays, such as `H_<slot>`,
where `<slot>` is a *placeholder*, and over several axes of each array. A *selection* is a vector of indices along a
role, counted from 0 across all arrays.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.arrays import Integers


class Run(NamedTuple):
    """Consecutive entries of a selection that lie in the same array."""

    part: int
    """The number of the array, from 0."""
    at: slice
    """The position of the entries in the selection."""
    local: Integers
    """The indices of the entries within the array."""


@dataclass(frozen=True)
class Extent:
    """Where one role's entries are stored. Arrays follow in numeric order, and in an array the last axis is fastest."""

    named: Mapping[str, int]
    """The number of values of each placeholder in the arrays' names. The first placeholder changes slowest."""
    inner: list[tuple[str, int]]
    """The axes of the first array, and their lengths."""
    lengths: list[int]
    """The number of this role's entries in each array."""

    @cached_property
    def starts(self) -> Integers:
        """(arrays + 1,): the index of each array's first entry, and then the total number of entries."""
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
        """Whether all arrays have the same number of entries."""
        return len(set(self.lengths)) == 1

    def runs(self, selection: Integers) -> Iterator[Run]:
        """Split a selection wherever it passes from one array to another."""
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
        """Return this extent's entries that match a selection from the extent `over`, or None if the sizes differ.

        For example, this extent belongs to the path gains and `over` to the channels. This extent may lack some
        placeholders and axes of `over`, and is then broadcast along them as in numpy.
        """
        shared = self.factors.items() <= over.factors.items()
        if shared and self.is_even and (over.is_even or self.factors.keys() <= over.named.keys()):
            index = np.zeros_like(selection)
            for name, size in self.factors.items():
                index = index * size + over.along(name, selection)
            return index
        return selection if self.size == over.size else None
