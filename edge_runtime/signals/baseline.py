"""The slow baseline of each series of one stream: a clipped exponentially weighted moving average (EWMA).

It takes up drift that is too slow to call a change, and the clip keeps outliers from dragging it. It stands
still during an alarm, or it would absorb the fault. It moves only once in a block of samples, which makes it
nearly free.
"""

import numpy as np
from numpy import maximum, minimum

from edge_runtime.arrays import Array, Flags, sum_of_squares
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
        self._held, self._reach = series, np.where(series, 0.0, self._filter.reach)

    def restart(self, series: Flags) -> None:
        """As at the start: those that drift are learnt anew, and the others are zero."""
        drifting = series & (self._filter.drifts > 0)
        self.value[series], self.seen[series] = 0.0, np.inf
        self.value[drifting], self.seen[drifting] = np.nan, 0
        self.block[:, series] = np.nan
        self._review()

    def skip(self, samples: float | Array) -> None:
        """Note that so many samples went by without a reading."""
        filter = self._filter
        self.absent += samples
        lost = self.absent * filter.rate > self._patience * (1 + filter.usual_gap)
        if (lost := lost & (filter.drifts > 0) & ~self._held & (self.seen > 0)).any():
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
        filter = self._filter
        pull = minimum(maximum(block - self.value, -self._reach), self._reach)
        if self._settled and sum_of_squares(total := _SUM(pull)) >= 0:
            self.value += filter.rate * total
            self.trusted = self.value.copy()
            self.absent.fill(0)
            return
        count, gain = _SUM(block == block), filter.rate
        if not self._settled:
            seeding = (self.seen < self._seed) & (count > 0)
            self.seen += count
            gain = maximum(gain, 1 / maximum(self.seen, 1))
            self.value[seeding], pull[:, seeding] = np.nanmedian(block[:, seeding], axis=0), 0.0
            self.seen[(gain == filter.rate) & (self.seen >= maximum(filter.warmup, self._seed))] = np.inf
        self.value += gain * _SUM(np.where(pull == pull, pull, 0.0))
        self.absent[count > 0] = 0
        self._review()
        if not count.all():
            self.skip(BLOCK * (count == 0))

    def _review(self) -> None:
        self._settled = bool(np.isinf(self.seen).all())
        self.trusted = np.where(self.seen >= self._filter.warmup, self.value, np.nan)
