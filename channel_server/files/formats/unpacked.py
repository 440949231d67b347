"""A cache of arrays that can only be decompressed whole, so that they are not decompressed again for each block."""

import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from numpy.typing import NDArray

from channel_server.files.formats.variable import File

_KEPT_BYTES = 2**30
_KEPT_FILES = 8
"""This many files are kept whatever their size, because one slot may need values from several large files."""

_kept: WeakKeyDictionary[File, dict[str, NDArray[Any]]] = WeakKeyDictionary()
_lock = threading.Lock()


def unpacked(file: File, name: str, unpack: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    with _lock:
        _kept[file] = arrays = _kept.pop(file, {})
        if name not in arrays:
            arrays[name] = unpack()
            if arrays[name].nbytes > _KEPT_BYTES // max(len(_kept), _KEPT_FILES):
                _forget_oldest()
        return arrays[name]


def _forget_oldest() -> None:
    sizes = {file: sum(array.nbytes for array in arrays.values()) for file, arrays in _kept.items()}
    total = sum(sizes.values())
    for file in list(sizes)[:-_KEPT_FILES]:
        if total > _KEPT_BYTES:
            total -= sizes[file]
            del _kept[file]
