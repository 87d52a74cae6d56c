"""The array type that all stages share, and arithmetic on it that is safe on a small, busy device.

Long tables are multiplied in pieces too small for BLAS to use threads, which stall when the cores are taken.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

HUGE = 1e36  # readings are limited to this size, so that no increment overflows

_ONE_THREAD = 1 << 13  # values


def sum_of_squares(values: Array) -> Any:
    """NaN if a value is. Unlike `dot`, neither way warns of overflow."""
    if values.size <= _ONE_THREAD:
        return np.vdot(values, values)
    flat = values.reshape(-1)
    return np.einsum("i,i", flat, flat)


def product(rows: np.ndarray, matrix: Array) -> Array:
    """rows @ matrix, for one row or many."""
    if rows.ndim == 1:
        return rows.dot(matrix)
    size = max(min(_ONE_THREAD // len(matrix), 32 * _ONE_THREAD // matrix.size), 16)
    whole, result = len(rows) // size * size, np.empty((len(rows), matrix.shape[1]))
    pieces = rows[:whole].reshape(-1, size, len(matrix))
    np.matmul(pieces, matrix, out=result[:whole].reshape(-1, size, matrix.shape[1]))
    np.matmul(rows[whole:], matrix, out=result[whole:])
    return result


def tame(values: Array) -> Array:
    """Infinite values as missing, and absurd ones limited."""
    if sum_of_squares(values) < HUGE * HUGE:
        return values
    return np.where(np.isfinite(values), values.clip(-HUGE, HUGE), np.nan)
