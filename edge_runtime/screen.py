"""A cheap proof that a detector stays quiet over many rows, which spares a batch the exact walk.

For a detector of one input, g = az² + lz + c with c < 0, so g ≤ κz² with κ = a + l²/4|c|. Over a block of
rows, g sums to C = aΣz² + lΣz + nc, and no part of the block sums to more than P = κΣz². So U ← max(U + C, P)
bounds W at the end of each block, U + P bounds it within the next, and where U + C < 0, W has been zero.
"""

import numpy as np
from numpy.typing import NDArray

from edge_runtime.increments import Narrow
from edge_runtime.quadratic import Array

_ROWS = 8  # in a block
_TAIL = 4  # blocks at the end, which are walked exactly for every detector
_FEWEST_BLOCKS = 16
_FEWEST_DETECTORS = 16
_SAFE = 0.999  # of the threshold, for rounding
_ONES = np.ones(_ROWS)


class Screen:
    """Read-only, so all the streams of an artifact share one."""

    def __init__(self, narrow: Narrow, level: Array) -> None:
        self._inputs, self._level = narrow.inputs, level[:, None]
        self._bounded = narrow.valid & (narrow.offset < -1e-9) & (level > 0)
        terms = np.where(self._bounded, [narrow.square, narrow.linear, narrow.offset], [[0], [0], [-1]])
        self._square, self._linear, offset = terms[:, :, None]
        self._offset = _ROWS * offset
        self._kappa = np.maximum(self._square - self._linear**2 / (4 * offset), 0.0)

    def __bool__(self) -> bool:
        """Whether it is worth its cost."""
        return int(self._bounded.sum()) >= max(_FEWEST_DETECTORS, len(self._bounded) // 2)

    def head(self, rows: int) -> int:
        """How many of so many rows a quiet detector may skip."""
        return (rows // _ROWS - _TAIL) * _ROWS if rows >= _FEWEST_BLOCKS * _ROWS else 0

    def quiet(self, Z: Array, W: Array) -> NDArray[np.bool_]:
        """The detectors that do not cross in the whole blocks of Z, and come back to zero after the head."""
        blocks = Z[: len(Z) // _ROWS * _ROWS].reshape(-1, _ROWS, Z.shape[1])
        with np.errstate(all="ignore"):  # NaN fails both tests, as it should
            P = np.einsum("bri,bri->bi", blocks, blocks).T[self._inputs]
            C = (_ONES @ blocks).T[self._inputs]
            C *= self._linear
            C += self._square * P
            C += self._offset
            P *= self._kappa
            np.maximum(C, -self._level, out=C)  # keeps the digits of the running sum
            sums = np.cumsum(C, axis=1)
            U = np.empty(C.shape)  # before each block
            U[:, 0] = W
            np.subtract(P[:, :-1], sums[:, :-1], out=U[:, 1:])
            np.fmax.accumulate(U, axis=1, out=U)
            U[:, 1:] += sums[:, :-1]
            returns = (U[:, -_TAIL:] + C[:, -_TAIL:] < (_SAFE - 1) * self._level).any(axis=1)
            U += P
            return self._bounded & returns & (U.max(axis=1) < _SAFE * self._level[:, 0])
