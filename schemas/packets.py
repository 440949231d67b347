"""A custom report as bytes: a MessagePack map of named arrays, each with its `dtype`, `shape` and `data`."""

from collections.abc import Mapping
from typing import Any

import msgpack
from numpy.typing import NDArray

from schemas.arrays import from_typed, typed
from schemas.envelope import MalformedError

Arrays = dict[str, NDArray[Any]]


def pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return the packet of a report. A report with no arrays is no report, and its packet is empty."""
    packet: bytes = msgpack.packb({name: typed(array) for name, array in arrays.items()}) if arrays else b""
    return packet


def unpack(packet: bytes) -> Arrays | None:
    """Return the arrays of a packet, or None for an empty packet."""
    try:
        return {name: from_typed(array).copy() for name, array in msgpack.unpackb(packet).items()} if packet else None
    except (ValueError, TypeError, AttributeError, msgpack.UnpackException):
        raise MalformedError("a report is not a map of arrays") from None
