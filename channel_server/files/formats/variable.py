"""A named array in a file, which is read only when and as far as it is needed."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas import limits
from schemas.arrays import Integers
from schemas.errors import InputError

Where = tuple[slice | Integers, ...]
"""An index: slices, and at most one array of increasing indices. HDF5 supports no more in one read."""

BLOCK_BYTES = 16 * 2**20
NOT_NUMBERS = "is not a full array of numbers: text, objects, sparse and pickled ones are never loaded"


def stamp(path: Path) -> tuple[int, int] | None:
    """Return a file's modification time and size, or None if the file does not exist."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


class File:
    """A file in the version that was listed. It is open only during a read, so that its owner can overwrite it."""

    def __init__(self, path: Path) -> None:
        self.path, self._stamp = path, stamp(path)

    @property
    def has_changed(self) -> bool:
        return stamp(self.path) != self._stamp

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the file ready for one or more reads. Raise an `InputError` if the file has changed."""
        if self.has_changed:
            raise InputError(f"{self.path.name} has changed since it was checked. Try again when it is fully written.")
        yield


@dataclass(frozen=True, eq=False)
class Variable:
    file: File
    name: str
    shape: tuple[int, ...]
    """The shape as the program that saved the variable shows it."""
    dtype: np.dtype[Any] | None = None
    """None if the variable is not a readable array of numbers."""
    reader: Callable[[Where], Any] | None = None
    matlab: bool = False
    """MATLAB drops trailing axes of length 1, and has no array with fewer than two axes."""
    flaw: str = NOT_NUMBERS
    """Why the variable cannot be used, if `dtype` is None."""
    axis_names: tuple[str | None, ...] = ()
    """What the file itself calls each axis, as `network.axes` spells it. None for an axis that it does not name."""
    warnings: tuple[str, ...] = ()
    """Warnings about data that was left out when the variable was read."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype is not None

    @property
    def is_complex(self) -> bool:
        return self.dtype is not None and self.dtype.kind == "c"

    @property
    def long_axes(self) -> tuple[int, ...]:
        """The shape without the axes of length 1."""
        return tuple(size for size in self.shape if size != 1)

    def check_numeric(self) -> None:
        if not self.is_numeric:
            raise InputError(f"'{self.name}' {self.flaw}")

    def read(self, where: Where = ()) -> NDArray[Any]:
        self.check_numeric()
        assert self.reader is not None, "an array of numbers has a reader"
        try:
            with self.file.held():
                return np.asarray(self.reader(where))
        except InputError:
            raise
        except Exception as error:  # each format's library has its own errors for a damaged file
            raise InputError(f"'{self.name}' cannot be read; the file may be damaged: {error}") from None

    def take(self, indices: Sequence[Integers]) -> NDArray[Any]:
        """Return the entries at every combination of some indices on each axis, in one read."""
        lows = [int(index.min()) for index in indices]
        spans = [int(index.max()) + 1 - low for index, low in zip(indices, lows, strict=True)]
        where: list[slice | Integers] = [slice(low, low + span) for low, span in zip(lows, spans, strict=True)]
        inside = [index - low for index, low in zip(indices, lows, strict=True)]
        waste = [span / len(index) for index, span in zip(indices, spans, strict=True)]
        if max(waste, default=1) > 2:
            axis = int(np.argmax(waste))
            where[axis], inside[axis] = np.unique(indices[axis], return_inverse=True)
        data = self.read(tuple(where))
        for axis, index in enumerate(inside):
            data = pick(data, index, axis)
        return data

    def blocks(self) -> Iterator[tuple[tuple[int, ...], NDArray[Any]]]:
        """Yield the whole array in parts of bounded size, each with the index of its first entry."""
        if not self.size:
            return
        if not self.shape:
            yield (), self.read()
            return
        axis = int(np.argmax(self.shape))
        check_fits_in_memory(f"one slice of '{self.name}'", self.size // self.shape[axis])
        step = max(1, BLOCK_BYTES // 16 * self.shape[axis] // self.size)
        for first in range(0, self.shape[axis], step):
            origin = tuple(first if a == axis else 0 for a in range(len(self.shape)))
            yield origin, self.read((*[slice(None)] * axis, slice(first, first + step)))

    def entry(self, index: list[int]) -> str:
        """Return the name of one entry: H(2,1) for a MATLAB file, and H[1, 0] otherwise."""
        if self.matlab:
            return f"{self.name}({cell_index(index)})"
        return f"{self.name}{index}"


def in_memory(file: File, name: str, array: NDArray[Any], matlab: bool = False) -> Variable:
    return Variable(file, name, array.shape, numeric(array.dtype), array.__getitem__, matlab)


def pick(data: NDArray[Any], index: Integers, axis: int) -> NDArray[Any]:
    """Index one axis, with no copy where that would change nothing."""
    is_all = len(index) == data.shape[axis] and (len(index) == 1 or bool((np.diff(index) == 1).all()))
    return data if is_all else data.take(index, axis)


def check_fits_in_memory(what: str, entries: int) -> None:
    if 16 * entries > limits.IN_MEMORY_BYTES:
        raise InputError(f"{what} has {entries:,} entries, over the limit of {limits.IN_MEMORY_BYTES // 16:,}")


def numeric(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    return dtype if dtype.kind in "iufc" else None


def cell_index(index: Iterable[int]) -> str:
    """Write an index as MATLAB does, from 1."""
    return ",".join(str(i + 1) for i in index)
