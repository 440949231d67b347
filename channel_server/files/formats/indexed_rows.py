"""Arranges the rows of a table by its index columns: those that are named for axes, such as `slot` and `user`."""

import math
from typing import NamedTuple

import numpy as np

from schemas.arrays import Complex, Integers
from schemas.errors import InputError


class IndexColumn(NamedTuple):
    heading: str
    labels: list[str]
    """The distinct values, in the order of the axis."""
    positions: Integers
    """(rows,): each row's place in `labels`."""


def index_column(heading: str, cells: list[str], numbers: list[float] | None) -> IndexColumn:
    """Order the values of a column: `numbers` by size, and words (`numbers` is None) by first appearance."""
    if numbers is None:
        places = {label: place for place, label in enumerate(dict.fromkeys(cells))}
        return IndexColumn(heading, list(places), np.array([places[cell] for cell in cells]))
    values, first, positions = np.unique(numbers, return_index=True, return_inverse=True)
    # IDs such as 101, 340 or 0, 12, 24 may have gaps. A count from 0 or 1 that is nearly complete has lost rows.
    steps = np.diff(values)
    is_count = values[0] in (0, 1) and (values == values.round()).all() and 2 * len(values) > values[-1] - values[0] + 1
    if is_count and (steps > 1).any() and (len(values) == 2 or (steps == 1).any()):
        raise InputError(f"no row has {heading} {values[np.argmax(steps > 1)] + 1:g}")
    return IndexColumn(heading, [cells[row] for row in first], positions)


def arrange(values: Complex, indices: list[IndexColumn], lines: list[int]) -> Complex:
    """Return (rows, columns) values with one axis for each index column in place of the rows.

    Every combination of the indices must have exactly one row. `lines` has the rows' line numbers, for messages.
    """
    shape = [len(index.labels) for index in indices]
    keys = np.column_stack([index.positions for index in indices])
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]

    def named(key: Integers) -> str:
        return ", ".join(f"{index.heading} {index.labels[place]}" for index, place in zip(indices, key, strict=True))

    if len(doubled := np.flatnonzero((keys[1:] == keys[:-1]).all(axis=1))):
        first, second = (lines[row] for row in order[doubled[0] : doubled[0] + 2])
        raise InputError(
            f"lines {first} and {second} both hold {named(keys[doubled[0]])}. Remove one of them. If another column "
            "tells them apart, name that column for its axis, such as slot, subcarrier, station, user or antenna."
        )
    if len(keys) < math.prod(shape):
        strides = [min(math.prod(shape[axis + 1 :]), len(keys) + 1) for axis in range(len(shape))]
        expected = np.arange(len(keys) + 1)[:, None] // strides % shape
        missing = expected[np.argmax(np.append((keys != expected[:-1]).any(axis=1), True))]
        raise InputError(
            f"no row has {named(missing)}. The table needs a row for every combination of "
            f"{', '.join(index.heading for index in indices)}."
        )
    return values[order].reshape(*shape, -1)
