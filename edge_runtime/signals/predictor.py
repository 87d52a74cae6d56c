"""The prediction error of each series of one stream: its value less a weighted sum of the last few.

An outlier must not enter that history, or it would echo through the next predictions and pass for a burst
of noise. So a value with a large error is replaced by its prediction, until several in a row show that the
series has really moved. After a gap the history is out of date, and errors are muted until it has refilled.
"""

import math
from operator import mul
from typing import Any

import numpy as np
from numpy import absolute, subtract
from numpy.lib.stride_tricks import sliding_window_view

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter

_MOMENTUM = -0.1
_STRIKES = 3  # large errors that are kept out of the history before they are believed


class Predictor:
    """Ordinary values go through NumPy.

    After a missing one or an outlier, `_recover` takes over for a while.
    """

    __slots__ = ("_filter", "_history", "_unsettled", "_views")

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._history = np.zeros(filter.taps.shape)  # newest first
        flat, size = self._history.reshape(-1).data, len(filter.limit)
        self._views: Any = flat[size:], flat[:-size]  # these shift it far faster than NumPy does
        # For each series that is recovering: the values that it has just missed, the samples for which it
        # is still muted, its outliers so far, the samples until those are forgotten, and its last gap.
        self._unsettled: dict[int, list[float]] = {}
        self.skip(math.inf)

    def state(self) -> list[Any]:
        return [self._history.copy(), [[j, *counts] for j, counts in self._unsettled.items()]]

    def restore(self, state: list[Any]) -> None:
        self._history[:] = state[0]
        self._unsettled = {j: [*counts, math.inf][:5] for j, *counts in state[1]}  # version 1 has no gap

    def skip(self, samples: float) -> None:
        """Note that so many samples went by without a reading."""
        for j in range(len(self._filter.limit)):
            self._unsettled.setdefault(j, [0, 0, 0, 0, 0])[0] += samples

    def step(self, y: Array, error: Array) -> None:
        """Writes into `error`."""
        filter, history, (older, newer) = self._filter, self._history, self._views
        predicted = filter.ones.dot(filter.taps * history)
        subtract(y, predicted, error)
        ordinary = absolute(error) <= filter.limit
        if self._unsettled or 0 in ordinary.tobytes():
            y = y.copy()
            for j in {*self._unsettled, *np.flatnonzero(~ordinary).tolist()}:
                y[j], error[j] = self._recover(j, y.item(j), predicted.item(j), history.item(0, j))
        older[:] = newer
        history[0] = y

    def run(self, Y: Array) -> Array:
        """As `step` on each row: predict as if all were ordinary, then redo the stretches that were not."""
        filter, lags = self._filter, len(self._history)
        series = np.concatenate([self._history[::-1], Y])
        error = np.einsum("tjl,lj->tj", sliding_window_view(series[:-1], lags, 0), filter.taps[::-1])
        subtract(Y, error, error)
        odd = ~(np.abs(error) <= filter.limit)
        odd[0, list(self._unsettled)] = True
        for j in set((np.flatnonzero(odd) % Y.shape[1]).tolist()):
            self._redo(j, np.flatnonzero(odd[:, j]).tolist(), series[:, j].data, error[:, j].data)
        self._history[:] = series[: -lags - 1 : -1]
        return error

    def _redo(self, j: int, odd_rows: list[int], series: Any, error: Any) -> None:
        lags, order = len(self._history), self._filter.orders[j]
        taps = self._filter.taps[order - 1 :: -1, j].tolist()
        row = 0
        for start in odd_rows:
            if start < row:
                continue
            row = until = start
            while row < len(error) and (row <= until or j in self._unsettled):
                now = row + lags
                y, predicted = series[now], sum(map(mul, taps, series[now - order : now]))
                series[now], error[row] = self._recover(j, y, predicted, series[now - 1])
                if series[now] != y:
                    until = row + lags
                row += 1

    def _recover(self, j: int, y: float, predicted: float, last: float) -> tuple[float, float]:
        """What enters the history, and the error to report."""
        filter = self._filter
        missed, muted, strikes, calm, gap = self._unsettled.pop(j, (0, 0, 0, 0, 0))
        if y != y:
            self._unsettled[j] = [missed + 1, muted, strikes, calm, gap]
            return last, y
        error, limit, order = y - predicted, filter.limit.item(j), filter.orders[j]
        if missed and missed > filter.usual_gap.item(j):
            # An earlier gap may still be in the history, but counts for less with each that follows.
            gap, muted, strikes = missed + (min(gap, 1e15) / 2 if muted else 0), order + 1, 0
        if abs(error) > limit:
            strikes, calm = strikes + 1, order + 1
            if strikes <= _STRIKES:
                y, muted = predicted, muted and order + 2
        calm = max(calm - 1, 0)
        if muted > 1 or calm:
            self._unsettled[j] = [0, max(muted - 1, 0), strikes if calm else 0, calm, gap]
        if not muted:
            return y, error
        # Over a short gap a random walk drifts as the root of its length, and a series with momentum, whose
        # prediction has negative taps, in proportion. A jump well beyond that still counts.
        power = 0.5 if filter.taps[:, j].min() > _MOMENTUM else 1.0
        return y, error if gap <= filter.bridge and abs(error) > limit * (1 + gap) ** power else math.nan
