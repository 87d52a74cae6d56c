"""The slow baseline of each series of one stream: a clipped exponentially weighted moving average (EWMA).

It takes up drift that is too slow to call a change, and the clip keeps outliers from dragging it. It stands
still during an alarm, or it would absorb the fault. It moves only once in a block of samples, which makes it
nearly free.
"""

import numpy as np
from numpy import isnan, maximum, minimum, putmask

from edge_runtime.arrays import ZERO, Array, Flags, block_limits
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.stateful import Stateful

BLOCK = 16

_SUM = np.ones(BLOCK).dot


class Baseline(Stateful):
    """`trusted` is the baseline, or NaN while it is still being learnt.

    One that is learnt anew starts as a block's median, until it has seen `seed` readings, and goes on as a
    running mean. A drifting one is learnt anew after an absence of `patience` times its time constant.
    """

    STATE = ("value", "seen", "absent", "block", "filled")

    def __init__(self, filter: Filter, seed: int = 5, patience: float = 0.25) -> None:
        size = len(filter.origin)
        self._filter, self._seed, self._patience = filter, seed, patience
        self.value = np.zeros(size)
        self.seen = np.full(size, np.inf)  # the readings learnt from; infinite once the usual rate applies
        self.absent = np.zeros(size)  # the samples since the last reading
        self.moves = bool(filter.rate.any())
        self.block, self.filled = np.zeros((BLOCK * self.moves, size)), 0  # the values that wait
        self.hold(np.zeros(size, bool))
        self.restart(np.ones(size, bool))

    def restore(self, state: dict) -> None:
        super().restore(state)
        self._review()

    def hold(self, series: Flags) -> None:
        """These baselines stand still, and the others move."""
        self._low, self._high = block_limits(np.where(series, 0.0, self._filter.reach), BLOCK)
        self._forgets = (self._filter.drifts > 0) & ~series

    def restart(self, series: Flags) -> None:
        """As at the start: those that drift are learnt anew, and the others are zero."""
        drifting = series & (self._filter.drifts > 0)
        self.value, self.seen[series] = np.where(series, 0.0, self.value), np.inf
        self.value[drifting], self.seen[drifting] = np.nan, 0
        self.block[:, series] = np.nan
        self._review()

    def skip(self, samples: float | Array) -> None:
        """Note that so many samples went by without a reading."""
        self.absent += samples
        if 1 in self._forgets.tobytes():
            late = self.absent * self._filter.rate > self._patience * (1 + self._filter.usual_gap)
            if (lost := late & self._forgets & (self.seen > 0)).any():
                self.restart(lost)

    def step(self, y: Array) -> None:
        self.block[self.filled] = y
        self.filled = (self.filled + 1) % BLOCK
        if not self.filled:
            self._absorb(self.block)

    def run(self, Y: Array) -> Array:
        """Take the rows, and return `trusted` as it stood before each."""
        waiting, trusted = self.filled, [self.trusted]
        rows = np.concatenate((self.block[:waiting], Y))
        whole, self.filled = divmod(len(rows), BLOCK)
        for block in rows[: whole * BLOCK].reshape(whole, BLOCK, Y.shape[1]):
            self._absorb(block)
            trusted.append(self.trusted)
        self.block[: self.filled] = rows[whole * BLOCK :]
        return np.array(trusted).repeat(BLOCK, axis=0)[waiting : len(rows)]

    def _absorb(self, block: Array) -> None:
        pull, gain = minimum(maximum(block - self.value, self._low), self._high), self._filter.rate
        unknown = isnan(pull)
        if gaps := 1 in unknown.tobytes():
            putmask(pull, unknown, ZERO)
        if self._learning:
            gain = self._learn(block, pull)
        self.trusted = self.value = self.value + gain * _SUM(pull)
        if self._learning:
            self._review()
        if gaps:
            empty = isnan(np.fmax.reduce(block))
            putmask(self.absent, ~empty, ZERO)
            self.skip(BLOCK * empty)
        else:
            self.absent.fill(0)

    def _learn(self, block: Array, pull: Array) -> Array:
        """Seed the baselines that are new, which no `pull` then moves. Returns the weight of a pull."""
        filter, count = self._filter, _SUM(block == block)
        if (seeding := (self.seen < self._seed) & (count > 0)).any():
            self.value[seeding], pull[:, seeding] = np.nanmedian(block[:, seeding], axis=0), 0.0
        self.seen += count
        gain = maximum(filter.rate, 1 / maximum(self.seen, 1))
        self.seen[(gain == filter.rate) & (self.seen >= maximum(filter.warmup, self._seed))] = np.inf
        return gain

    def _review(self) -> None:
        self._learning = 0 in np.isinf(self.seen).tobytes()
        self.trusted = np.where(self.seen >= self._filter.warmup, self.value, np.nan)
