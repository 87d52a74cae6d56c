"""The array type that all stages share, and arithmetic on it that is safe on a small, busy device.

Long tables are multiplied in pieces too small for BLAS to use threads, which stall when the cores are taken.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[Any]  # of booleans; NumPy's own types lose track of that in `any` and `all`

HUGE = 1e36  # readings are limited to this size, so that no increment overflows

# On a short array, NumPy spends as long on converting a Python number as on the arithmetic. These are ready.
ZERO, ONE, NAN = np.array(0.0), np.array(1.0), np.array(np.nan)

_ONE_THREAD = 1 << 13  # values


def sum_of_squares(values: Array) -> Any:
    """NaN if a value is. Unlike `dot`, neither way warns of overflow."""
    if values.size <= _ONE_THREAD:
        return np.vdot(values, values)
    flat = values.reshape(-1)
    return np.einsum("i,i", flat, flat)


def product(rows: np.ndarray, matrix: Array, out: Array | None = None) -> Array:
    """rows @ matrix, for one row or many."""
    if rows.ndim == 1 or len(rows) <= 16:
        return rows.dot(matrix, out)
    size = max(min(_ONE_THREAD // len(matrix), 32 * _ONE_THREAD // matrix.size), 16)
    whole, result = len(rows) // size * size, np.empty((len(rows), matrix.shape[1])) if out is None else out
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
    missing = np.isnan(rows)
    if 1 not in missing.tobytes():
        return product(rows, matrix)
    result = product(zero_filled(rows, missing), matrix)
    gaps = missing if rows.ndim == 1 else missing.any(axis=0)
    needs = matrix.compress(gaps, axis=0)
    np.putmask(result, product(missing.compress(gaps, axis=-1), np.absolute(needs)) > ZERO, NAN)
    return result


def zero_filled(values: Array, missing: Flags) -> Array:
    """A copy with zeros for the `missing` values. This is faster than `where`."""
    filled = values.copy()
    np.putmask(filled, missing, ZERO)
    return filled


def block_limits(reach: Array, rows: int) -> tuple[Array, Array]:
    """−reach and +reach, each in so many rows, since NumPy is far faster on small arrays of one shape.

    All who ask for the same limits share them.
    """
    return _block_limits(np.asarray(reach, float).tobytes(), rows)


@lru_cache(64)
def _block_limits(reach: bytes, rows: int) -> tuple[Array, Array]:
    high = np.tile(np.frombuffer(reach), (rows, 1))
    return -high, high


def column_runs(flags: Flags) -> tuple[Indices, Indices, Indices]:
    """The column, the first row and the row after the last, of each run of set flags down a column.

    >>> [each.tolist() for each in column_runs(np.array([[True], [False], [True], [True]]))]
    [[0, 0], [0, 2], [1, 4]]
    """
    padded = np.zeros((flags.shape[1], len(flags) + 2), bool)
    padded[:, 1:-1] = flags.T
    columns, rows = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), len(flags) + 1)
    return columns[::2], rows[::2], rows[1::2]


def fill_forward(table: Array) -> Array:
    """Each NaN replaced by the last number above it, if there is one."""
    missing, filled = np.isnan(table), table.copy()
    columns, starts, stops = column_runs(missing)
    filled.T[missing.T] = table[np.maximum(starts - 1, 0), columns].repeat(stops - starts)
    return filled


def rows_since(flags: Flags, before: Array) -> Array:
    """For each column, the rows after its last set flag. Without one, the count goes on from `before`."""
    return np.where(flags.any(axis=0), flags[::-1].argmax(axis=0), before + len(flags))


def last_true(flags: Flags, before: Any) -> np.ndarray:
    """For each row, the number of the last row up to it whose flag is set; or else `before`, below zero.

    >>> last_true(np.array([False, True, False, True]), -5).tolist()
    [-5, 1, 1, 3]
    """
    rows = np.arange(len(flags)).reshape(-1, *(1,) * (flags.ndim - 1))
    return np.maximum.accumulate(np.where(flags, rows, before), axis=0)
