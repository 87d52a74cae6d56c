"""The causes of one stream as the variables of its regression, and how far they can be trusted.

A regression is only good where it has seen data. There are two reasons for *doubt*. Conditions are
*unfamiliar* when the given values and their moving averages lie far from every prototype of the recording.
And after a start or a gap, a moving average has not yet seen enough.
"""

import math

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
        self._given = list(
            zip(model.causes.tolist(), model.origin.tolist(), model.unit.tolist(), strict=True)
        )
        self.sums, self.weights = np.zeros((2, len(model.rates)))
        # For each average, its source's last known value and the samples since.
        self.latest, self.missed = np.zeros(len(model.rates)), np.full(len(model.rates), model.bridge + 1.0)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.sums *= self._keep**samples
        self.weights *= self._keep**samples
        self.missed += min(samples, self._model.bridge + 1)

    def step(self, x: Array, states: list[float]) -> tuple[Array, Array]:
        """For one sample, given the states of the switches. With few causes, plain Python beats NumPy."""
        model, low, high = self._model, -self._reach, 1 + self._reach
        present = [
            1.0,
            *(min(max((x.item(j) - at) / unit, low), high) for j, at, unit in self._given),
            *states,
        ]
        V, doubts = np.array(present), np.zeros(1 + len(model.rates))
        if len(model.rates):
            values, rates = V[model.sources], model.rates
            if math.isnan(sum(present)):
                self.missed = (self.missed + 1) * (values != values)
                values, rates = (
                    np.where(self.missed, self.latest, values),
                    rates * (self.missed <= model.bridge),
                )
            else:
                self.missed.fill(0)
            V = np.concatenate((V, self._averages(self.sums, self.weights, values, doubts)))
            self.latest = values
            self.sums, self.weights = (
                self.sums * self._keep + rates * values,
                self.weights * self._keep + rates,
            )
        return self._checked(V, doubts)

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
            V = np.hstack([V, self._averages(sums[:-1], weights[:-1], values, doubts)])
            self.sums, self.weights = sums[-1].copy(), weights[-1].copy()
            self.latest, self.missed = values[-1].copy(), missed[-1].copy()
        return self._checked(V, doubts)

    def _scan(self, first: Array, news: Array) -> Array:
        """s ← keep × s + news, before each row and after the last, by the doubling scan of Hillis and Steele."""
        sums, lag, keep = np.vstack([first, news]), 1, self._keep
        while lag < len(sums):
            sums[lag:] += keep * sums[:-lag]
            lag, keep = 2 * lag, keep * keep * (keep > 1e-20)  # zero is faster than a subnormal number
        return sums

    def _averages(self, sums: Array, weights: Array, values: Array, doubts: Array) -> Array:
        """Also writes the weight that each average lacks into `doubts`."""
        model = self._model
        doubts[..., 1:] = lacking = maximum(model.settled - weights, 0.0)
        averages = (sums + _TINY * values) / (weights + _TINY)
        return np.where(lacking, np.nan, averages) if model.widening is None else averages

    def _checked(self, V: Array, doubts: Array) -> tuple[Array, Array]:
        """With the distance beyond what is familiar. Format 2 takes such variables to be missing."""
        model = self._model
        if len(model.prototypes):
            doubts[..., 0] = far = maximum(
                distances(V.take(model.compared, -1), model.prototypes) - model.radius, 0
            )
            if model.widening is None:
                V[..., model.compared] = np.where(far[..., None], np.nan, V[..., model.compared])
        return V, doubts


def distances(points: Array, prototypes: Array) -> Array:
    """From each point to its nearest prototype: the root mean square over the coordinates that it has."""
    if points.ndim == 1:
        squares = ((prototypes - points) ** 2).dot(np.ones(len(points)))
        least = squares[squares.argmin()]
        return (least / len(points)) ** 0.5 if least == least else distances(points[None], prototypes)[0]
    known = points == points
    filled = np.where(known, points, 0.0)
    squares = product(np.hstack([known, -2 * filled]), np.hstack([prototypes**2, prototypes]).T).min(axis=1)
    squares += (filled * filled).sum(axis=1)
    return np.sqrt(maximum(squares, 0.0) / maximum(known.sum(axis=1), 1))


def terms(model: Regression, V: Array) -> Array:
    """The regression's terms, for one sample's variables or for a row each."""
    factors = maximum(V.take(model.variables, -1), model.knots) - model.shifts
    return factors.take(model.pairs[0], -1) * factors.take(model.pairs[1], -1)
