"""One stream's filter at work: raw samples in, signals out, in the order of `filter.SIGNALS`."""

from math import isnan
from typing import Any

import numpy as np
from numpy import subtract

from edge_runtime.arrays import Array, product, sum_of_squares, tame
from edge_runtime.artifact.filter import FARTHEST, SIGNALS, Filter
from edge_runtime.signals.baseline import Baseline
from edge_runtime.signals.predictor import Predictor


class Signals:
    __slots__ = ("_filter", "_last", "_parts", "_predictor", "_previous", "baseline")

    def __init__(self, filter: Filter) -> None:
        self._filter = filter
        self.baseline, self._predictor = Baseline(filter), Predictor(filter)
        self._previous = np.full(len(filter.origin), np.nan)  # the sample before
        self._last = self._previous  # each channel's last reading, however old
        size = len(filter.origin)
        work = np.zeros((1 + len(SIGNALS)) * size)  # the levels of the sample before, then the signals
        self._parts = (*work.reshape(-1, size), work[: 2 * size], work[size:])

    def state(self) -> list[Any]:
        return [self.baseline.state(), self._predictor.state(), self._previous, self._last]

    def restore(self, state: list[Any]) -> None:
        self.baseline.restore(state[0])
        self._predictor.restore(state[1])
        self._previous, self._last = state[2:]

    def latest(self) -> tuple[Array, Array]:
        """Each channel's last reading and its baseline, in the user's units."""
        origin, unit = self._filter.origin, self._filter.unit
        return origin + unit * self._last, origin + unit * self.baseline.trusted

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
        """The result is overwritten by the next call."""
        before, level, surprise, relation, repeat, window, signals = self._parts
        y, complete = self._scaled(x)
        trusted, links = self.baseline.trusted, self._filter.links
        subtract(y, trusted, level)
        self._predictor.step(y, surprise)
        if links is not None:
            subtract(self._previous, trusted, before)
            window.dot(links, relation)
            if isnan(relation.item(0)):  # one NaN in the window makes all of them NaN
                relation[:] = _relations_with_gaps(window, links)
        repeat[:] = y == self._last if complete else np.where(y == y, y == self._last, np.nan)
        self._previous, self._last = y, y if complete else np.where(y == y, y, self._last)
        self.baseline.step(y)
        return signals

    def run(self, X: Array) -> Array:
        """As `step` on each row."""
        size, links = X.shape[1], self._filter.links
        Y, complete = self._scaled(X)
        signals = np.empty((len(X), len(SIGNALS) * size))
        level, surprise, relation, repeat = signals.reshape(len(X), -1, size).swapaxes(0, 1)
        trusted = self.baseline.run(Y, complete)
        subtract(Y, trusted, level)
        surprise[:] = self._predictor.run(Y)
        relation[:] = 0.0 if links is None else self._relations(Y, trusted, level, links)
        last = Y if complete else fill_forward(np.vstack((self._last, Y)))[1:]
        repeat[0], repeat[1:] = Y[0] == self._last, Y[1:] == last[:-1]
        if not complete:
            repeat[np.isnan(Y)] = np.nan
        self._previous, self._last = Y[-1].copy(), last[-1].copy()
        return signals

    def _relations(self, Y: Array, trusted: Array, level: Array, links: Array) -> Array:
        """Overwrites `trusted`."""
        before, size = trusted, Y.shape[1]
        before[0] = self._previous - trusted[0]
        subtract(Y[:-1], trusted[1:], before[1:])
        relations = product(level, links[size:])
        relations += product(before, links[:size])
        if not np.isnan(relations[:, 0]).any():
            return relations
        return _relations_with_gaps(np.hstack((before, level)), links)

    def _scaled(self, x: Array) -> tuple[Array, bool]:
        """The readings in their own unit, and whether none is missing."""
        filter = self._filter
        if sum_of_squares(x) < filter.ordinary:
            y = x - filter.origin
            y /= filter.unit
            return y, True
        return ((tame(x) - filter.origin) / filter.unit).clip(-FARTHEST, FARTHEST), False


def _relations_with_gaps(window: Array, links: Array) -> Array:
    """A missing level makes only the relations that need it missing."""
    missing = np.isnan(window)
    relations = product(np.where(missing, 0.0, window), links)
    gaps = np.flatnonzero(np.atleast_2d(missing).any(axis=0))
    relations[product(missing[..., gaps], np.abs(links[gaps])) > 0] = np.nan
    return relations


def fill_forward(table: Array) -> Array:
    """Each NaN replaced by the last number above it, if there is one."""
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)
