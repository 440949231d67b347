"""Checks the values that a custom scheme's functions return. The caller adds the scheme's name to each error."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.schemes.record import SchemeError
from schemas.arrays import ELEMENT_TYPES, Complex, without_tensor
from schemas.packets import Arrays
from schemas.precoder import flaw


def checked_precoder(returned: Any, antennas: int, users: int) -> Complex:
    """Return a scheme's result as an (antennas, users) complex matrix."""
    if (numbers := _numbers(returned)) is None or numbers.dtype.kind == "b":
        raise SchemeError(f"it returned {type(returned).__name__}, not a matrix of numbers")
    f = numbers.astype(np.complex128)
    match flaw(f, antennas, users):
        case "wrong-shape":
            raise SchemeError(f"it returned shape {f.shape}, not (antennas, users) = {(antennas, users)}")
        case "not-finite":
            raise SchemeError("it returned a matrix with NaN or infinity in it")
        case "over-power":
            norm = np.linalg.norm(f)
            raise SchemeError(
                f"its matrix has Frobenius norm {norm:.6g}, and at most 1 is allowed: divide by that norm"
            )
    return f


def checked_arrays(returned: Any, what: str) -> Arrays:
    """Return the result of a share or report function as named arrays. None gives no arrays."""
    if not isinstance(returned, Mapping | None):
        raise SchemeError(f"its {what} function returned {type(returned).__name__}, not a dict of arrays")
    arrays = {}
    for key, value in (returned or {}).items():
        if (array := _numbers(value)) is None or array.dtype.name not in ELEMENT_TYPES or not isinstance(key, str):
            raise SchemeError(f"its {what}'s {key!r} is not an array of numbers with a text key")
        arrays[key] = array
    return arrays


def _numbers(value: Any) -> NDArray[Any] | None:
    try:
        array = np.array(without_tensor(value), order="C")
    except (ValueError, TypeError, RuntimeError):
        return None
    return array if array.dtype.kind in "biufc" else None
