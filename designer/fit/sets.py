"""Learning the normal set of a signal at each time scale, from its held-out values.

At each scale, the block means are taken to be a slowly wandering mean plus independent noise. The noise comes
from the differences of neighbours (von Neumann's estimator), which the wander hardly touches. The normal set
is the interval in which the wandering mean stays. Slower scales have less noise and less wander, so they
form a ladder: a large change is found in a few samples, and a small one in a few long blocks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, stats

from designer.calibration import constants as c
from designer.calibration.held_out import block_means
from designer.calibration.time_series import autocorrelation_time, coarsened, finite, winsorised
from designer.fit.channels import bulk
from designer.fit.plateaus import levelled, plateaus
from designer.spec.learnt import Scale
from edge_runtime.arrays import Array
from edge_runtime.artifact.machine import FIRST_BLOCK

_RATIO = 4  # of one block to the last
_SIGNIFICANT = 3.0  # standard errors
_COMMON = 0.01  # however often alarms may come, the edge is not drawn where the mean is this often
_BATCHES = 8
_SMOOTHED = 15  # values in a running median, at most


@dataclass(frozen=True)
class Ladder:
    scales: tuple[Scale, ...]
    clip: float  # the most that one value counts for in a block mean
    white: frozenset[int]  # the blocks whose means are independent, and can be trusted to stay so


def learn_ladder(
    values: Array,
    arl: float,
    sides: int,
    least_noise: float = 1e-6,
    model_error: float = 0.0,
    seasonal: bool = False,
) -> Ladder:
    """The normal sets of one signal.

    Args:
        values: One for each sample, NaN where missing.
        arl: The stream's target, in samples.
        sides: How many edges of normal sets share it.
        least_noise: What rounding, or a relation's tolerance, amounts to.
        model_error: The least wander, if the signal is the error of a model.
        seasonal: Whether that model's inputs may relate otherwise in another season.
    """
    levels = plateaus(values, least_noise)
    if len(levels) > 1:
        return _spanning(
            _ladder(levelled(values, levels), arl, sides, least_noise, model_error, seasonal), levels
        )
    return _ladder(values, arl, sides, least_noise, model_error, seasonal)


def _spanning(ladder: Ladder, levels: Array) -> Ladder:
    """The same sets, stretched over all the operating points, and a little further, as another may come."""
    further = (c.NARROWEST - 1) * float(levels[-1] - levels[0])
    low, high = float(levels[0]) - further, float(levels[-1]) + further
    scales = tuple(
        replace(each, lower=each.lower + low, upper=each.upper + high, wanders=True) for each in ladder.scales
    )
    return Ladder(scales, ladder.clip + 1.5 * max(high, -low), frozenset())


def _ladder(
    values: Array, arl: float, sides: int, least_noise: float, model_error: float, seasonal: bool
) -> Ladder:
    density, known = float(np.isfinite(values).mean()), finite(values)
    share = _slow_share(known, least_noise)
    drifts = len(known) < c.DRIFTING * autocorrelation_time(bulk(winsorised(known)))
    caution = c.CAUTION[0] + (c.CAUTION[1 + drifts] - c.CAUTION[0]) * share**2
    fastest, independent = _scale(known, 1, sides * arl * density, least_noise, caution)
    clip = 1.5 * (max(fastest.upper, -fastest.lower) + c.SEPARATION * fastest.noise)
    blocks = [FIRST_BLOCK * _RATIO**k for k in range(10)]
    blocks = [
        block for block in blocks if _RATIO <= block * density <= len(values) * density / c.FEWEST_BLOCKS
    ]
    found = [(fastest, independent)]
    for block, means in zip(
        blocks, block_means(values, blocks, clip, density) if blocks else (), strict=True
    ):
        if len(means := finite(means)) >= c.FEWEST_BLOCKS:
            found.append(_scale(means, block, sides * arl / block, least_noise / _RATIO, caution))
    size = min((scale.effective_size for scale, ok in found if not ok), default=math.inf)
    wanders = not found[-1][1] or size < c.WELL_KNOWN
    unseen = caution * _unseen_wander(known, sides * arl * density)
    if model_error and not all(ok for _, ok in found):
        unseen = max(
            unseen, model_error, seasonal * c.SEASONAL * share**4 * min(fastest.upper, -fastest.lower)
        )
    unseen = max(unseen, model_error / 2)  # white errors show that a model is good, but none is exact
    # A mean that the slow scales allow for long must not raise the fast ones.
    scales, lower, upper = [], 0.0, 0.0
    for scale, _ in reversed(found):
        lower, upper = (
            min(lower, -math.hypot(scale.lower, unseen)),
            max(upper, math.hypot(scale.upper, unseen)),
        )
        scales.append(replace(scale, lower=lower, upper=upper, wanders=wanders))
    white = frozenset(scale.block for scale, ok in found if ok and not wanders)
    return Ladder(tuple(reversed(scales)), 1.5 * (max(upper, -lower) + c.SEPARATION * fastest.noise), white)


def _slow_share(values: Array, least_noise: float) -> float:
    """Of the variance: what is not noise from one value to the next."""
    core = bulk(winsorised(values))
    return max(
        1 - max(float(np.mean(np.diff(core) ** 2)) / 2, least_noise**2) / max(float(core.var()), 1e-300), 0.0
    )


def _unseen_wander(values: Array, arl: float) -> float:
    """How far the mean may go on time scales longer than the recording.

    The means of a few long batches are all that the recording says of that. This is their prediction
    interval, which is narrow for white noise, and wide where even the batches differ or the promise is long.
    """
    means, length = coarsened(bulk(winsorised(values)), _BATCHES)
    return float(
        min(stats.t.isf(min(length / arl, _COMMON), c.SLOW_FREEDOM), c.WIDEST_SLOW) * means.std(ddof=1)
    )


def _scale(x: Array, block: int, arl: float, least_noise: float, caution: float) -> tuple[Scale, bool]:
    """And whether the values are independent. `arl` is counted in them."""
    count, tame = len(x), winsorised(x)
    variance, mean = float(tame.var()), float(tame.mean())
    noise = max(float(np.mean(np.diff(tame) ** 2) / 2) ** 0.5, least_noise)
    slow = variance - noise**2
    if slow <= _SIGNIFICANT * variance / count**0.5:
        noise = max(min(noise, variance**0.5), variance**0.5, least_noise)
        doubt = _SIGNIFICANT * noise / count**0.5
        return Scale(block, noise, mean - doubt, mean + doubt, 1.0, count), True
    core = bulk(tame)
    time = autocorrelation_time(core if core.var() else tame)
    share = max(1 - noise**2 / max(float(core.var()), 1e-300), 0.1)
    slow_time = min(max((time - 1) / share + 1, 1.0), count / 2)  # that of the wander without the noise
    size = count / slow_time
    spread = max(float(core.var()) - noise**2, 0) ** 0.5
    lower, upper = _extremes(x, noise, slow_time, size, spread)
    # The recording's extremes are those of `size` draws. The promise asks for many more, and with few draws
    # the spread itself is in doubt, which Student's t allows for.
    growth = stats.t.isf(min(slow_time / arl, _COMMON), size) / _expected_extreme(size)
    growth = min(max(min(caution, 1) * growth, c.NARROWEST), c.WIDEST)
    gaussian = min(caution, 1) * stats.norm.isf(min(1 / arl, _COMMON)) * spread
    return Scale(
        block, noise, min(growth * lower, -gaussian), max(growth * upper, gaussian), time, count / time
    ), False


def _extremes(x: Array, noise: float, time: float, size: float, spread: float) -> tuple[float, float]:
    """How far the wandering mean went, each way. Each side is its own, as machines are seldom symmetric."""
    width = int(min(max(time / 2, 3), _SMOOTHED)) | 1
    smooth = ndimage.median_filter(x, width, mode="mirror")
    left = 1.25 * noise / width**0.5 * _expected_extreme(len(x) / width)  # what the noise alone would reach
    lower, upper = (
        max(end**2 - left**2, 0) ** 0.5 if end > 0 else 0.0 for end in (-smooth.min(), smooth.max())
    )
    least = min(
        0.8 * spread * _expected_extreme(size), max(lower, upper, spread)
    )  # a short side may be chance
    return -max(lower, least), max(upper, least)


def _expected_extreme(size: float) -> float:
    """Of a Gaussian process over `size` autocorrelation times, in spreads, by Rice's formula."""
    return math.sqrt(2 * math.log(2 * max(size, 1)))


def overdue_limit(log_lengths: Array, samples_each: float, arl: float) -> float:
    """The length of a run or rest that is too long, in units of the usual one.

    Irregular ones get more room.
    """
    if len(log_lengths) < 2:
        return c.OVERDUE**2
    count, chance = len(log_lengths), min(samples_each / arl, _COMMON)
    predicted = (
        log_lengths.mean() + stats.t.isf(chance, count - 1) * log_lengths.std(ddof=1) * (1 + 1 / count) ** 0.5
    )
    return float(max(c.OVERDUE * np.exp(log_lengths.max()), np.exp(min(predicted, log_lengths.max() + 3))))
