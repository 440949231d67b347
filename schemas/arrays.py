"""Array types, and their form in a message: a shape and little-endian bytes in row-major order."""

import hashlib
import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

DIGEST_BYTES = 16
ELEMENT_TYPES = tuple(np.dtype(code).name for code in "?bhiqBHIQefdFD")


def digest(*parts: bytes | NDArray[Any] | None) -> bytes:
    """Return a short hash of some arrays and byte strings."""
    state = hashlib.sha256()
    for part in parts:
        if part is not None:
            state.update(part if isinstance(part, bytes) else part.tobytes())
    return state.digest()[:DIGEST_BYTES]


def without_tensor(value: Any) -> Any:
    """Return a PyTorch tensor as a numpy array, and anything else as it is.

    numpy refuses a tensor that has gradients, that is lazily conjugated, or that lies on a GPU.
    """
    if not hasattr(value, "resolve_conj"):
        return value
    return (value.float() if "bfloat" in str(value.dtype) else value).numpy(force=True)


def _decoder(dtype: str, axes: int) -> PlainValidator:
    def decode(value: Any) -> NDArray[Any]:
        match value:
            case np.ndarray() if value.ndim == axes:
                return np.ascontiguousarray(value, dtype)
            case {"shape": list(shape), "data": bytes(data)} if len(shape) == axes:
                return _filled(shape, data, dtype)
        raise ValueError(f"expected an array with {axes} axes, as a map of shape and data")

    return PlainValidator(decode)


def typed(array: NDArray[Any]) -> dict[str, Any]:
    """Return the form of an array that keeps its own element type."""
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return {"dtype": array.dtype.name, **_encode(array)}


def from_typed(value: Any) -> NDArray[Any]:
    match value:
        case np.ndarray() if value.dtype.name in ELEMENT_TYPES:
            return value
        case {"dtype": str(dtype), "shape": list(shape), "data": bytes(data)} if dtype in ELEMENT_TYPES:
            return _filled(shape, data, np.dtype(dtype).newbyteorder("<").str)
    raise ValueError("expected an array of numbers, as a map of dtype, shape and data")


def _filled(shape: list[Any], data: bytes, dtype: str) -> NDArray[Any]:
    if not all(type(size) is int and 0 <= size < 2**24 for size in shape):
        raise ValueError("a shape holds sizes")
    if math.prod(shape) * np.dtype(dtype).itemsize != len(data):
        raise ValueError(f"{len(data)} bytes do not fill the shape {shape}")
    return np.frombuffer(data, dtype).reshape(shape)


def _encode(array: NDArray[Any]) -> dict[str, Any]:
    return {"shape": array.shape, "data": array.tobytes()}


def _schema(element: str, axes: int) -> WithJsonSchema:
    shape = {"type": "array", "items": {"type": "integer"}, "minItems": axes, "maxItems": axes}
    data = {"type": "string", "format": "binary", "description": f"Little-endian {element}, row-major"}
    return WithJsonSchema(
        {"type": "object", "properties": {"shape": shape, "data": data}, "required": ["shape", "data"]}
    )


_ENCODER = PlainSerializer(_encode)
Vector = Annotated[Real, _decoder("<f8", 1), _ENCODER, _schema("float64", 1)]
Matrix = Annotated[Complex, _decoder("<c16", 2), _ENCODER, _schema("complex128", 2)]
Matrices = Annotated[Complex, _decoder("<c16", 3), _ENCODER, _schema("complex128", 3)]
AnyArray = Annotated[
    NDArray[Any],
    PlainValidator(from_typed),
    PlainSerializer(typed),
    WithJsonSchema(
        {"type": "object", "properties": {"dtype": {"enum": [*ELEMENT_TYPES]}}, "required": ["dtype", "shape", "data"]}
    ),
]
