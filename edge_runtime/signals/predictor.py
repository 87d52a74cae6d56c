"""The prediction error of each series of one stream: its value less a weighted sum of the last few.

An outlier must not enter that history, or it would echo through the next predictions and pass for a burst
of noise. So a value with a large error is replaced by its prediction, until several in a row show that the
series has really moved. A missing value repeats the last one. After a gap the history is out of date, and
errors are *muted*, which makes them missing, until it has refilled.
"""

import math
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy import absolute, isnan, less_equal, multiply, putmask, subtract
from numpy.lib.stride_tricks import sliding_window_view

from edge_runtime.arrays import NAN, ONE, ZERO, Array, Flags, column_runs, fill_forward
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.stateful import Stateful

_LONG = 1e15  # samples: a gap that stands for any longer one


class Burst(NamedTuple):
    """The recent large errors of one series."""

    outliers: int
    left: int  # the values until they are forgotten
    gap: float  # the missed samples that they followed, or 0 if the history was up to date


class Predictor(Stateful):
    """The first `strikes` outliers of a burst are kept out of the history. Later ones are believed."""

    STATE = ("history", "missed", "gap", "muted", "bursts", "unsettled")

    def __init__(self, filter: Filter, strikes: int = 3) -> None:
        self._filter, self._strikes, size = filter, strikes, len(filter.limit)
        self._window = np.zeros((1 + len(filter.taps), size))  # the present values, and then their history
        self._present, self.history = self._window[0], self._window[1:]  # newest first
        flat = self._window.reshape(-1).data
        self._older, self._newer = flat[size:], flat[:-size]  # these shift it far faster than NumPy does
        # The error is the sum of the terms, which are the window times the weights.
        self._weights, self._terms = np.vstack([np.ones(size), -filter.taps]), np.empty(self._window.shape)
        self._add_up = np.ones(len(self._window)).dot  # several times as fast as `sum`
        self.missed = np.zeros(size)  # the samples since each series last had a value
        self.gap = np.zeros(size)  # the length of its last gap
        self.muted = np.zeros(size)  # its errors are muted while this count of samples is above 0
        self.bursts: dict[int, Burst] = {}  # by series
        self.unsettled = False  # whether any value is missing, or any error muted
        self._refill = filter.orders + 2.0
        self.skip(_LONG)

    def skip(self, samples: float | Array) -> None:
        """Note that so many samples went by without a value."""
        np.minimum(self.missed + samples, _LONG, out=self.missed)
        self._note_gaps()
        self.unsettled = True

    def mute(self, series: Flags) -> None:
        """For as long as a step takes to pass through the history of these series."""
        self.skip(_LONG * series)

    def step(self, y: Array, error: Array) -> None:
        """Writes into `error`."""
        self._present[...] = y
        self._add_up(multiply(self._window, self._weights, self._terms), error)
        if self.unsettled or self.bursts or 0 in less_equal(absolute(error), self._filter.limit).tobytes():
            self._step_with_care(y, error)
        self._older[:] = self._newer

    def run(self, Y: Array) -> Array:
        """As `step` on each row: predict as if there were no outliers, then redo the stretches with some."""
        filter, lags, absent = self._filter, len(self.history), isnan(Y)
        series, gaps = np.concatenate([self.history[::-1], Y]), np.zeros(Y.shape)
        if absent.any():
            series = fill_forward(series)
        error = np.einsum("tjl,lj->tj", sliding_window_view(series[:-1], lags, 0), filter.taps[::-1])
        subtract(Y, error, error)
        large = absolute(error) > filter.limit
        large[0, list(self.bursts)] = True
        if self.unsettled or absent.any():
            self._find_gaps(absent, gaps)
            putmask(error, gaps > 0, NAN)
        for j in np.flatnonzero(large.any(axis=0)).tolist() if large.any() else ():
            columns = (table[:, j].data for table in (Y, gaps, series, error))
            self._redo(j, np.flatnonzero(large[:, j]).tolist(), *columns)
        self.history[:] = series[: -lags - 1 : -1]
        return error

    def _note_gaps(self) -> None:
        long = self.missed > self._filter.usual_gap
        putmask(self.gap, long, self.missed)
        putmask(self.muted, long, self._refill)

    def _step_with_care(self, y: Array, error: Array) -> None:
        """Keeps missing values and outliers out of the history, and mutes errors."""
        absent, large = isnan(y), (absolute(error) > self._filter.limit).nonzero()[0].tolist()
        self.missed += ONE
        putmask(self.missed, ~absent, ZERO)
        self.muted -= ONE
        self._note_gaps()
        muted = self.muted > ZERO
        putmask(error, muted, NAN)
        self.unsettled = 1 in muted.tobytes() or 1 in absent.tobytes()
        putmask(self._present, absent, self.history[0])
        for j in {*large, *self.bursts}:
            if not absent[j]:
                predicted, gap = -sum(self._terms[1:, j].tolist()), self.gap.item(j) if muted[j] else 0.0
                self._present[j], error[j] = self._judge(j, y.item(j), predicted, gap)

    def _find_gaps(self, absent: Flags, gaps: Array) -> None:
        """As in `_step_with_care`. Writes into `gaps`, for each muted error, the length of its gap."""
        early = gaps[: int(self._refill.max())]
        early[:] = self.gap * (self.muted > np.arange(1, len(early) + 1)[:, None])
        self.muted -= len(gaps)
        series, starts, stops = column_runs(absent)
        lengths = stops - starts + self.missed[series] * (starts == 0)
        self.missed.fill(0)
        self.missed[series[stops == len(gaps)]] = lengths[stops == len(gaps)]
        long = lengths > self._filter.usual_gap[series]
        series, stops, lengths = series[long], stops[long], lengths[long]
        ends = stops + self._refill[series].astype(int) - 1
        for j, stop, end, length in zip(
            *(each.tolist() for each in (series, stops, ends, lengths)), strict=True
        ):
            gaps[stop:end, j], self.gap[j], self.muted[j] = length, length, end + 1 - len(gaps)
        self.unsettled = bool((self.muted > 0).any() or absent[-1].any())

    def _redo(self, j: int, starts: list[int], values: Any, gaps: Any, series: Any, error: Any) -> None:
        """One series, value by value, from each of the rows `starts` until its history is as was assumed."""
        lags, order = len(self.history), self._filter.orders.item(j)
        taps, row = self._filter.taps[order - 1 :: -1, j].tolist(), 0
        for start in starts:
            row, until = max(row, start), start
            while row < len(error) and (row <= until or j in self.bursts):
                now, entering = row + lags, series[row + lags - 1]
                if (y := values[row]) == y:
                    predicted = sum(map(mul, taps, series[now - order : now]))
                    entering, error[row] = self._judge(j, y, predicted, gaps[row])
                if series[now] != entering:
                    series[now], until = entering, row + lags
                row += 1

    def _judge(self, j: int, y: float, predicted: float, gap: float) -> tuple[float, float]:
        """What enters the history, and the error to report. `gap` is the one that mutes it, or 0."""
        filter, error = self._filter, y - predicted
        outliers, left, earlier_gap = self.bursts.pop(j, (0, 0, 0.0))
        gap, limit = max(gap, earlier_gap), filter.limit.item(j)
        if abs(error) > limit:
            outliers, left = outliers + 1, filter.orders.item(j) + 1
            y = predicted if outliers <= self._strikes else y
        if left > 1:
            self.bursts[j] = Burst(outliers, left - 1, gap)
        if not gap:
            return y, error
        # Over a short gap a random walk drifts as the root of its length, and a series with momentum, whose
        # prediction has negative taps, in proportion. A jump well beyond that still counts.
        drift = (1 + gap) ** (0.5 if filter.taps[:, j].min() > -0.1 else 1.0)
        return y, error if gap <= filter.bridge and abs(error) > limit * drift else math.nan
