"""One stream's filter at work: raw samples in, signals out, in the order of `filter.SIGNALS`."""

from typing import Any

import numpy as np

from edge_runtime.baseline import Baseline
from edge_runtime.filter import Filter
from edge_runtime.predictor import Predictor
from edge_runtime.quadratic import Array

_LARGEST = 1e15  # in a channel's own unit; a reading beyond it says no more than one at it


class Signals:
    __slots__ = ("_filter", "_last", "_predictor", "_previous", "baseline")

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self.baseline, self._predictor = Baseline(filter), Predictor(filter)
        self._previous = np.full(len(filter.origin), np.nan)  # the sample before
        self._last = self._previous  # each channel's last reading, however old

    def state(self) -> list[Any]:
        return [self.baseline.state(), self._predictor.state(), self._previous, self._last]

    def restore(self, state: list[Any]) -> None:
        self.baseline.restore(state[0])
        self._predictor.restore(state[1])
        self._previous, self._last = state[2:]

    def relearn(self) -> None:
        """Forget the past. A baseline that never moves is a limit that the user set, and stays."""
        self.baseline.relearn(self._filter.rate > 0)
        self._predictor.skip(np.inf)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.baseline.skip(samples)
        self._predictor.skip(samples)
        self._previous = np.full(len(self._previous), np.nan)

    def step(self, x: Array) -> Array:
        filter, baseline = self._filter, self.baseline
        y, complete = self._scaled(x)
        level = y - baseline.trusted
        surprise = self._predictor.step(y)
        window = np.concatenate((level, self._previous - baseline.trusted))
        relation = filter.link_ones.dot(window.take(filter.link_inputs) * filter.link_weights)
        repeat = y == self._last if complete else np.where(y == y, y == self._last, np.nan)
        self._previous, self._last = y, y if complete else np.where(y == y, y, self._last)
        baseline.step(y)
        return np.concatenate((level, surprise, relation, repeat))

    def run(self, X: Array) -> Array:
        """As `step` on each row."""
        filter = self._filter
        Y, complete = self._scaled(X)
        trusted = self.baseline.run(Y)
        level = Y - trusted
        surprise = self._predictor.run(Y)
        window = np.hstack((level, np.vstack((self._previous, Y[:-1])) - trusted))
        relation = np.zeros(Y.shape)
        for inputs, weights in zip(filter.link_inputs, filter.link_weights, strict=True):
            relation += window.take(inputs, axis=1) * weights
        last = np.vstack((self._last, Y))
        last = last if complete else fill_forward(last)
        repeat = last[:-1] == Y if complete else np.where(Y == Y, last[:-1] == Y, np.nan)
        self._previous, self._last = Y[-1].copy(), last[-1].copy()
        return np.hstack((level, surprise, relation, repeat))

    def _scaled(self, x: Array) -> tuple[Array, bool]:
        """The readings in their own unit, and whether none is missing."""
        y = (x - self._filter.origin) / self._filter.unit
        if np.vdot(y, y) < _LARGEST * _LARGEST:
            return y, True
        return y.clip(-_LARGEST, _LARGEST), False


def fill_forward(table: Array) -> Array:
    """Each NaN replaced by the last number above it, if there is one."""
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)
