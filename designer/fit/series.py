"""Statistics of one series without gaps, in time proportional to its length."""

import numpy as np
from scipy import fft, signal

from edge_runtime.arrays import Array
from edge_runtime.signals.baseline import BLOCK

_LONGEST = 1 << 16  # a longer series is averaged in blocks before its slow behaviour is studied
_BATCHES = 8
_FEWEST_CYCLES = 3
_HARMONICS = (1, 2, 3)


def finite(values: Array) -> Array:
    return values[np.isfinite(values)].astype(float, copy=False)


def tamed(values: Array) -> Array:
    """With the rare wild values pulled in. NaN stays."""
    known = finite(values[:: len(values) // (16 * _LONGEST) + 1])
    if not len(known):
        return values
    low, high = np.quantile(known, [0.002, 0.998], method="nearest")
    if len(known) > 8:  # in a short series those are its ends, which may be the wild ones
        low, high = np.clip([low, high], *np.partition(known, [1, -2])[[1, -2]])
    margin = (high - low) / 4
    return values.clip(low - margin, high + margin) if margin else values


def block_means(values: Array, most: int = _LONGEST) -> tuple[Array, int]:
    """At most `most` means of equal blocks, and the length of a block."""
    size = -(-len(values) // most)
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1), size


def memory(values: Array) -> float:
    """How many values in a row carry as much news as one independent value; at least 1.

    This is the integrated autocorrelation time by Geyer's rule. That rule stops at the first lag without
    correlation, so a slow wander under much noise is caught by the spread of a few long batches instead.
    """
    if len(values) < 2 * _BATCHES or not (variance := values.var()):
        return 1.0
    means, size = block_means(values)
    spectrum = fft.rfft(means - means.mean(), length := fft.next_fast_len(2 * len(means), real=True))
    covariances = fft.irfft(np.abs(spectrum) ** 2, length)[: len(means) // 2 * 2] / len(means)
    pairs = np.append(covariances[::2] + covariances[1::2], 0.0)
    by_lags = (2 * pairs[: np.argmax(pairs <= 0)].sum() - covariances[0]) * size
    batches, size = block_means(values[: len(values) // _BATCHES * _BATCHES], _BATCHES)
    return float(max(1.0, by_lags / variance, size * batches.var() / variance / 2))


def cycle(values: Array) -> Array:
    """The strongest pattern that repeats at least three times, or zeros if it explains little."""
    means, size = block_means(values)
    length = fft.next_fast_len(8 * len(means), real=True)
    power = np.abs(fft.rfft(means - means.mean(), length))
    slowest = _FEWEST_CYCLES * length // len(means)
    peak = slowest + int(power[slowest:-1].argmax())
    below, top, above = power[peak - 1 : peak + 2]
    bend = below - 2 * top + above
    between = np.clip((below - above) / (2 * bend), -0.5, 0.5) if bend else 0.0
    angle = 2 * np.pi * (peak + between) / length * np.arange(len(means))
    waves = np.column_stack([wave(n * angle) for n in _HARMONICS for wave in (np.sin, np.cos)])
    waves -= waves.mean(axis=0)
    pattern = np.repeat(waves @ np.linalg.lstsq(waves, means - means.mean())[0], size)
    pattern = np.pad(pattern, (0, len(values) - len(pattern)), "edge")
    rest = values - pattern
    strong = pattern.var() > 0.15 * values.var()
    if strong and memory(rest) * rest.var() < 0.25 * memory(values) * values.var():
        return pattern
    return np.zeros(len(values))


def follow(values: Array, time_constant: float) -> Array:
    """A baseline like the device's, as it stands before each value."""
    start, rate = np.median(values[:BLOCK]), 1 / time_constant
    return signal.lfilter([0, rate], [1, rate - 1], values - start) + start


def longest_run(flags: np.ndarray) -> tuple[int, int]:
    """The start and the length of the longest stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        return 0, 0
    start, stop = edges[np.diff(edges).argmax()]
    return int(start), int(stop - start)
