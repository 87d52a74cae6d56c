"""The causes of one stream as the variables of its regression, and whether they are familiar.

A regression is only good where it has seen data. Conditions are *unfamiliar* when the given values and their
moving averages lie far from every prototype of the recording. Those variables are then missing, and so is all
that needs them. A moving average is missing too while it has seen too little.
"""

from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags, product
from edge_runtime.artifact.machine import Regression

_REACH = 1.0  # recorded ranges beyond its ends, at most, that a wild given value pulls a moving average


class Causes:
    """An average is a weighted sum of the known values over the sum of their weights, so gaps only age it."""

    __slots__ = ("_keep", "_model", "_sums", "strange")

    def __init__(self, model: Regression) -> None:
        self._model, self._keep = model, 1 - model.rates
        self._sums = np.zeros((2, len(model.rates)))
        self.strange: Flags = np.zeros(
            (1, 1), bool
        )  # for each row of the last call: the unfamiliar variables

    def state(self) -> list[Any]:
        return [self._sums.copy(), self.strange[-1:].copy()]

    def restore(self, state: list[Any]) -> None:
        self._sums, self.strange = state[0].copy(), state[1]

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self._sums *= self._keep**samples

    def run(self, X: Array, states: Array) -> Array:
        """The variables of each row of samples, given the states of the switches."""
        model, count = self._model, len(self._model.causes)
        present = 1 + count + states.shape[1]
        V = np.empty((len(X), present + len(model.rates)))
        V[:, 0], V[:, 1 + count : present] = 1.0, states
        given = V[:, 1 : 1 + count]
        given[:] = ((X[:, model.causes] - model.origin) / model.unit).clip(-_REACH, 1 + _REACH)
        self.strange = np.zeros(V.shape, bool)
        if len(model.rates):
            V[:, present:] = self._averages(V[:, model.sources])
        if count:
            far = distances(V[:, model.compared], model.prototypes) > model.radius
            self.strange[np.ix_(far, model.compared)] = True
        V[self.strange] = np.nan
        return V

    def _averages(self, values: Array) -> Array:
        """As they stood before each row, by the doubling scan of Hillis and Steele: log₂(rows) passes."""
        known, rates = values == values, self._model.rates
        sums = np.empty((len(values) + 1, *self._sums.shape))
        sums[0], sums[1:, 0], sums[1:, 1] = self._sums, np.where(known, values, 0.0) * rates, known * rates
        lag, keep = 1, self._keep
        while lag < len(sums):
            sums[lag:] += keep * sums[:-lag]
            lag, keep = 2 * lag, keep * keep * (keep > 1e-20)  # zero is faster than a subnormal number
        self._sums, weight = sums[-1].copy(), sums[:-1, 1]
        return sums[:-1, 0] / np.where(weight >= self._model.settled, weight, np.nan)


def distances(points: Array, prototypes: Array) -> Array:
    """From each point to its nearest prototype: the root mean square over the coordinates that it has."""
    known = points == points
    if not len(prototypes):
        return np.zeros(len(points))
    filled = np.where(known, points, 0.0)
    squares = product(np.hstack([known, -2 * filled]), np.hstack([prototypes**2, prototypes]).T).min(axis=1)
    return np.sqrt(
        np.maximum(squares + (filled * filled).sum(axis=1), 0.0) / np.maximum(known.sum(axis=1), 1)
    )


def terms(model: Regression, V: Array) -> Array:
    """The regression's terms for each row of variables."""
    factors = np.maximum(V[:, model.variables], model.knots) - model.shifts
    return factors[:, model.pairs[0]] * factors[:, model.pairs[1]]
