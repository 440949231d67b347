"""NumPy's `.npy` and `.npz` files. Large arrays are mapped, not loaded, and nothing is unpickled."""

import math
import shutil
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_server.files.formats.unpacked import unpacked
from channel_server.files.formats.variable import BLOCK_BYTES, NOT_NUMBERS, File, Variable, Where, numeric
from schemas import limits
from schemas.errors import InputError

_PICKLED = (
    "holds pickled Python objects, which are never loaded because they can run code. If you trust the file, load it "
    "with numpy.load(path, allow_pickle=True), and save its arrays of numbers with numpy.savez."
)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    length: int
    """The length of the header, in bytes."""

    def variable(self, file: File, name: str, reader: Callable[[Where], Any]) -> Variable:
        flaw = _PICKLED if self.dtype.hasobject else NOT_NUMBERS
        return Variable(file, name, self.shape, numeric(self.dtype), reader, flaw=flaw)

    def mapped(self, file: Path | IO[bytes], start: int = 0) -> NDArray[Any]:
        if not math.prod(self.shape):
            return np.empty(self.shape, self.dtype)
        return np.memmap(file, self.dtype, "r", start + self.length, self.shape, self.order)

    def read(self, path: Path, start: int, where: Where) -> NDArray[Any]:
        """Copy a part out, so that no map of the file outlives the read."""
        return np.array(self.mapped(path, start)[where])


def single(path: Path) -> Variable:
    file = File(path)
    with path.open("rb") as stream:
        header = _header(stream, "array", path.stat().st_size)
    return header.variable(file, "array", lambda where: header.read(path, 0, where))


def archive(path: Path) -> Iterator[Variable]:
    file = File(path)
    with zipfile.ZipFile(path) as members:
        if "xl/workbook.xml" in members.namelist() or "content.xml" in members.namelist():
            raise InputError("this is a spreadsheet: save its sheet as CSV")
        if any(name.endswith("/data.pkl") for name in members.namelist()):
            raise InputError("this is PyTorch's pickle, which is never loaded: write the tensor with numpy.save")
        if sum(member.file_size for member in members.infolist()) > limits.CHANNEL_FILE_BYTES:
            raise InputError(f"unpacked, the file is over the limit of {limits.CHANNEL_FILE_BYTES // 2**30} GiB")
        for member in members.infolist():
            if member.filename.endswith(".npy"):
                with members.open(member) as stream:
                    yield _member(file, member, _header(stream, member.filename, member.file_size))


def _header(stream: IO[bytes], name: str, file_size: int) -> _Header:
    major, _ = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # numpy warns that a header from Python 2 is slower to parse
        shape, fortran_order, dtype = read(stream)
    if numeric(dtype) is not None and stream.tell() + math.prod(shape) * dtype.itemsize > file_size:
        raise InputError(
            f"'{name}' is cut short, or still being written: it claims the shape {shape} in {file_size} bytes"
        )
    return _Header(shape, "F" if fortran_order else "C", dtype, stream.tell())


def _member(file: File, member: zipfile.ZipInfo, header: _Header) -> Variable:
    def unpack() -> NDArray[Any]:
        with zipfile.ZipFile(file.path) as members, members.open(member) as stream:
            if member.file_size <= BLOCK_BYTES:
                data = stream.read()
                return np.ndarray(header.shape, header.dtype, data, header.length, order=header.order)
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                copy.flush()
                return header.mapped(copy)

    def read(where: Where) -> Any:
        if member.file_size > BLOCK_BYTES and member.compress_type == zipfile.ZIP_STORED:
            return header.read(file.path, _data_offset(file.path, member), where)
        return unpacked(file, member.filename, unpack)[where]

    return header.variable(file, member.filename.removesuffix(".npy"), read)


def _data_offset(path: Path, member: zipfile.ZipInfo) -> int:
    """Skip the member's local header: 30 bytes that end with the lengths of a name and an extra field."""
    with path.open("rb") as stream:
        stream.seek(member.header_offset + 26)
        return member.header_offset + 30 + int(sum(struct.unpack("<HH", stream.read(4))))
