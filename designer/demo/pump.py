"""A simulated pump on a variable-speed drive, which follows its load, and can wear or clog.

By the affinity laws of centrifugal pumps, flow goes with speed, pressure with its square and power with its
cube. The load moves the flow much further than early wear does, so no fixed limit would find that.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from edge_runtime.arrays import Array

CHANNELS = ("speed", "flow", "pressure", "current")  # Hz, l/min, bar, A
PERIOD = 5.0  # seconds

_NOISE = np.array([0.05, 0.4, 0.04, 0.08])
_CLOGGED = np.array([1, 0.85, 1.06, 0.97])  # factors


def simulate(
    samples: int,
    seed: int,
    clogged: ArrayLike = range(0),
    faster: float | Array = 0.0,
    worn: float | Array = 0.0,
) -> Array:
    """A row for each sample. In the rows `clogged` the outlet is blocked. `faster` adds to the speed.

    `worn` is the share of the flow that leaks back to the inlet past a worn ring.
    """
    random = np.random.default_rng(seed)
    # The demand is three waves that do not keep step. The drive's limits flatten its peaks.
    waves = np.sin(2 * np.pi * (np.arange(samples)[:, None] / [1061, 397, 131] + random.random(3)))
    speed = 42 + 8 * np.tanh(waves @ [0.9, 0.6, 0.2]) + faster
    share = speed / 50
    values = np.column_stack([speed, 55 * share * (1 - worn), 5.2 * share**2, 3 + 11 * share**3])
    values[np.asarray(clogged, int)] *= _CLOGGED
    return (values + _NOISE * noise(random, values.shape)).round(2)


def noise(random: np.random.Generator, shape: tuple[int, ...], correlation: float = 0.3) -> Array:
    """Noise of variance 1: an AR(1) process, in which each row has this `correlation` with the last."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], random.normal(size=shape), axis=0)
