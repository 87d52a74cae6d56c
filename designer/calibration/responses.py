"""What the filter makes of a step in a series that is otherwise all zero."""

from dataclasses import replace

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.predictor import Predictor

_FORGOTTEN = 32  # samples, after which a prediction has forgotten a step


def error_of_step(filter: Filter, series: int, step: float, samples: int) -> Array:
    taps, limit, gap = filter.taps[:, [series]], filter.limit[[series]], filter.usual_gap[[series]]
    predictor = Predictor(replace(filter, taps=taps, limit=limit, usual_gap=gap))
    errors = predictor.run(np.repeat([[0.0], [step]], _FORGOTTEN, axis=0))[_FORGOTTEN:, 0]
    return np.pad(errors, (0, samples))[:samples]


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
