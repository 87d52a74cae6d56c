"""One stream's filter at work: series in, signals out, in the order of `artifact.catalogue`.

`step` takes one sample in as few NumPy calls as it can, since their fixed cost is all that counts. `run`
gives the same for a table, and the tests hold the two against each other.
"""

from math import isnan
from typing import Any

import numpy as np
from numpy import subtract

from edge_runtime.arrays import Array, fill_forward, product, product_with_gaps, sum_of_squares, tame
from edge_runtime.artifact.filter import FARTHEST, Filter
from edge_runtime.signals.baseline import Baseline
from edge_runtime.signals.predictor import Predictor


class Filtering:
    """The signals are each series' level and error, and then two for each channel.

    Those two are its reading (its relation in format 1), and whether that reading repeats the last.
    """

    __slots__ = ("_filter", "_format_2", "_parts", "_predictor", "_previous", "baseline", "last")

    def __init__(self, filter: Filter, channels: int, signals: int, format_2: bool) -> None:
        self._filter, self._format_2, size = filter, format_2, len(filter.origin)
        self.baseline, self._predictor = Baseline(filter), Predictor(filter)
        self._previous = np.full(channels, np.nan)  # the sample before
        self.last = self._previous  # each channel's last reading in its own unit, however old
        work = np.zeros(size + signals)  # the levels of the sample before, then the signals
        self._parts = (work[:size], *self._columns(work[size:], channels), work[: 2 * size], work[size:])

    def state(self) -> list[Any]:
        return [self.baseline.state(), self._predictor.state(), self._previous, self.last]

    def restore(self, state: list[Any]) -> None:
        self.baseline.restore(state[0])
        self._predictor.restore(state[1])
        self._previous, self.last = state[2:]

    def relearn(self) -> None:
        """Forget the past. A baseline that never moves is a limit that the user set, and stays."""
        self.baseline.relearn(self._filter.rate > 0)
        self._predictor.skip(np.inf)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.baseline.skip(samples)
        self._predictor.skip(samples)
        self._previous = np.full(len(self._previous), np.nan)

    def step(self, x: Array, series: Array | None = None) -> Array:
        """Without `series`, they are the readings `x`. The result is overwritten by the next call."""
        before, level, error, third, repeat, window, signals = self._parts
        readings, complete = y, whole = self._scaled(x)
        if series is not None:
            y, whole = self._scaled(series)
        trusted, links = self.baseline.trusted, self._filter.links
        subtract(y, trusted, level)
        self._predictor.step(y, error)
        if self._format_2:
            third[:] = readings
        elif links is not None:
            subtract(self._previous, trusted, before)
            window.dot(links, third)
            if isnan(third.item(0)):  # one NaN in the window makes all of them NaN
                third[:] = product_with_gaps(window, links)
        repeat[:] = readings == self.last
        if not whole:
            repeat[np.isnan(y[: len(x)])] = np.nan
        self._previous = readings
        self.last = readings if complete else np.where(readings == readings, readings, self.last)
        self.baseline.step(y)
        return signals

    def run(self, X: Array, series: Array | None = None) -> Array:
        """As `step` on each row."""
        signals, links = np.empty((len(X), len(self._parts[-1]))), self._filter.links
        level, error, third, repeat = self._columns(signals, X.shape[1])
        readings, complete = Y, whole = self._scaled(X)
        if series is not None:
            Y, whole = self._scaled(series)
        trusted = self.baseline.run(Y, whole)
        subtract(Y, trusted, level)
        error[:] = self._predictor.run(Y)
        if self._format_2:
            third[:] = readings
        else:
            third[:] = 0.0 if links is None else self._relations(Y, trusted, level, links)
        last = readings if complete else fill_forward(np.vstack((self.last, readings)))[1:]
        repeat[0], repeat[1:] = readings[0] == self.last, readings[1:] == last[:-1]
        if not whole:
            repeat[np.isnan(Y[:, : X.shape[1]])] = np.nan
        self._previous, self.last = readings[-1].copy(), last[-1].copy()
        return signals

    def _columns(self, signals: Array, channels: int) -> list[Array]:
        size = len(self._filter.origin)
        edges = [0, size, 2 * size, 2 * size + channels, 2 * size + 2 * channels]
        return [signals[..., edges[k] : edges[k + 1]] for k in range(4)]

    def _relations(self, Y: Array, trusted: Array, level: Array, links: Array) -> Array:
        """Overwrites `trusted`."""
        before, size = trusted, Y.shape[1]
        before[0] = self._previous - trusted[0]
        subtract(Y[:-1], trusted[1:], before[1:])
        relations = product(level, links[size:])
        relations += product(before, links[:size])
        if not np.isnan(relations[:, 0]).any():
            return relations
        return product_with_gaps(np.hstack((before, level)), links)

    def _scaled(self, x: Array) -> tuple[Array, bool]:
        """Readings or series in their own unit, and whether none is missing."""
        filter = self._filter
        origin, unit = filter.origin, filter.unit
        if x.shape[-1] != len(origin):  # the channels are the first of the series
            origin, unit = origin[: x.shape[-1]], unit[: x.shape[-1]]
        if sum_of_squares(x) < filter.ordinary:
            y = x - origin
            y /= unit
            return y, True
        return ((tame(x) - origin) / unit).clip(-FARTHEST, FARTHEST), False
