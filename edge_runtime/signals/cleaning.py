"""Readings that are not what they seem: a sensor's error codes, and angles, which wrap."""

from collections.abc import Sequence

import numpy as np

from edge_runtime.arrays import Array, tame


class Cleaner:
    """Makes error codes missing, and moves each angle to within half a turn of its usual direction."""

    def __init__(self, codes: Sequence[Sequence[float]] | None, turn: Array, usual: Array) -> None:
        self._codes = np.full((max(map(len, codes or [()])), len(turn)), np.nan)
        for j, values in enumerate(codes or ()):
            self._codes[: len(values), j] = values
        self._angles = np.flatnonzero(turn)
        self._turn = turn[self._angles]
        self._lowest = usual[self._angles] - self._turn / 2
        self.needed = bool(len(self._codes) or len(self._angles))

    def __call__(self, x: Array) -> Array:
        """For one sample, or one per row."""
        x = tame(x).copy()
        for codes in self._codes:
            x[x == codes] = np.nan
        if len(self._angles):
            x[..., self._angles] = (x[..., self._angles] - self._lowest) % self._turn + self._lowest
        return x
