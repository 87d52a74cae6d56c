"""The slow baseline of each channel of one stream. It moves once per block of samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.filter import Filter
from edge_runtime.quadratic import Array

BLOCK = 16
_SEED = 5  # a new baseline is a block's median until it has seen this many readings
_FORGET = 0.25  # a drifting baseline is learnt again after an absence of this share of its time constant


class Baseline:
    """`trusted` is the baseline, or NaN while it is still being learnt. A `held` one does not move."""

    __slots__ = ("_absent", "_block", "_filter", "_phase", "_seen", "_settled", "_value", "held", "trusted")

    def __init__(self, filter: Filter) -> None:
        size = len(filter.origin)
        self._filter = filter
        self._block, self._phase = np.zeros((BLOCK, size)), 0
        self._absent = np.zeros(size)
        self._seen = np.full(
            size, np.inf
        )  # readings learnt from; infinite once the usual rate has taken over
        self._value = np.zeros(size)
        self.held = np.zeros(size, bool)
        self.relearn(filter.drifts > 0)

    def state(self) -> list[Any]:
        return [self._block[: self._phase].copy(), np.array([self._absent, self._seen, self._value])]

    def restore(self, state: list[Any]) -> None:
        self._phase = len(state[0])
        self._block[: self._phase] = state[0]
        self._absent, self._seen, self._value = state[1].copy()
        self._review()

    def relearn(self, channels: NDArray[np.bool_]) -> None:
        self._value = np.where(channels, np.nan, self._value)
        self._seen[channels] = 0
        self._block[:, channels] = np.nan
        self._review()

    def skip(self, samples: float | Array) -> None:
        """Note that so many samples went by without a reading."""
        filter = self._filter
        self._absent += samples
        lost = self._absent * filter.rate > _FORGET * (1 + filter.patience)
        lost &= (filter.drifts > 0) & ~self.held & (self._seen > 0)
        if lost.any():
            self.relearn(lost)

    def step(self, y: Array) -> None:
        self._block[self._phase] = y
        self._phase += 1
        if self._phase == BLOCK:
            self._absorb(self._block)

    def run(self, Y: Array) -> Array:
        """Take the rows, and return `trusted` as it stood before each."""
        trusted, lengths = [self.trusted], [min(BLOCK - self._phase, len(Y))]
        self._block[self._phase : self._phase + lengths[0]] = Y[: lengths[0]]
        self._phase += lengths[0]
        block, complete = self._block, not np.isnan(Y.sum() + self._block.sum())
        start = lengths[0]
        while self._phase == BLOCK:
            self._absorb(block, complete)
            block = Y[start : start + BLOCK]
            start += BLOCK
            self._phase = len(block)
            trusted.append(self.trusted)
            lengths.append(self._phase)
        if block is not self._block:
            self._block[: self._phase] = block
        return np.array(trusted).repeat(lengths, axis=0)

    def _absorb(self, block: Array, complete: bool = False) -> None:
        filter, self._phase = self._filter, 0
        reach = np.where(self.held, 0.0, filter.reach)
        pull = np.maximum(np.minimum(block - self._value, reach), -reach)
        if self._settled and (complete or not np.isnan(block.sum())):
            self.trusted = self._value = self._value + filter.rate * pull.sum(axis=0)
            self._absent[:] = 0
            return
        count = BLOCK - np.isnan(block).sum(axis=0)
        seeding = (self._seen < _SEED) & (count > 0)
        self._seen += count
        gain = np.maximum(filter.rate, 1 / np.maximum(self._seen, 1))
        self._value = self._value + gain * np.nansum(pull, axis=0)
        if seeding.any():
            self._value[seeding] = np.nanmedian(block[:, seeding], axis=0)
        self._seen[(gain == filter.rate) & (self._seen >= np.maximum(filter.warmup, _SEED))] = np.inf
        self._absent[count > 0] = 0
        self._review()
        if not count.all():
            self.skip(BLOCK * (count == 0))

    def _review(self) -> None:
        self._settled = bool(np.isinf(self._seen).all())
        self.trusted = np.where(self._seen >= self._filter.warmup, self._value, np.nan)
