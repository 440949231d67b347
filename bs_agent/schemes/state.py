"""Converts a stateful scheme's state to and from the bytes that each slot's messages carry. Nothing is pickled."""

from typing import Any

import msgpack
import numpy as np

from bs_agent.schemes.problem import State
from bs_agent.schemes.record import SchemeError
from schemas import limits
from schemas.arrays import ELEMENT_TYPES, from_typed, typed, without_tensor
from schemas.envelope import MalformedError

_ARRAY, _SCALAR = 1, 2


def pack(states: list[State]) -> bytes:
    """Return the states of all subbands as bytes. A state may hold dicts, lists, text, numbers and arrays."""
    try:
        packed: bytes = msgpack.packb(states, default=_pack_numbers)
    except (TypeError, ValueError, OverflowError) as error:
        raise SchemeError(f"its state cannot be kept: {error}") from None
    if len(packed) > limits.STATE_BYTES:
        raise SchemeError(f"its state takes {len(packed):,} bytes, over the limit of {limits.STATE_BYTES:,}")
    return packed


def unpack(packed: bytes | None, bands: int) -> list[State]:
    """Return the state of each subband. With no bytes, as in a drop's first slot, every state is empty."""
    if not packed:
        return [{} for _ in range(bands)]
    try:
        states = msgpack.unpackb(packed, ext_hook=_unpack_numbers, strict_map_key=False)
    except (ValueError, TypeError, msgpack.UnpackException):
        states = None
    if not isinstance(states, list) or len(states) != bands or not all(isinstance(state, dict) for state in states):
        raise MalformedError("the state is not one that this station packed")
    return states


def _pack_numbers(value: Any) -> msgpack.ExtType:
    value = without_tensor(value)
    if (
        isinstance(value, np.ndarray | np.generic | complex)
        and (array := np.asarray(value)).dtype.name in ELEMENT_TYPES
    ):
        return msgpack.ExtType(_ARRAY if isinstance(value, np.ndarray) else _SCALAR, msgpack.packb(typed(array)))
    raise TypeError(f"it holds a {type(value).__name__}, but only arrays, numbers, text, lists and dicts are allowed")


def _unpack_numbers(kind: int, data: bytes) -> Any:
    array = from_typed(msgpack.unpackb(data)).copy()
    return array if kind == _ARRAY else array[()]
