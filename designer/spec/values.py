"""Every spelling of a vector and of a matrix.

One number stands for all channels, a list for a diagonal, a table goes by the channels' names, and text names
a file. Each becomes an array of the right shape, or an error that names the key.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from designer.robust.matrices import is_definite, sizes, symmetric
from designer.spec.files import read_array
from designer.spec.validation import shown
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, suggest

LARGEST = 1e60
_ASYMMETRY = 1e-6  # beside the diagonal: what printing a symmetric matrix can leave


@dataclass(frozen=True)
class Values:
    """Reads arrays for these channels. A `key` is the place in the spec, for messages."""

    channels: tuple[str, ...]
    folder: Path

    def vector(self, value: Any, key: str, missing: float | None = None) -> Array:
        """A number for each channel. `missing` is the infinity for those left out, if that is allowed."""
        if isinstance(value, Mapping):
            value = self._by_channel(value, key, missing)
        array, size = numbers(value, key, missing), len(self.channels)
        if array.shape not in ((), (size,)):
            raise CusumError(
                f"{key} has {_described(array)}, but there are {size} channels. "
                "Give one number for each channel, or a single number for all."
            )
        return np.broadcast_to(array, size).copy()

    def rows(self, value: Any, key: str) -> Array:
        """A matrix with a column for each channel."""
        size = len(self.channels)
        if isinstance(value, Mapping):
            return np.diag(self.vector(value, key))
        array = self.array(value, key)
        if array.shape in ((), (size,)):
            return np.diag(np.broadcast_to(array, size))
        if array.ndim != 2 or array.shape[1] != size or not len(array):
            raise self._misshapen(array, key)
        return array

    def matrix(self, value: Any, key: str) -> Array:
        """A symmetric matrix."""
        matrix = self.rows(value, key)
        if len(matrix) != len(self.channels):
            raise self._misshapen(matrix, key)
        skew = np.abs(matrix - matrix.T) / np.outer(sizes(matrix), sizes(matrix))
        if skew.max() > _ASYMMETRY:
            i, j = np.unravel_index(skew.argmax(), skew.shape)
            raise CusumError(
                f"{key} is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:.10g}, but "
                f"row {j + 1}, column {i + 1} is {matrix[j, i]:.10g}. Make the two equal."
            )
        return symmetric(matrix)

    def definite(self, value: Any, key: str) -> Array:
        """A positive definite matrix."""
        matrix = self.matrix(value, key)
        if not is_definite(matrix):
            raise CusumError(f"{key} is not positive definite: {self.why_not_definite(matrix)}")
        return matrix

    def why_not_definite(self, matrix: Array) -> str:
        """The cause, and the remedy."""
        variances = np.diagonal(matrix)
        if (variances <= 0).any():
            name, least = shown(self.channels[variances.argmin()]), variances.min()
            return f"the variance of {name} is {least:g}. Give every channel a variance above zero."
        weakest = np.abs(np.linalg.eigh(matrix / np.outer(sizes(matrix), sizes(matrix)))[1][:, 0])
        names = ", ".join(shown(self.channels[i]) for i in np.flatnonzero(weakest > weakest.max() / 3)[:6])
        return (
            f"a combination of {names} has a variance of zero or less. Weaken their correlation, "
            "add a little to the diagonal, or leave out a channel that only repeats the others."
        )

    def array(self, value: Any, key: str) -> Array:
        """Numbers of any shape, written out or in a file."""
        if not isinstance(value, str | PathLike):
            return numbers(value, key)
        path = self.folder / value
        try:
            return numbers(read_array(path), f"{path}")
        except CusumError as error:
            raise CusumError(f"{key}: {error}") from None

    def _by_channel(self, table: Mapping[Any, Any], key: str, missing: float | None) -> list[Any]:
        known = set(self.channels)
        for name in table:
            if name not in known:
                kind = (
                    'A set needs its kind, as in set = "box". ' if name in ("lower", "upper", "set") else ""
                )
                raise CusumError(
                    f"{key}: {shown(name)} is not a channel. {kind}{suggest(str(name), self.channels)}"
                )
        if missing is None and (absent := [name for name in self.channels if name not in table]):
            names = ", ".join(map(shown, absent[:6])) + (", …" if len(absent) > 6 else "")
            raise CusumError(
                f"{key} leaves out {names}. Name every channel: only a mean's box may omit some."
            )
        return [table.get(name, missing) for name in self.channels]

    def _misshapen(self, array: Array, key: str) -> CusumError:
        size = len(self.channels)
        return CusumError(
            f"{key} has {_described(array)}, but there are {size} channels. "
            f"Give one number, a list of {size} for the diagonal, or rows of {size} numbers each."
        )


def numbers(value: Any, key: str, infinity: float | None = None) -> Array:
    """A number, or lists of them, checked. `infinity` is the one that is allowed, if any."""
    if hasattr(value, "__array__"):
        value = np.asarray(value)
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "iuf"):
        _check_numbers(value.tolist() if isinstance(value, np.ndarray) else value, key)
    try:
        array = np.array(value, float)
    except OverflowError:
        array = np.array(math.inf if infinity is None else -infinity)
    except ValueError:
        raise CusumError(f"{key} has rows of different lengths. Give each row the same length.") from None
    if (bad := array[~(np.abs(array) <= LARGEST) & (array != infinity)]).size:
        raise CusumError(f"{key} holds {bad[0]:g}. Use finite numbers, at most {LARGEST:g} in size.")
    return array


def _check_numbers(value: Any, key: str) -> None:
    if isinstance(value, list | tuple):
        for item in value:
            if type(item) is not float and not isinstance(item, np.ndarray):
                _check_numbers(item, key)
    elif isinstance(value, bool) or not isinstance(value, Real):
        raise CusumError(f"{key} holds {shown(value)}, which is not a number. Write numbers without quotes.")


def _described(array: Array) -> str:
    if array.ndim == 1:
        return f"{len(array)} number{'s' * (len(array) != 1)}"
    return f"the shape {' × '.join(map(str, array.shape))}"
