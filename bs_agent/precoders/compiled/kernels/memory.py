"""The workspace that the caller lends, and copies to and from the caller's arrays.

A kernel takes all that it needs first, and goes on only if that fitted. Its matrices are padded with zeros to whole
tiles of 4 x 4, so that no loop has a remainder.
"""

from typing import NamedTuple

from bs_agent.precoders.compiled.kernels.lanes import (
    Matrix,
    Pointer,
    inlined,
    kernel,
    load,
    matrix_at,
    pointer_to,
    spread,
    store,
)

_CACHE_LINE = 64


class Space(NamedTuple):
    address: int
    size: int
    used: Pointer[int]


@kernel
def space_at(address: int, size: int) -> Space:
    used = pointer_to(0, address)
    used[0] = _CACHE_LINE - address % _CACHE_LINE + _CACHE_LINE
    return Space(address, size, used)


@inlined
def fits(space: Space) -> bool:
    return space.used[0] <= space.size


@inlined
def padded(count: int) -> int:
    return (count + 3) & -4


@kernel
def take(space: Space, size: int) -> int:
    """Return the address of `size` bytes, which hold anything."""
    address = space.address + space.used[0]
    space.used[0] += (size + _CACHE_LINE - 1) & -_CACHE_LINE
    return address


@kernel
def new_matrix(space: Space, rows: int, columns: int) -> Matrix:
    rows, columns = padded(rows), padded(columns)
    # With a stride of a large power of two, a column would fall in a few sets of the cache.
    stride = columns if columns % 16 else columns + 4
    matrix: Matrix = matrix_at(take(space, 16 * rows * stride), rows, columns, stride)
    if fits(space):
        clear(matrix)
    return matrix


@kernel
def new_row(space: Space, columns: int) -> Matrix:
    row: Matrix = matrix_at(take(space, 16 * padded(columns)), 1, padded(columns), 0)
    if fits(space):
        clear(row)
    return row


@kernel
def new_reals(space: Space, count: int) -> Pointer[float]:
    return pointer_to(0.0, take(space, 8 * count))


@kernel
def clear(matrix: Matrix) -> None:
    for i in range(matrix.rows):
        for j in range(0, matrix.columns, 4):
            store(matrix, i, j, spread(0.0))


@kernel
def copy(out: Matrix, source: Matrix) -> None:
    for i in range(out.rows):
        for j in range(0, out.columns, 4):
            store(out, i, j, load(source, i, j))


@inlined
def item(address: int, index: int, rows: int, columns: int) -> Matrix:
    """Return one matrix of a caller's (B, rows, columns) array. It has no padding."""
    matrix: Matrix = matrix_at(address + 16 * index * rows * columns, rows, columns, columns)
    return matrix


@kernel
def transfer(out: Matrix, source: Matrix) -> None:
    """Copy from a caller's matrix to a padded one, or back."""
    if out.rows > source.rows or out.columns > source.columns:
        clear(out)
    for i in range(min(out.rows, source.rows)):
        for j in range(min(out.columns, source.columns)):
            out[i, j] = source[i, j]
