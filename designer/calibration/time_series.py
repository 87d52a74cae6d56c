"""Statistics of one series, in time proportional to its length."""

import numpy as np
from scipy import fft

from edge_runtime.arrays import Array, column_runs

_LONGEST = 1 << 16  # a longer series is averaged in blocks before its slow behaviour is studied
_BATCHES = 8
_MAD_TO_SPREAD = 1.4826  # for a Gaussian


def finite(values: Array) -> Array:
    return values[np.isfinite(values)].astype(float, copy=False)


def winsorised(values: Array) -> Array:
    """With the rare outliers pulled in to just beyond the rest. NaN stays."""
    known = finite(values[:: len(values) // (2 * _LONGEST) + 1])
    if not len(known):
        return values
    low, high = np.quantile(known, [0.002, 0.998], method="nearest")
    if len(known) > 8:  # in a short series those are its ends, which may be the outliers
        low, high = np.clip([low, high], *np.partition(known, [1, -2])[[1, -2]])
    margin = (high - low) / 4
    return values.clip(low - margin, high + margin) if margin else values


def robust_spread(values: Array) -> float:
    """From the median absolute deviation, so that up to half of the values may be anywhere."""
    return _MAD_TO_SPREAD * float(np.median(np.abs(values - np.median(values))))


def bulk(values: Array, reach: float = 5) -> Array:
    """With a far minority, such as another operating point, pulled in to `reach` robust spreads."""
    median, spread = np.median(values), robust_spread(values)
    return values.clip(median - reach * spread, median + reach * spread) if spread else values


def coarsened(values: Array, most: int = _LONGEST) -> tuple[Array, int]:
    """At most `most` means of equal blocks, and the length of a block."""
    size = -(-len(values) // most)
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1), size


def autocorrelation_time(values: Array) -> float:
    """How many values in a row carry as much news as one independent value; at least 1.

    This is 1 + 2 Σ ρₖ, summed by Geyer's initial positive sequence. That rule stops at the first lag without
    correlation, so a slow wander under much noise is caught by the spread of a few long batches instead.
    """
    if len(values) < 2 * _BATCHES or not (variance := values.var()):
        return 1.0
    means, size = coarsened(values)
    spectrum = fft.rfft(means - means.mean(), length := fft.next_fast_len(2 * len(means), real=True))
    covariances = fft.irfft(np.abs(spectrum) ** 2, length)[: len(means) // 2 * 2] / len(means)
    pairs = np.append(covariances[::2] + covariances[1::2], 0.0)
    by_lags = (2 * pairs[: np.argmax(pairs <= 0)].sum() - covariances[0]) * size
    batches, size = coarsened(values[: len(values) // _BATCHES * _BATCHES], _BATCHES)
    return float(max(1.0, by_lags / variance, size * batches.var() / variance / 2))


def otsu_split(ordered: Array) -> int:
    """Otsu's threshold: the cut of sorted values with the greatest variance between the two groups."""
    count, below = np.arange(1, len(ordered)), np.cumsum(ordered - ordered.mean())[:-1]
    return int((below**2 / (count * count[::-1])).argmax()) + 1


def runs(flags: np.ndarray) -> np.ndarray:
    """A row for each stretch of true flags: its start, and the place after its end."""
    return np.column_stack(column_runs(flags[:, None])[1:])


def longest_run(flags: np.ndarray) -> int:
    return int(np.diff(runs(flags)).max(initial=0))
