"""Lists the variables of a file, whose format is recognised from its contents."""

from pathlib import Path

from channel_server.files.formats.variable import Variable
from schemas import limits
from schemas.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FORMATS = "a .npz, .npy, .mat (v5 to v7.3), HDF5 or CSV file"


def variables(path: Path) -> dict[str, Variable]:
    """Return a file's variables by name. A format's library is imported only when a file needs it."""
    try:
        if not path.is_file():
            raise InputError("a folder, not a file" if path.is_dir() else "no such file")
        if path.stat().st_size > limits.CHANNEL_FILE_BYTES:
            raise InputError(f"the file is over the limit of {limits.CHANNEL_FILE_BYTES // 2**30} GiB")
        with path.open("rb") as file:
            head = file.read(128)
        return {variable.name: variable for variable in _list(path, head)}
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(str(error.strerror)) from None
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise InputError(f"the file cannot be read. Is it cut short, or still being written? {error}") from None


def _list(path: Path, head: bytes) -> list[Variable]:
    if head.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        from channel_server.files.formats import npy

        return list(npy.archive(path)) if head.startswith(b"PK") else [npy.single(path)]
    if _is_hdf5(path):
        from channel_server.files.formats import hdf5

        return hdf5.datasets(path)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from channel_server.files.formats import mat5

        return list(mat5.arrays(path))
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format: write it with save -v7")
    if head.startswith(b"MATLAB"):
        raise InputError("the file ends in MATLAB's header. Is it cut short, or still being written?")
    if head.startswith(b"\x80"):
        raise InputError(
            "this is a pickle, which is never loaded because it can run code. If you trust the file, "
            "load it with pickle.load and save its arrays with numpy.savez."
        )
    from channel_server.files.formats import text

    if (matrix := text.read_array(path)) is None:
        raise InputError(f"not {_FORMATS}")
    return [matrix]


def _is_hdf5(path: Path) -> bool:
    """HDF5's signature follows a user block of 0, 512, 1024, 2048, ... bytes."""
    with path.open("rb") as file:
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(len(_HDF5)) == _HDF5:
                return True
    return False
