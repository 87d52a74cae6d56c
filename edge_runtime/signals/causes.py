"""The causes of one stream as the variables of its regression, and how far they can be trusted.

A regression is only good where it has seen data. There are two reasons for *doubt*. Conditions are
*unfamiliar* when the given values and their moving averages lie far from every prototype of the recording.
And after a start or a gap, a moving average has not yet seen enough.
"""

import math
from typing import Any

import numpy as np
from numpy import maximum

from edge_runtime.arrays import Array, last_true, product
from edge_runtime.artifact.machine import Regression
from edge_runtime.signals.stateful import Stateful

_TINY = 1e-9  # the weight of the present value in an average, so that an empty one has a value too


class Causes(Stateful):
    """`step` and `run` give the variables, and the doubts in the order of `Regression.widening`.

    An average is a weighted sum of the earlier values over the sum of their weights, so a gap only ages it.
    A wild given value counts as at most `reach` recorded ranges beyond the recording.
    """

    STATE = ("sums", "weights", "latest", "missed")

    def __init__(self, model: Regression, reach: float = 1.0) -> None:
        self._model, self._keep, self._reach = model, 1 - model.rates, reach
        self._strict = model.widening is None  # format 2 takes the variables that are in doubt to be missing
        self._given = _rows(model.causes, model.origin, model.unit)
        self._averaged = _rows(np.arange(len(model.rates)), model.sources, model.rates, model.settled)
        self._compared = model.compared.tolist() if len(model.prototypes) else []
        self.sums, self.weights = np.zeros((2, len(model.rates)))
        # For each average, its source's last known value and the samples since.
        self.latest, self.missed = np.zeros(len(model.rates)), np.full(len(model.rates), model.bridge + 1.0)
        # Views of those four, through which Python reads and writes a single value fastest.
        self._cells: Any = self.sums.data, self.weights.data, self.latest.data, self.missed.data
        self._nearest = [math.inf] * len(self._compared)  # the prototype that the last search found

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.sums *= self._keep**samples
        self.weights *= self._keep**samples
        self.missed += min(samples, self._model.bridge + 1)

    def step(self, x: Array, states: list[float]) -> tuple[Array, Array]:
        """For one sample, given the states of the switches. With few causes, plain Python beats NumPy."""
        model, low, high = self._model, -self._reach, 1 + self._reach
        variables, doubts = [1.0], [0.0]
        for channel, origin, unit in self._given:
            value = (x.item(channel) - origin) / unit
            variables.append(low if value < low else high if value > high else value)
        variables += states
        sums, weights, latest, missed = self._cells
        for k, source, rate, settled in self._averaged:
            value, weight = variables[source], weights[k]
            if value == value:
                latest[k], missed[k] = value, 0.0
            else:
                value, missed[k] = latest[k], missed[k] + 1
            doubts.append(settled - weight if weight < settled else 0.0)
            average = (sums[k] + _TINY * value) / (weight + _TINY)
            variables.append(math.nan if self._strict and weight < settled else average)
            gain = rate if missed[k] <= model.bridge else 0.0
            sums[k], weights[k] = sums[k] * (1 - rate) + gain * value, weight * (1 - rate) + gain
        if self._compared:
            doubts[0] = self._beyond([variables[k] for k in self._compared])
        if doubts[0] and self._strict:
            variables = [math.nan if k in self._compared else each for k, each in enumerate(variables)]
        return np.array(variables), np.array(doubts)

    def run(self, X: Array, states: Array) -> tuple[Array, Array]:
        """As `step` on each row."""
        model = self._model
        given = ((X[:, model.causes] - model.origin) / model.unit).clip(-self._reach, 1 + self._reach)
        V, doubts = np.hstack([np.ones((len(X), 1)), given, states]), np.zeros((len(X), 1 + len(model.rates)))
        if len(model.rates):
            values = V[:, model.sources]
            last = last_true(values == values, -1 - self.missed)
            missed = np.arange(len(X))[:, None] - last
            values = np.take_along_axis(np.vstack([self.latest, values]), (1 + last).clip(0).astype(int), 0)
            rates = model.rates * (missed <= model.bridge)
            sums, weights = self._scan(self.sums, rates * values), self._scan(self.weights, rates)
            averages = (sums[:-1] + _TINY * values) / (weights[:-1] + _TINY)
            doubts[:, 1:] = lacking = maximum(model.settled - weights[:-1], 0.0)
            V = np.hstack([V, np.where(lacking, np.nan, averages) if self._strict else averages])
            self.sums[:], self.weights[:] = sums[-1], weights[-1]
            self.latest[:], self.missed[:] = values[-1], missed[-1]
        if self._compared:
            doubts[:, 0] = maximum(distances(V[:, model.compared], model.prototypes) - model.radius, 0)
        if self._strict:
            V[np.ix_(doubts[:, 0] > 0, model.compared)] = np.nan
        return V, doubts

    def _scan(self, first: Array, news: Array) -> Array:
        """s ← keep × s + news, before each row and after the last, by the scan of Hillis and Steele."""
        sums, lag, keep = np.vstack([first, news]), 1, self._keep
        while lag < len(sums):
            sums[lag:] += keep * sums[:-lag]
            lag, keep = 2 * lag, keep * keep * (keep > 1e-20)  # zero is faster than a subnormal number
        return sums

    def _beyond(self, point: list[float]) -> float:
        """How far the point is beyond what is familiar. Mostly the last one's prototype is near enough."""
        model, scale = self._model, math.sqrt(len(point))
        if math.dist(point, self._nearest) <= model.radius * scale:
            return 0.0
        differences = model.prototypes - point
        if math.isnan(sum(point)):
            differences = differences.compress(differences[0] == differences[0], axis=1)
        squares = (differences * differences).dot(np.ones(known := differences.shape[1]))
        self._nearest = model.prototypes[nearest := squares.argmin()].tolist()
        return max(math.sqrt(squares[nearest] / max(known, 1)) - model.radius, 0.0)


def _rows(*columns: np.ndarray) -> list[tuple[Any, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def distances(points: Array, prototypes: Array) -> Array:
    """From each point to its nearest prototype: the root mean square over the coordinates that it has."""
    known = points == points
    filled = np.where(known, points, 0.0)
    squares = product(np.hstack([known, -2 * filled]), np.hstack([prototypes**2, prototypes]).T).min(axis=1)
    squares += (filled * filled).sum(axis=1)
    return np.sqrt(maximum(squares, 0.0) / maximum(known.sum(axis=1), 1))


def terms(model: Regression, V: Array) -> Array:
    """The regression's terms, for one sample's variables or for a row each."""
    factors = maximum(V.take(model.variables, -1), model.knots) - model.shifts
    return factors.take(model.pairs[0], -1) * factors.take(model.pairs[1], -1)
