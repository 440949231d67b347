"""Memory for the kernels: allocation from the caller's workspace, and copies to and from the caller's arrays.

A kernel first allocates all its arrays, and continues only if they fit. Matrices are padded with zeros to whole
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
from bs_agent.precoders.compiled.kernels.signals import Watch

_CACHE_LINE = 64


class Workspace(NamedTuple):
    """A block of `size` bytes at `address`, which Python owns."""

    address: int
    size: int
    used: Pointer[int]
    """One number: the bytes allocated so far. It may exceed `size`."""
    watch: Watch


@kernel
def workspace_at(address: int, size: int) -> Workspace:
    """Return an empty workspace. Its first cache line holds `used` and `watch`."""
    used = pointer_to(0, address)
    used[0] = _CACHE_LINE - address % _CACHE_LINE + _CACHE_LINE
    return Workspace(address, size, used, pointer_to(0, address + 8))


@inlined
def fits(space: Workspace) -> bool:
    """Whether all the arrays allocated so far lie inside the workspace."""
    return space.used[0] <= space.size


@inlined
def padded(count: int) -> int:
    """Round up to a multiple of 4."""
    return (count + 3) & -4


@kernel
def allocate(space: Workspace, size: int) -> int:
    """Return the address of `size` uninitialised bytes."""
    address = space.address + space.used[0]
    space.used[0] += (size + _CACHE_LINE - 1) & -_CACHE_LINE
    return address


@kernel
def new_matrix(space: Workspace, rows: int, columns: int) -> Matrix:
    """Allocate a padded complex matrix of zeros."""
    rows, columns = padded(rows), padded(columns)
    # With a stride of a large power of two, a column would fall in a few sets of the cache.
    stride = columns if columns % 16 else columns + 4
    matrix: Matrix = matrix_at(allocate(space, 16 * rows * stride), rows, columns, stride)
    if fits(space):
        clear(matrix)
    return matrix


@kernel
def new_row(space: Workspace, columns: int) -> Matrix:
    """Allocate a padded complex row vector of zeros."""
    row: Matrix = matrix_at(allocate(space, 16 * padded(columns)), 1, padded(columns), 0)
    if fits(space):
        clear(row)
    return row


@kernel
def new_reals(space: Workspace, count: int) -> Pointer[float]:
    """Allocate `count` uninitialised real numbers."""
    return pointer_to(0.0, allocate(space, 8 * count))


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
