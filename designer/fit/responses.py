"""What the filter makes of a step or of one wild reading, on readings that are otherwise all zero."""

from dataclasses import replace

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import SIGNALS, Filter
from edge_runtime.signals.predictor import Predictor

_MEMORY = 32  # samples, after which a prediction has forgotten either


def echoes(filter: Filter) -> Array:
    """Signals, for wild readings just inside the limit of the history, just outside it, and far outside."""
    size = len(filter.origin)
    readings = np.zeros((3 * _MEMORY, size))
    readings[::_MEMORY] = np.outer([0.99, 1.01, 1000], np.minimum(filter.limit, 1e6))
    signals = np.zeros((len(readings), len(SIGNALS) * size))
    signals[:, size : 2 * size] = _surprises(filter, readings)
    return signals


def surprise_of_step(filter: Filter, j: int, step: float, samples: int) -> Array:
    alone = replace(filter, taps=filter.taps[:, [j]], limit=filter.limit[[j]], patience=filter.patience[[j]])
    return np.pad(_surprises(alone, np.full((_MEMORY, 1), step))[:, 0], (0, samples - _MEMORY))


def level_of_step(filter: Filter, j: int, step: float, samples: int) -> Array:
    """The baseline takes it up at a fixed pace while it is beyond reach, and then in proportion."""
    absorbed = filter.rate[j] * np.arange(samples)
    near = min(abs(step), filter.reach[j])
    far = abs(step) / near - 1 if near else 0.0
    level = np.where(
        absorbed < far, abs(step) - near * absorbed, near * np.exp(np.minimum(far - absorbed, 0))
    )
    return np.copysign(level, step)


def _surprises(filter: Filter, readings: Array) -> Array:
    predictor = Predictor(filter)
    predictor.run(np.zeros((_MEMORY, readings.shape[1])))
    return predictor.run(readings)
