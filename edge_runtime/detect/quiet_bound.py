"""A cheap proof that a detector stays quiet over many rows, which spares a batch the exact walk.

For a detector of one input, g = az² + lz + c with c < 0, so g ≤ κz² with κ = a + l²/4|c|. Over a block of
rows, g sums to C = aΣz² + lΣz + nc, and no part of the block sums to more than P = κΣz². So U ← max(U + C, P)
bounds W at the end of each block, U + P bounds it within the next, and where U + C < 0, W has been zero.
"""

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array, Flags, Indices
from edge_runtime.detect.increments import Narrow

_ROWS = 8  # in a block
_TAIL = 4  # blocks at the end, which are walked exactly for every detector
_FEWEST_BLOCKS = 16
_FEWEST_DETECTORS = 16
_SAFE = 0.999  # of the threshold, for rounding
_ONES = np.ones(_ROWS)


class QuietBound:
    """Read-only, so all the streams of an artifact share one."""

    def __init__(self, narrow: Narrow, level: Array) -> None:
        self._inputs = narrow.inputs
        self._bounded = narrow.valid & (narrow.offset < -1e-9) & (level > 0)
        terms = np.array([narrow.square, narrow.linear, narrow.offset])
        a, linear, c = np.where(self._bounded, terms, [[0], [0], [-1]])
        kappa = np.maximum(a - linear**2 / (4 * c), 0.0)
        self._terms = np.array([a, linear, _ROWS * c, kappa, _SAFE * level])
        self._affine = self._bounded & (a == 0)
        self.worthwhile = int(self._bounded.sum()) >= max(_FEWEST_DETECTORS, len(self._bounded) // 2)

    def head(self, rows: int) -> int:
        """How many of so many rows a quiet detector may skip."""
        return (rows // _ROWS - _TAIL) * _ROWS if rows >= _FEWEST_BLOCKS * _ROWS else 0

    def quiet(self, Z: Array, W: Array) -> NDArray[np.bool_]:
        """The detectors that do not cross in the whole blocks of Z, and come back to zero after the head."""
        blocks = Z[: len(Z) // _ROWS * _ROWS].reshape(-1, _ROWS, Z.shape[1])
        with np.errstate(all="ignore"):  # NaN fails every test, as it should
            sums, squares = _ONES @ blocks, np.einsum("bri,bri->bi", blocks, blocks)
            quiet = self._bounded & self._at_worst(sums, squares, W)
            quiet |= self._never_positive(Z, W, np.flatnonzero(self._affine & ~quiet))
            rest = np.flatnonzero(self._bounded & ~quiet)
            inputs, terms = self._inputs[rest], self._terms[:, rest, None]
            quiet[rest] = _block_by_block(sums.T[inputs], squares.T[inputs], W[rest], *terms)
        return quiet

    def _never_positive(self, Z: Array, W: Array, some: Indices) -> Flags:
        """Those affine detectors whose g is below zero in every row, as for a level in a wide set."""
        quiet = np.zeros(len(W), bool)
        if len(some):
            span = slice(self._inputs[some].min(), self._inputs[some].max() + 1)
            inputs, (_, linear, offset, *_) = self._inputs[some] - span.start, self._terms[:, some]
            low, high = Z[:, span].min(axis=0)[inputs], Z[:, span].max(axis=0)[inputs]
            most = np.maximum(linear * low, linear * high) + offset / _ROWS
            quiet[some] = W[some] + most * self.head(len(Z)) < 0
        return quiet

    def _at_worst(self, sums: Array, squares: Array, W: Array) -> NDArray[np.bool_]:
        """As if every block were the worst one, which is enough for most."""
        a, linear, offset, kappa, level = self._terms
        tails = sums[-_TAIL:].sum(axis=0), squares[-_TAIL:].sum(axis=0)
        figures = np.array([sums.min(axis=0), sums.max(axis=0), squares.max(axis=0), *tails])
        low, high, most, tail_sum, tail_squares = figures[:, self._inputs]
        C = np.maximum(a, 0.0) * most + np.maximum(linear * low, linear * high) + offset
        U = np.maximum(W, P := kappa * most)
        tail = a * tail_squares + linear * tail_sum + _TAIL * offset
        return (C < 0) & (level > U + P) & (U + tail < (_SAFE - 1) * level)


def _block_by_block(sums: Array, squares: Array, W: Array, *terms: Array) -> NDArray[np.bool_]:
    """A row per detector and a column per block."""
    a, linear, offset, kappa, level = terms
    C = np.maximum(a * squares + linear * sums + offset, -level)  # the limit keeps the running sum's digits
    P, running = kappa * squares, np.cumsum(C[:, :-1], axis=1)
    U = np.empty(C.shape)  # before each block
    U[:, 0], U[:, 1:] = W, P[:, :-1] - running
    np.fmax.accumulate(U, axis=1, out=U)
    U[:, 1:] += running
    returns = (U[:, -_TAIL:] + C[:, -_TAIL:] < (_SAFE - 1) * level).any(axis=1)
    return np.logical_and(returns, (level > U + P).all(axis=1))
