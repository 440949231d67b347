"""Quantises CSIT to fit the backhaul's capacity: a uniform scalar quantiser, with a 16-bit range for each row."""

import numpy as np

from schemas.arrays import Complex
from schemas.envelope import MalformedError

EXACT = 64
_FINEST = 32
_RANGE = np.dtype("<f2")


def bits_that_fit(shape: tuple[int, ...], capacity_bits: int | None) -> int:
    """Return the bits for each real number of a (rows, antennas) complex matrix: `EXACT`, 1 to 32, or 0 if none fit."""
    reals = 2 * shape[0] * shape[1]
    if capacity_bits is None or capacity_bits >= EXACT * reals:
        return EXACT
    return max(0, min(_FINEST, 8 * (capacity_bits // 8 - _RANGE.itemsize * shape[0]) // reals))


def encode(rows: Complex, bits: int) -> bytes:
    """Return (rows, antennas) channels as bytes, with `bits` bits for each real and each imaginary part."""
    if bits in (0, EXACT):
        return rows.tobytes() if bits else b""
    reals = rows.view(np.float64)
    # For Gaussian entries the error is least when the range is about this many standard deviations.
    loaded = np.sqrt((reals**2).mean(axis=1)) * (1.27 + 0.34 * bits)
    log_range = np.log2(np.minimum(loaded, np.abs(reals).max(axis=1)) + 1e-150).astype(_RANGE)
    log_range = np.nextafter(log_range, _RANGE.type(np.inf))
    unit = reals / 2 ** log_range.astype(np.float64)[:, None]
    codes = np.clip(np.floor((unit + 1) * 2 ** (bits - 1)), 0, 2**bits - 1).astype(np.int64)
    digits = (codes[:, :, None] >> np.arange(bits)) & 1
    return b"".join((log_range.tobytes(), np.packbits(digits.astype(np.uint8)).tobytes()))


def decode(data: bytes, bits: int, shape: tuple[int, int]) -> Complex:
    """Return the (rows, antennas) channels that `encode` turned into `data`."""
    reals, head = 2 * shape[0] * shape[1], 0 if bits == EXACT else _RANGE.itemsize * shape[0]
    if not (bits == EXACT or 0 < bits <= _FINEST) or len(data) != head + -(-reals * bits // 8):
        raise MalformedError(f"{len(data)} bytes are not {shape} rows at {bits} bits")
    if bits == EXACT:
        return np.frombuffer(data, "<c16").reshape(shape)
    digits = np.unpackbits(np.frombuffer(data, np.uint8, offset=head), count=reals * bits)
    codes = digits.reshape(shape[0], -1, bits) @ (1 << np.arange(bits))
    log_range = np.frombuffer(data, _RANGE, shape[0]).astype(np.float64)
    rows: Complex = (((codes + 0.5) / 2 ** (bits - 1) - 1) * 2 ** log_range[:, None]).view(np.complex128)
    return rows
