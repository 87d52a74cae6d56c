"""The surprise of each channel of one stream: its reading less a prediction from its own history."""

import math
from operator import mul
from typing import Any

import numpy as np
from numpy import absolute, subtract
from numpy.lib.stride_tricks import sliding_window_view

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter

_STRIKES = 3  # large surprises that are kept out of the history before they are believed


class Predictor:
    """Ordinary readings go through NumPy. After a missing or wild one, `_tend` takes over for a while."""

    __slots__ = ("_filter", "_history", "_unsettled", "_views")

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self._history = np.zeros(filter.taps.shape)  # newest first
        flat, size = self._history.reshape(-1).data, len(filter.limit)
        self._views: Any = flat[size:], flat[:-size]  # these shift it far faster than NumPy does
        self._unsettled: dict[int, list[float]] = {}  # channel → missed, muted, strikes, calm
        self.skip(math.inf)

    def state(self) -> list[Any]:
        return [self._history.copy(), [[j, *counts] for j, counts in self._unsettled.items()]]

    def restore(self, state: list[Any]) -> None:
        self._history[:] = state[0]
        self._unsettled = {j: counts for j, *counts in state[1]}

    def skip(self, samples: float) -> None:
        """Note that so many samples went by without a reading."""
        for j in range(len(self._filter.limit)):
            self._unsettled.setdefault(j, [0, 0, 0, 0])[0] += samples

    def step(self, y: Array, surprise: Array) -> None:
        """Writes into `surprise`."""
        filter, history, (older, newer) = self._filter, self._history, self._views
        predicted = filter.ones.dot(filter.taps * history)
        subtract(y, predicted, surprise)
        ordinary = absolute(surprise) <= filter.limit
        if self._unsettled or 0 in ordinary.tobytes():
            y = y.copy()
            for j in {*self._unsettled, *np.flatnonzero(~ordinary).tolist()}:
                y[j], surprise[j] = self._tend(j, y.item(j), predicted.item(j), history.item(0, j))
        older[:] = newer
        history[0] = y

    def run(self, Y: Array) -> Array:
        """As `step` on each row: predict as if all were ordinary, then redo the stretches that were not."""
        filter, lags = self._filter, len(self._history)
        series = np.concatenate([self._history[::-1], Y])
        surprise = np.einsum("tjl,lj->tj", sliding_window_view(series[:-1], lags, 0), filter.taps[::-1])
        subtract(Y, surprise, surprise)
        odd = ~(np.abs(surprise) <= filter.limit)
        odd[0, list(self._unsettled)] = True
        for j in set((np.flatnonzero(odd) % Y.shape[1]).tolist()):
            self._redo(j, np.flatnonzero(odd[:, j]).tolist(), series[:, j].data, surprise[:, j].data)
        self._history[:] = series[: -lags - 1 : -1]
        return surprise

    def _redo(self, j: int, odd_rows: list[int], series: Any, surprise: Any) -> None:
        lags, order = len(self._history), self._filter.orders[j]
        taps = self._filter.taps[order - 1 :: -1, j].tolist()
        row = 0
        for start in odd_rows:
            if start < row:
                continue
            row = until = start
            while row < len(surprise) and (row <= until or j in self._unsettled):
                now = row + lags
                y, predicted = series[now], sum(map(mul, taps, series[now - order : now]))
                series[now], surprise[row] = self._tend(j, y, predicted, series[now - 1])
                if series[now] != y:
                    until = row + lags
                row += 1

    def _tend(self, j: int, y: float, predicted: float, last: float) -> tuple[float, float]:
        """What enters the history, and the surprise to report."""
        filter = self._filter
        missed, muted, strikes, calm = self._unsettled.pop(j, (0, 0, 0, 0))
        if y != y:
            self._unsettled[j] = [missed + 1, muted, strikes, calm]
            return last, y
        surprise, limit, order = y - predicted, filter.limit.item(j), filter.orders[j]
        if missed and missed > filter.patience.item(j):
            muted, strikes = order + 1, 0
        if abs(surprise) > limit:
            strikes, calm = strikes + 1, order + 1
            if strikes <= _STRIKES:
                y, muted = predicted, muted and order + 2
        calm = max(calm - 1, 0)
        if muted > 1 or calm:
            self._unsettled[j] = [0, max(muted - 1, 0), strikes if calm else 0, calm]
        return y, math.nan if muted else surprise
