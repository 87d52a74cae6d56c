"""Means of the signals over blocks of 8, 32, 128, … samples, for the detectors of slow time scales.

A mean has less noise than its values, and is nearer to Gaussian and to independent of the next. So a small
lasting change stands out in it, and its detectors need to work only once a block. Blocks end at multiples
of their length, counted in the stream's samples.
"""

import numpy as np
from numpy import isnan, maximum, minimum, putmask

from edge_runtime.arrays import ZERO, Array, block_limits
from edge_runtime.artifact.machine import FIRST_BLOCK
from edge_runtime.signals.stateful import Stateful

_ONES = np.ones(FIRST_BLOCK)


class BlockMeans(Stateful):
    """Values are limited to ±`clip`, so that one outlier cannot carry a block.

    A mean is missing if its block has under half of the values that are usual, going by `density`.
    """

    STATE = ("rows", "totals", "latest")

    def __init__(self, blocks: list[int], clip: Array, density: Array) -> None:
        self._blocks, (self._low, self._high) = blocks, block_limits(clip, FIRST_BLOCK)
        self._fewest = np.maximum(np.outer(blocks, density) / 2, 1)
        self._part = np.full((2, 1, len(clip)), float(FIRST_BLOCK))  # a complete block's sums and counts
        self.rows = np.full((FIRST_BLOCK, len(clip)), np.nan)  # the values of the shortest block so far
        self.totals = np.zeros((2, len(blocks), len(clip)))  # the sums so far, and the counts of values
        self.latest = np.full((len(blocks), len(clip)), np.nan)  # the last means of each length

    def step(self, z: Array, sample: int) -> int:
        """Take the signals of this sample. Says how many lengths, from the shortest, have a new `latest`."""
        self.rows[(sample - 1) % FIRST_BLOCK] = z
        if sample % FIRST_BLOCK:
            return 0
        self._part[0] = sums = _ONES.dot(maximum(minimum(self.rows, self._high), self._low))
        self.totals += self._reduced(self.rows[None]) if 1 in isnan(sums).tobytes() else self._part
        ended = 0
        for block in self._blocks:
            if sample % block:
                break
            self.latest[ended] = self._mean(ready := self.totals[:, ended], ended)
            ready.fill(0.0)
            ended += 1
        return ended

    def run(self, Z: Array, sample: int) -> list[tuple[np.ndarray, Array]]:
        """As `step` on each row, the first being `sample`.

        For each length: the rows that end a block, and its means.
        """
        old = (sample - 1) % FIRST_BLOCK
        rows = np.concatenate((self.rows[:old], Z)) if old else Z
        whole, left = divmod(len(rows), FIRST_BLOCK)
        parts = self._reduced(rows[: whole * FIRST_BLOCK].reshape(whole, FIRST_BLOCK, Z.shape[1]))
        self.rows[:left] = rows[whole * FIRST_BLOCK :]
        ends, found = sample - 1 - old + FIRST_BLOCK * np.arange(1, whole + 1), []
        for k, block in enumerate(self._blocks):
            last = np.flatnonzero(ends % block == 0)
            if not len(last):
                self.totals[:, k] += parts.sum(axis=1)
                found.append((last, self.latest[:0]))
                continue
            totals = np.add.reduceat(parts[:, : last[-1] + 1], np.append(0, last[:-1] + 1), axis=1)
            totals[:, 0] += self.totals[:, k]
            self.totals[:, k] = parts[:, last[-1] + 1 :].sum(axis=1)
            found.append((ends[last] - sample, means := self._mean(totals, k)))
            self.latest[k] = means[-1]
        return found

    def _reduced(self, blocks: Array) -> Array:
        """The sum and the count of each block's values."""
        limited, parts = minimum(blocks, self._high), np.empty((2, len(blocks), blocks.shape[2]))
        missing, parts[1] = isnan(maximum(limited, self._low, out=limited)), FIRST_BLOCK
        if 1 in missing.tobytes():
            putmask(limited, missing, ZERO)
            parts[1] -= _ONES @ missing.astype(float)
        parts[0] = _ONES @ limited
        return parts

    def _mean(self, totals: Array, k: int) -> Array:
        sums, counts = totals[0], totals[1]
        enough = counts >= self._fewest[k]
        return sums / (np.where(enough, counts, np.nan) if 0 in enough.tobytes() else counts)
