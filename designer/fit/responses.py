"""What the filter makes of a step or of one wild reading, on readings that are otherwise all zero."""

import numpy as np

from edge_runtime.filter import SIGNALS, Filter
from edge_runtime.predictor import Predictor
from edge_runtime.quadratic import Array

LENGTH = 32  # samples, after which a prediction has forgotten either


def surprises(filter: Filter, readings: Array) -> Array:
    predictor = Predictor(filter)
    predictor.run(np.zeros((LENGTH, readings.shape[1])))
    return predictor.run(readings)


def echoes(filter: Filter) -> Array:
    """Signals, for wild readings just inside the limit of the history, just outside it, and far outside."""
    size = len(filter.origin)
    readings = np.zeros((3 * LENGTH, size))
    readings[::LENGTH] = np.outer([0.99, 1.01, 1000], np.minimum(filter.limit, 1e6))
    signals = np.zeros((len(readings), len(SIGNALS) * size))
    signals[:, size : 2 * size] = surprises(filter, readings)
    return signals
