"""The slow baseline of each series of one stream: an exponential moving average that outliers cannot drag.

It takes up drift that is too slow to call a change. It stands still during an incident, or it would absorb
the fault, and it moves only once in a block of samples, which makes it nearly free.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy import fmax, fmin
from numpy.typing import NDArray

from edge_runtime.arrays import Array, sum_of_squares
from edge_runtime.artifact.filter import Filter

BLOCK = 16
_SEED = 5  # a new baseline is a block's median until it has seen this many readings
_FORGET = 0.25  # a drifting baseline is learnt again after an absence of this share of its time constant
_SUM = np.ones(BLOCK).dot


class Baseline:
    """`trusted` is the baseline, or NaN while it is still being learnt."""

    __slots__ = (
        "_absent",
        "_block",
        "_filter",
        "_held",
        "_phase",
        "_reach",
        "_seen",
        "_settled",
        "_value",
        "trusted",
    )

    def __init__(self, filter: Filter) -> None:
        size = len(filter.origin)
        self._filter = filter
        self._block, self._phase = np.zeros((BLOCK, size)), 0
        self._absent = np.zeros(size)
        self._seen = np.full(size, np.inf)  # readings learnt from; infinite once the usual rate applies
        self._value = np.zeros(size)
        self.hold(np.zeros(size, bool))
        self.relearn(filter.drifts > 0)

    def state(self) -> list[Any]:
        return [self._block[: self._phase].copy(), np.array([self._absent, self._seen, self._value])]

    def restore(self, state: list[Any]) -> None:
        self._phase = len(state[0])
        self._block[: self._phase] = state[0]
        self._absent, self._seen, self._value = state[1].copy()
        self._review()

    def hold(self, channels: NDArray[np.bool_]) -> None:
        """These baselines stand still, and the others move."""
        self._held, self._reach = channels, _reaches(self._filter, channels.tobytes())

    def relearn(self, channels: NDArray[np.bool_]) -> None:
        self._value = np.where(channels, np.nan, self._value)
        self._seen[channels] = 0
        self._block[:, channels] = np.nan
        self._review()

    def skip(self, samples: float | Array) -> None:
        """Note that so many samples went by without a reading."""
        filter = self._filter
        self._absent += samples
        lost = self._absent * filter.rate > _FORGET * (1 + filter.usual_gap)
        lost &= (filter.drifts > 0) & ~self._held & (self._seen > 0)
        if lost.any():
            self.relearn(lost)

    def step(self, y: Array) -> None:
        self._block[self._phase] = y
        self._phase += 1
        if self._phase == BLOCK:
            self._phase = 0
            self._absorb(self._block[None], sum_of_squares(self._block) >= 0)

    def run(self, Y: Array, complete: bool) -> Array:
        """Take the rows, and return `trusted` as it stood before each."""
        old = self._block[: self._phase]
        rows = np.concatenate((old, Y)) if len(old) else Y
        whole, self._phase = divmod(len(rows), BLOCK)
        blocks = rows[: whole * BLOCK].reshape(whole, BLOCK, Y.shape[1])
        trusted = [self.trusted, *self._absorb(blocks, complete and sum_of_squares(old) >= 0)]
        self._block[: self._phase] = rows[whole * BLOCK :]
        return np.array(trusted).repeat(BLOCK, axis=0)[len(old) : len(rows)]

    def _absorb(self, blocks: Array, complete: bool) -> list[Array]:
        """Returns `trusted` after each block."""
        (low, high), rate = self._reach, self._filter.rate
        trusted: list[Array] = []
        for block in blocks:
            pull = block - self._value
            if self._settled and (complete or sum_of_squares(block) >= 0):
                move = _SUM(fmax(fmin(pull, high, pull), low, pull))
                move *= rate
                self.trusted = self._value = self._value + move
                if not complete or not trusted:
                    self._absent.fill(0)
            else:
                self._learn(block, pull.clip(low, high))
            trusted.append(self.trusted)
        return trusted

    def _learn(self, block: Array, pull: Array) -> None:
        """For a block with missing readings, or while some baseline is new."""
        filter = self._filter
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


@lru_cache(maxsize=64)
def _reaches(filter: Filter, held: bytes) -> tuple[Array, Array]:
    """The limits on a block's pull, shared by streams. In its shape, they are twice as fast to apply."""
    high = np.tile(np.where(np.frombuffer(held, bool), 0.0, filter.reach), (BLOCK, 1))
    return -high, high
