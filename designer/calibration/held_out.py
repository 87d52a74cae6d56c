"""The held-out signals as each time scale's detectors would get them."""

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.signals.block_means import BlockMeans

_REMEMBERED = 32  # sets of stretches; one channel's are asked for many times in a row


def block_means(values: Array, blocks: list[int], clip: float, density: float) -> list[Array]:
    """One signal's means at these lengths, all above 1, by the device's own code."""
    if not blocks:
        return []
    means = BlockMeans(blocks, np.array([clip]), np.array([density]))
    return [table[:, 0] for _, table in means.run(np.asarray(values, float)[:, None], 1)]


class HeldOut:
    """`signals` has a row per sample. `clip` and `density` are the artifact's, for block means."""

    def __init__(self, signals: Array, clip: Array, density: Array) -> None:
        self._signals, self.clip, self._density = signals, clip, density
        self._means: dict[tuple[int, int], Array] = {}
        self._stretches: dict[tuple[int, ...], tuple[Array, float]] = {}

    def table(self, inputs: list[int], block: int) -> Array:
        """A column for each of these signals, and a row for each block."""
        if block == 1:
            return self._signals[:, inputs].astype(float)
        for i in inputs:
            if (i, block) not in self._means:
                (self._means[i, block],) = block_means(
                    self._signals[:, i], [block], self.clip[i], self._density[i]
                )
        return np.column_stack([self._means[i, block] for i in inputs])

    def stretches(self, inputs: list[int], block: int, count: int, length: int) -> tuple[Array, float]:
        """`length` × `count` × inputs: complete rows from evenly spread starts. Also the samples per row."""
        if (key := (*inputs, block, length)) not in self._stretches:
            table = self.table(inputs, block)
            complete = table[np.isfinite(table).all(axis=1)]
            complete = complete if len(complete) else np.zeros((1, len(inputs)))
            rows = (np.arange(length)[:, None] + np.arange(count) * len(complete) // count) % len(complete)
            self._stretches = dict(list(self._stretches.items())[-_REMEMBERED:])
            self._stretches[key] = complete[rows], block * max(len(table) / len(complete), 1.0)
        return self._stretches[key]
