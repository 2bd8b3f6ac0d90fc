"""Numbers as integers modulo 2²⁵⁶, with 128 bits after the point, for masking and exact sums.

An array has a row of eight 32-bit digits, lowest first, for each number. Digits are held in 64
bits, so that rows can be added many times before `carried` brings them back into range.
"""

import numpy as np
from numpy.typing import NDArray

from tatonne.numerics.arrays import Floats

Digits = NDArray[np.int64]

BYTES = 32
LARGEST = 2.0**100  # which leaves room for the sum of 2²⁷ numbers
_WEIGHTS = 2.0 ** (32 * np.arange(8) - 128)


def from_floats(values: Floats) -> Digits:
    """Exact from 2⁻⁷⁵ up. Raises OverflowError rather than clip."""
    if not (np.abs(values) < LARGEST).all():
        raise OverflowError(f"a value is too large to mask; the limit is {LARGEST:.1e}")
    digits = np.fmod(np.floor(np.abs(values)[:, None] / _WEIGHTS), 2.0**32)
    return (np.sign(values)[:, None] * digits).astype(np.int64)


def to_floats(digits: Digits) -> Floats:
    """The nearest numbers, reading the top bit as the sign."""
    sign = np.where(carried(digits)[:, -1] >> 31, -1, 1)
    return sign * (carried(sign[:, None] * digits) * _WEIGHTS).sum(axis=1)


def from_bytes(data: bytes) -> Digits:
    """Read 32 little-endian bytes for each number."""
    return np.frombuffer(data, "<u4").reshape(-1, 8).astype(np.int64)


def to_bytes(digits: Digits) -> bytes:
    """Write 32 little-endian bytes for each number."""
    return carried(digits).astype("<u4").tobytes()


def carried(digits: Digits) -> Digits:
    """The same integers, with every digit in range."""
    digits = digits.copy()
    for place in range(7):
        digits[:, place + 1] += digits[:, place] >> 32
    return digits & 0xFFFFFFFF
