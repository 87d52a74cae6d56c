"""One stream's filter at work: readings and series in, signals out, in the order of `artifact.catalogue`.

`step` takes one sample in as few NumPy calls as it can, since their fixed cost is all that counts. `run`
gives the same for a table, and the tests hold the two against each other.
"""

import numpy as np
from numpy import equal, isnan, putmask, subtract

from edge_runtime.arrays import NAN, ONE, ZERO, Array, fill_forward, product_with_gaps, rows_since
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.baseline import Baseline
from edge_runtime.signals.predictor import Predictor
from edge_runtime.signals.stateful import Stateful


class Filtering(Stateful):
    """All is in the filter's unit. The `timings` are left for the caller to fill in."""

    STATE = ("baseline", "predictor", "previous", "last", "missed")

    def __init__(self, filter: Filter, channels: int, timings: int) -> None:
        self._links, series = filter.links, len(filter.origin)
        self.baseline, self.predictor = Baseline(filter), Predictor(filter)
        self.previous = np.full(series, np.nan)  # the series of the last sample
        self.last = np.full(channels, np.nan)  # each channel's last reading, however old
        self.missed = np.zeros(channels)  # the samples since then
        self._any_missed = True
        edges = np.cumsum([0, series, series, channels, channels, timings, series]).tolist()
        self._slices = list(map(slice, edges[:-1], edges[1:]))
        self.repeats, self.timings = self._slices[3:5]
        self.signals = np.zeros(edges[-1])  # of the last `step`
        self._parts = [self.signals[part] for part in self._slices]

    def restore(self, state: dict) -> None:
        self.last, self._any_missed = self.last.copy(), True  # it may be the same array as `previous`
        super().restore(state)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.baseline.skip(samples)
        self.predictor.skip(samples)
        self.previous = np.full(len(self.previous), np.nan)

    def step(self, readings: Array, series: Array, complete: bool) -> None:
        """Writes into `signals`. A sample is `complete` if none of its readings is missing."""
        level, error, third, repeat, _, deviation = self._parts
        baseline = self.baseline
        deviation[...] = series
        subtract(series, baseline.trusted, level)
        self.predictor.step(series, error)
        if self._links is None:
            third[...] = readings
        else:
            third[...] = self._relations(self.previous - baseline.trusted, level)
        repeat[...] = equal(readings, self.last)
        if not complete:
            absent, readings = isnan(readings), readings.copy()
            putmask(repeat, absent, NAN)
            putmask(readings, absent, self.last)
            self.missed += ONE
            putmask(self.missed, ~absent, ZERO)
        elif self._any_missed:
            self.missed.fill(0)
        self.last = readings
        self.previous, self._any_missed = series, not complete
        if baseline.moves:
            baseline.step(series)

    def run(self, readings: Array, series: Array, complete: bool) -> Array:
        """As `step` on each row. Returns the signals."""
        signals = np.empty((len(readings), len(self.signals)))
        level, error, third, repeat, _, deviation = (signals[:, part] for part in self._slices)
        trusted = self.baseline.run(series) if self.baseline.moves else self.baseline.trusted
        deviation[:], error[:] = series, self.predictor.run(series)
        subtract(series, trusted, level)
        if self._links is None:
            third[:] = readings
        else:
            third[:] = self._relations(np.vstack((self.previous, series[:-1])) - trusted, level)
        last = readings if complete else fill_forward(np.vstack((self.last, readings)))[1:]
        repeat[0], repeat[1:] = readings[0] == self.last, readings[1:] == last[:-1]
        if complete:
            self.missed.fill(0)
        else:
            repeat[absent := isnan(readings)] = np.nan
            self.missed = rows_since(~absent, self.missed)
        self.previous, self.last, self._any_missed = series[-1].copy(), last[-1].copy(), True
        return signals

    def _relations(self, before: Array, level: Array) -> Array:
        """Format 1 has these in place of the readings."""
        assert self._links is not None
        return product_with_gaps(np.concatenate((before, level), -1), self._links)
