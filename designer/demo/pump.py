"""A simulated pump, with what makes real ones hard: wander, linked channels, coarse and wild readings."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from edge_runtime.arrays import Array
from edge_runtime.host.files import write_atomically
from edge_runtime.times import rfc3339

CHANNELS = ("flow", "pressure", "current", "vibration")
PERIOD = 5.0  # seconds

_LEVEL = np.array([32.0, 4.1, 11.5, 1.8])  # l/min, bar, A, mm/s
_WITH_DEMAND = np.array([0.25, -0.02, 0.06, 0.0])
_NOISE = np.array([0.2, 0.025, 0.07, 0.06])
_CLOGGED = np.array([-2.5, 0.15, 0.0, 0.0])


def simulate(samples: int, seed: int, clogged: range = range(0)) -> Array:
    """During the rows `clogged`, a blocked outlet lowers the flow and raises the pressure."""
    random = np.random.default_rng(seed)
    demand = _wander(random.normal(size=(samples, 1)), 0.9)
    values = _LEVEL + demand * _WITH_DEMAND + _wander(random.normal(size=(samples, 4)), 0.3) * _NOISE
    values[200::2000, 3] += 0.7  # a knock on the housing
    values[clogged] += _CLOGGED
    return values.round(2)


def _wander(noise: Array, memory: float) -> Array:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def messages(values: Array, start: float) -> list[dict[str, object]]:
    return [
        {"time": rfc3339(start + PERIOD * row), **dict(zip(CHANNELS, sample, strict=True))}
        for row, sample in enumerate(values.tolist())
    ]


def write_recording(path: Path, rows: list[dict[str, object]]) -> None:
    lines = [list(rows[0]), *(map(str, row.values()) for row in rows)]
    write_atomically(path, "".join(",".join(line) + "\n" for line in lines).encode())
