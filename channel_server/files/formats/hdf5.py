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

from channel_server.files.formats.axis_names import axis_name
from channel_server.files.formats.variable import File, Variable, Where, cell_index, numeric
from schemas import limits
from schemas.errors import InputError

_MAX_VARIABLES = 200_000
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


class _Hdf5File(File):
    """Open only during a read: HDF5 locks an open file, and a program that saves over a locked file empties it."""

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
        yield Variable(file, name, node.shape[::-1] if kind in ("char", "logical") and _has_data(node) else ())
    elif isinstance(node, h5py.Group):
        prefix = name and name + ("/" if kind is None else ".")
        for key in node:
            # Links may lead to other files, and "#refs#" holds the contents of MATLAB's cells.
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                yield from _walk(file, prefix + key, node[key], depth + 1)
    elif not _has_data(node):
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


def _has_data(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.shape is not None and not node.attrs.get("MATLAB_empty")


def _dataset(file: _Hdf5File, name: str, data: Any, matlab: bool) -> Variable:
    shape, reference = tuple(data.shape[::-1] if matlab else data.shape), data.ref
    parts = next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(data.dtype.names or ())), None)
    dtype = np.result_type(data.dtype[0], np.complex64) if parts else numeric(data.dtype)
    if 16 * data.size > limits.CHANNEL_FILE_BYTES:
        return Variable(file, name, shape, flaw=f"is over the limit of {limits.CHANNEL_FILE_BYTES // 2**30} GiB")

    if missing := _missing_filter(data):
        flaw = (
            f"is compressed with the HDF5 filter {missing}, which is not installed. Point HDF5_PLUGIN_PATH at that "
            "filter (the package hdf5plugin has the usual ones), or save the file again with gzip compression."
        )
        return Variable(file, name, shape, flaw=flaw)

    def read(where: Where) -> Any:
        where = (*where, *[slice(None)] * (len(shape) - len(where)))
        dataset = file.root[reference]
        block = np.asarray(dataset[where[::-1]]).T if matlab else dataset[where]
        return block[parts[0]] + 1j * block[parts[1]] if parts else block

    return Variable(file, name, shape, dtype, read, matlab, axis_names=() if matlab else _dimension_names(data))


def _missing_filter(data: Any) -> str | None:
    """Return the number and name of a filter that the data went through and that this HDF5 library lacks."""
    pipeline = data.id.get_create_plist()
    for index in range(pipeline.get_nfilters()):
        code, _, _, label = pipeline.get_filter(index)
        if h5py.h5z.filter_avail(code) or not data.id.get_num_chunks():
            continue
        if not data.id.get_chunk_info(0).filter_mask >> index & 1:  # an optional filter may have been skipped
            return f"{code} ({label.decode(errors='replace')[:40]})" if label else str(code)
    return None


def _dimension_names(data: Any) -> tuple[str | None, ...]:
    """Return the axes that a dataset's dimension labels name, or its dimension scales, as netCDF writes them."""
    if "DIMENSION_LABELS" not in data.attrs and "DIMENSION_LIST" not in data.attrs:
        return ()
    labels = (dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else "") for dim in data.dims)
    return tuple(map(axis_name, labels))
