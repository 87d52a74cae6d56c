"""The array type that all stages share, and arithmetic on it that is safe on a small, busy device.

Long tables are multiplied in pieces too small for BLAS to use threads, which stall when the cores are taken.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[Any]  # of booleans; NumPy's own types lose track of that in `any` and `all`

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
    if rows.ndim == 1 or len(rows) <= 16:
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


def product_with_gaps(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, where a missing value makes only the results that need it missing."""
    if sum_of_squares(rows) >= 0:
        return product(rows, matrix)
    missing = np.isnan(rows)
    result = product(np.where(missing, 0.0, rows), matrix)
    gaps = np.flatnonzero(np.atleast_2d(missing).any(axis=0))
    result[product(missing[..., gaps], np.abs(matrix[gaps])) > 0] = np.nan
    return result


def fill_forward(table: Array) -> Array:
    """Each NaN replaced by the last number above it, if there is one."""
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)


def last_true(flags: Flags, before: Any) -> np.ndarray:
    """For each row, the number of the last row up to it whose flag is set; or else `before`, which is negative.

    >>> last_true(np.array([False, True, False, True]), -5).tolist()
    [-5, 1, 1, 3]
    """
    rows = np.arange(len(flags)).reshape(-1, *(1,) * (flags.ndim - 1))
    return np.maximum.accumulate(np.where(flags, rows, before), axis=0)
