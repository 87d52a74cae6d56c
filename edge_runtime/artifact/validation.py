"""Typed access to the maps of a msgpack file, which may be damaged or hostile.

Each field is checked as it is taken, and every refusal names it. A field that is left over comes from a newer
version, and is refused by name too: ignoring it would run a detector other than the one that was designed.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np

from edge_runtime.arrays import Array, Indices
from edge_runtime.errors import CusumError

LARGEST = 1e70  # no product of coefficients and readings can overflow below this
TINY = 1 / LARGEST
MAX_TEXT = 256  # characters
MAX_VALUES = 1 << 25  # in all the vectors of a file, once unpacked


class Damaged(CusumError):
    """A field that is absent, or is not what the format says."""


class Unknown(CusumError):
    """A field that this version does not know."""


def pack_vector(values: np.ndarray) -> bytes | list[bytes]:
    """Little-endian doubles, or the indices and values of the non-zero ones if that is shorter."""
    flat = np.asarray(values, "<f8").ravel() + 0.0  # adding zero turns −0 into 0
    used = np.flatnonzero(flat)
    if 12 * len(used) + 3 < 8 * len(flat):
        return [used.astype("<u4").tobytes(), flat[used].tobytes()]
    return flat.tobytes()


class Record:
    """One map. Take each field once, then call `finish`."""

    def __init__(self, fields: object, place: str = "", budget: list[int] | None = None) -> None:
        if not isinstance(fields, dict):
            raise Damaged(f"{place.rstrip('.') or 'the content'} is not a map")
        self._fields, self._place = dict(fields), place
        self._budget = budget or [MAX_VALUES]

    def __contains__(self, key: str) -> bool:
        return self._fields.get(key) is not None

    def refuse(self, key: str, expected: str) -> Damaged:
        return Damaged(f"{self._place}{key} is not {expected}")

    def finish(self) -> None:
        for key, value in self._fields.items():
            if value is not None:
                raise Unknown(f"{self._place}{str(key)[:60]}")

    def record(self, key: str) -> "Record":
        return self.child(self._fields.pop(key, None), key)

    def child(self, fields: object, key: str) -> "Record":
        return Record(fields, f"{self._place}{key}.", self._budget)

    def items(self, key: str, most: int) -> list[Any]:
        value = self._fields.pop(key, None)
        if not isinstance(value, list) or not 1 <= len(value) <= most:
            raise self.refuse(key, f"a list of 1 to {most:,} items")
        return value

    def text(self, key: str, choices: Iterable[str] | None = None) -> str:
        value = self._fields.pop(key, None)
        if not is_text(value):
            raise self.refuse(key, f"a text of 1 to {MAX_TEXT} characters")
        if choices is not None and value not in choices:
            raise Unknown(f"{self._place}{key} = {value}")
        return value

    def number(self, key: str, above: float = -math.inf, largest: float = LARGEST) -> float:
        value = self._fields.pop(key, None)
        if type(value) not in (int, float) or not abs(value) <= largest:
            raise self.refuse(key, f"a finite number (at most {largest:g} in size)")
        if value <= above:
            raise self.refuse(key, f"above {above:g}")
        return float(value)

    def optional(self, key: str, above: float = -math.inf) -> float | None:
        return self.number(key, above) if key in self else None

    def flag(self, key: str) -> bool:
        """False if it is absent."""
        value = self._fields.pop(key, None)
        if value is not None and type(value) is not bool:
            raise self.refuse(key, "true or false")
        return bool(value)

    def count(self, key: str, least: int, most: int) -> int:
        value = self._fields.pop(key, None)
        if type(value) is not int or not least <= value <= most:
            raise self.refuse(key, f"a whole number from {least} to {most:,}")
        return value

    def vector(self, key: str, size: int, least: float = -LARGEST, most: float = LARGEST) -> Array:
        self.spend(size)
        values = _unpack_vector(self._fields.pop(key, None), size)
        if values is None:
            raise self.refuse(key, f"a vector of {size:,} numbers")
        if not ((values >= least) & (values <= most)).all():
            raise self.refuse(key, f"all finite numbers from {least:g} to {most:g}")
        return values

    def matrix(self, key: str, shape: tuple[int, ...], largest: float) -> Array:
        return self.vector(key, math.prod(shape), -largest, largest).reshape(shape)

    def indices(self, key: str, shape: tuple[int, ...], count: int) -> Indices:
        """Places in a list of `count` items."""
        return self.vector(key, math.prod(shape), 0, count - 1).astype(np.intp).reshape(shape)

    def spend(self, values: int) -> None:
        self._budget[0] -= values
        if self._budget[0] < 0:
            raise Damaged(f"it unpacks to more than the limit of {MAX_VALUES:,} numbers")


def is_text(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and 0 < len(value) <= MAX_TEXT


def _unpack_vector(packed: object, size: int) -> Array | None:
    match packed:
        case bytes() if len(packed) == 8 * size:
            return np.frombuffer(packed, "<f8").astype(float)
        case [bytes(places), bytes(entries)] if len(places) % 4 == 0 and len(entries) == 2 * len(places):
            used = np.frombuffer(places, "<u4").astype(np.int64)
            if (used < size).all() and (np.diff(used) > 0).all():
                values = np.zeros(size)
                values[used] = np.frombuffer(entries, "<f8")
                return values
    return None
