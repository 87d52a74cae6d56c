"""Cheap proofs that a detector stays quiet over many rows, which spare a batch the exact walk.

Most detectors guard wide sets. Their g is negative at both extremes of their input, so they are *asleep*.

For the other detectors of one input, g = az² + lz + c with c < 0, so g ≤ κz² with κ = a + l²/4|c|. Over a
block of n values, g sums to C = aΣz² + lΣz + nc, and no part of the block sums to more than P = κΣz². So
U ← max(U + C, P) bounds W at the end of each block, U + P bounds it within the next, and where U + C < 0, W
has been zero.
"""

import numpy as np

from edge_runtime.arrays import Array, Flags
from edge_runtime.detect.increments import Increments

_ROWS = 8  # in a block
_TAIL = 4  # blocks at the end, which are walked exactly for every detector that is awake
_SAFE = 0.999  # of the threshold, for rounding
_SUM = np.ones(_ROWS)


class QuietBound:
    """Read-only, so all the streams of an artifact share one."""

    FEWEST_ROWS, FEWEST_DETECTORS = 16 * _ROWS, 16  # for the proofs to save time

    def __init__(self, increments: Increments, level: Array) -> None:
        self._inputs = increments.inputs
        self.bounded = increments.narrow & (increments.offset < -1e-9) & (level > 0)
        terms = np.array([increments.square, increments.linear, increments.offset])
        a, linear, c = np.where(self.bounded, terms, [[0], [0], [-1]])
        self._terms = np.array([a, linear, c, np.maximum(a - linear**2 / (4 * c), 0.0), _SAFE * level])

    def head(self, rows: int) -> int:
        """How many of so many rows a quiet detector may skip."""
        return (rows // _ROWS - _TAIL) * _ROWS

    def asleep(self, Z: Array, W: Array, bias: Array) -> Flags:
        """Those that g − `bias` leaves at zero in all rows. If g is convex, it is greatest at an extreme."""
        a, linear, c, *_ = self._terms
        z = np.array([np.fmin.reduce(Z), np.fmax.reduce(Z)])[:, self._inputs]
        return self.bounded & (a >= 0) & (W == 0) & ~((a * z + linear) * z + c > bias).any(axis=0)

    def quiet(self, Z: Array, W: Array, among: Flags) -> Flags:
        """Those `among` that do not cross in the whole blocks of Z, and come back to zero after the head."""
        some = np.flatnonzero(among & self.bounded)
        inputs, columns = np.unique(self._inputs[some], return_inverse=True)
        whole = len(Z) // _ROWS
        blocks = Z[: whole * _ROWS].take(inputs, axis=1).reshape(whole, _ROWS, len(inputs))
        counts: Array | int = _ROWS
        if (missing := np.isnan(blocks)).any():
            counts = _ROWS - (_SUM @ missing.astype(float)).T[columns]
            np.putmask(blocks, missing, 0.0)
        # From here on, there is a row for each detector and a column for each block.
        sums, squares = (_SUM @ blocks).T[columns], np.einsum("bri,bri->ib", blocks, blocks)[columns]
        a, linear, c, kappa, level = self._terms[:, some, None]
        C = np.maximum(a * squares + linear * sums + counts * c, -level)  # the limit keeps the sum's digits
        P, running = kappa * squares, np.cumsum(C[:, :-1], axis=1)
        U = np.empty(C.shape)  # before each block
        U[:, 0], U[:, 1:] = W[some], P[:, :-1] - running
        np.fmax.accumulate(U, axis=1, out=U)
        U[:, 1:] += running
        returns = (U[:, -_TAIL:] + C[:, -_TAIL:] < (_SAFE - 1) * level).any(axis=1)
        quiet = np.zeros(len(W), bool)
        quiet[some] = returns & (level > U + P).all(axis=1)
        return quiet
