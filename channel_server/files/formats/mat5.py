"""MATLAB files up to v7. Each variable is compressed separately, and must be loaded whole."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from channel_server.files.formats.unpacked import unpacked
from channel_server.files.formats.variable import File, Variable, cell_index, check_fits_in_memory, in_memory
from schemas import limits
from schemas.errors import InputError

_COMPRESSED = 15
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMBERS = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEADER_BYTES = 4096


class _Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    """The array flags. The lowest byte is the variable's MATLAB class."""


def arrays(path: Path) -> Iterator[Variable]:
    """List the arrays, with those inside cells and structs under the names ``H{1,2}`` and ``s.H``."""
    file = File(path)
    for header in _headers(path):
        if header.name:  # the variable with no name holds the contents of objects
            yield from _top_level(file, header)


def _headers(path: Path) -> Iterator[_Header]:
    """Yield each variable's header. scipy's `whosmat` fails on a file that holds a string, a table or a datetime."""
    with path.open("rb") as stream:
        order, end = "<" if stream.read(128).endswith(b"IM") else ">", path.stat().st_size
        while (start := stream.tell()) < end:
            kind, length = struct.unpack(f"{order}II", stream.read(8))
            if start + 8 + length > end:
                raise InputError("the file is cut short, or still being written")
            data = stream.read(min(length, _HEADER_BYTES))
            if kind == _COMPRESSED:
                data = zlib.decompressobj().decompress(data, _HEADER_BYTES)[8:]
            fields = _fields(data, order)
            flags = struct.unpack_from(f"{order}I", next(fields))[0]
            shape = () if flags & 0xFF == _OPAQUE else tuple(np.frombuffer(next(fields), f"{order}i4").tolist())
            yield _Header(next(fields).decode("latin-1"), shape, flags)
            stream.seek(start + 8 + length)


def _fields(data: bytes, order: str) -> Iterator[bytes]:
    """Yield the data elements. Each has a tag with its type and length. Up to 4 bytes of data fit in the tag."""
    at = 0
    while True:
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if short := kind >> 16:
            yield data[at + 4 : at + 4 + short]
            at += 8
        else:
            yield data[at + 8 : at + 8 + length]
            at += 8 + length + -length % 8


def _top_level(file: File, header: _Header) -> Iterator[Variable]:
    name, shape, flags = header

    def load() -> Any:
        check_fits_in_memory(f"'{name}' (save it with -v7.3 to have it read in parts)", math.prod(shape))
        with warnings.catch_warnings(action="ignore"):  # scipy warns of objects, which are skipped
            return loadmat(str(file.path), variable_names=[name])[name]

    if flags & 0xFF in (_CELL, _STRUCT):
        try:
            contents = load()
        except InputError:
            raise
        except Exception as error:  # scipy raises many kinds of error for unsupported contents
            yield Variable(file, name, shape, flaw=f"cannot be read ({error}): save the channels on their own")
        else:
            yield from _nested(file, name, contents, depth=1)
    elif flags & 0xFF in _NUMBERS and not flags & _LOGICAL:
        dtype = np.dtype(_NUMBERS[flags & 0xFF])
        dtype = np.result_type(dtype, np.complex64) if flags & _COMPLEX else dtype
        yield Variable(file, name, shape, dtype, lambda where: unpacked(file, name, load)[where], matlab=True)
    else:
        yield Variable(file, name, shape)


def _nested(file: File, name: str, value: Any, depth: int) -> Iterator[Variable]:
    if depth > limits.NESTING:
        raise InputError(f"'{name}' is nested deeper than the limit of {limits.NESTING}")
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabOpaque | MatlabFunction):
        yield Variable(file, name, ())
    elif value.dtype.names:
        for index in np.ndindex(value.shape):
            owner = name if value.size == 1 else f"{name}({cell_index(index)})"
            for field in value.dtype.names:
                yield from _nested(file, f"{owner}.{field}", value[index][field], depth + 1)
    elif value.dtype == object:
        for index in np.ndindex(value.shape):
            yield from _nested(file, f"{name}{{{cell_index(index)}}}", value[index], depth + 1)
    else:
        yield in_memory(file, name, value, matlab=True)
