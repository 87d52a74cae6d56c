"""What the filter makes of a step or of one outlier, in a series that is otherwise all zero."""

from dataclasses import replace

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.predictor import Predictor

_FORGOTTEN = 32  # samples, after which a prediction has forgotten either


def impulse_response(filter: Filter) -> Array:
    """Each series' errors, for outliers just inside the history's limit, just outside, and far outside."""
    values = np.zeros((3 * _FORGOTTEN, len(filter.origin)))
    values[::_FORGOTTEN] = np.outer([0.99, 1.01, 1000], np.minimum(filter.limit, 1e6))
    return _errors(filter, values)


def error_of_step(filter: Filter, series: int, step: float, samples: int) -> Array:
    taps, limit, gap = filter.taps[:, [series]], filter.limit[[series]], filter.usual_gap[[series]]
    errors = _errors(replace(filter, taps=taps, limit=limit, usual_gap=gap), np.full((_FORGOTTEN, 1), step))
    return np.pad(errors[:, 0], (0, samples))[:samples]


def level_of_step(filter: Filter, series: int, step: float, samples: Array) -> Array:
    """After so many samples.

    The baseline takes it up at a fixed pace while out of reach, then in proportion.
    """
    absorbed, near = filter.rate[series] * samples, min(abs(step), filter.reach[series])
    far = abs(step) / near - 1 if near else 0.0
    level = np.where(
        absorbed < far, abs(step) - near * absorbed, near * np.exp(np.minimum(far - absorbed, 0))
    )
    return np.copysign(level, step)


def _errors(filter: Filter, values: Array) -> Array:
    predictor = Predictor(filter)
    predictor.run(np.zeros((_FORGOTTEN, values.shape[1])))
    return predictor.run(values)
