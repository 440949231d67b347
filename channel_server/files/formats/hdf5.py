"""HDF5 files, and MATLAB v7.3, which is HDF5 with the axes reversed and a compound type for complex."""

import errno
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from channel_server.files.formats.variable import File, Variable, Where, cell_index, numeric
from schemas import limits
from schemas.errors import InputError

_MAX_VARIABLES = 200_000
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


class _Hdf5File(File):
    """HDF5 locks a file while it is open, and a program that then saves over it is left with an empty one."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.root: Any = None
        self._lock = threading.RLock()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self.root is not None:
                yield
                return
            with super().held(), self._open() as self.root:
                try:
                    yield
                finally:
                    self.root = None

    def _open(self) -> Any:
        try:
            return h5py.File(self.path, "r")
        except OSError as error:
            if error.errno == errno.EAGAIN or "already open for" in str(error):
                raise InputError("another program has the file open for writing: close it there first") from None
            raise


def datasets(path: Path) -> list[Variable]:
    file = _Hdf5File(path)
    with file.held():
        found = list(islice(_walk(file, "", file.root, depth=0), _MAX_VARIABLES + 1))
    if len(found) > _MAX_VARIABLES:
        raise InputError(f"the file is over the limit of {_MAX_VARIABLES:,} variables")
    return found


def _walk(file: _Hdf5File, name: str, node: Any, depth: int) -> Iterator[Variable]:
    if depth > limits.NESTING:
        raise InputError(f"'{name}' is nested deeper than the limit of {limits.NESTING}")
    kind = node.attrs.get("MATLAB_class")
    kind = None if kind is None else np.bytes_(kind).decode()
    if kind not in (None, "struct", "cell", *_MATLAB_NUMBERS) or "MATLAB_sparse" in node.attrs:
        # An object is stored as some integers that point to its contents, and a sparse matrix as three vectors.
        yield Variable(file, name, node.shape[::-1] if kind in ("char", "logical") and _is_full(node) else ())
    elif isinstance(node, h5py.Group):
        prefix = name and name + ("/" if kind is None else ".")
        for key in node:
            # Links may lead to other files, and "#refs#" holds the contents of MATLAB's cells.
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                yield from _walk(file, prefix + key, node[key], depth + 1)
    elif not _is_full(node):
        yield Variable(file, name, (0,), flaw="is empty")
    elif node.external or node.is_virtual:
        yield Variable(file, name, node.shape, flaw="keeps its data in other files, which are not read")
    elif h5py.check_ref_dtype(node.dtype) and node.size <= _MAX_VARIABLES:
        # A field of a struct array is stored like a cell, but with no class.
        owner, _, field = name.rpartition(".")
        for index, reference in np.ndenumerate(node[...].T):
            at = cell_index(index)
            item = f"{owner}({at}).{field}" if owner and kind is None else f"{name}{{{at}}}"
            if reference:
                yield from _walk(file, item, file.root[reference], depth + 1)
    else:
        yield _dataset(file, name, node, matlab=kind is not None)


def _is_full(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.shape is not None and not node.attrs.get("MATLAB_empty")


def _dataset(file: _Hdf5File, name: str, data: Any, matlab: bool) -> Variable:
    shape, reference = tuple(data.shape[::-1] if matlab else data.shape), data.ref
    parts = next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(data.dtype.names or ())), None)
    dtype = np.result_type(data.dtype[0], np.complex64) if parts else numeric(data.dtype)
    if 16 * data.size > limits.CHANNEL_FILE_BYTES:
        return Variable(file, name, shape, flaw=f"is over the limit of {limits.CHANNEL_FILE_BYTES // 2**30} GiB")

    def read(where: Where) -> Any:
        where = (*where, *[slice(None)] * (len(shape) - len(where)))
        dataset = file.root[reference]
        block = np.asarray(dataset[where[::-1]]).T if matlab else dataset[where]
        return block[parts[0]] + 1j * block[parts[1]] if parts else block

    return Variable(file, name, shape, dtype, read, matlab)
