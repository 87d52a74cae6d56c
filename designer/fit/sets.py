"""The nested normal sets of a signal at each time scale, from its held-out values.

At each scale, the block means are taken to be a slowly wandering mean plus independent noise. The noise comes
from the differences of neighbours (von Neumann's estimator), which the wander hardly touches. A normal set is
an interval for the wandering mean. Slower scales have less noise and less wander, so they form a *ladder*: a
large change is found in a few samples, and a small one in a few long blocks.

The minor sets hold what the recording showed, with a margin. The major ones hold what a season may add.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, stats

from designer.calibration.held_out import block_means
from designer.calibration.time_series import autocorrelation_time, bulk, coarsened, finite, winsorised
from designer.fit.plateaus import levelled, plateaus
from designer.spec.learnt import Ladder, Scale, Sets
from designer.tuning import FEWEST_BLOCKS, SEPARATION, Tuning
from edge_runtime.arrays import Array
from edge_runtime.artifact.machine import FIRST_BLOCK

_BLOCKS = [FIRST_BLOCK * 4**k for k in range(10)]
_BATCHES = 8  # the recording's parts, whose means are all that it says of slower changes
_COMMON = 0.01  # however often alarms may come, no edge is drawn where the mean is this often


@dataclass(frozen=True)
class Allowances:
    """What a signal's sets must allow for, besides its own values. Sizes are in its unit."""

    arl: float  # the samples between false alarms at any one edge
    least_noise: float = 1e-6  # what rounding, or a relation's tolerance, amounts to
    model_error: float = 0.0  # the least wander, if the signal is the error of a model
    seasonal: bool = False  # whether that model's inputs may relate otherwise in another season
    major_floor: float = 0.0  # the least distance of a major edge
    major_factor: float = 1.0  # on all of the major edges
    season: float = 0.0  # its length, in recordings


@dataclass(frozen=True)
class _Seen:
    """How a signal's means behaved at one time scale. The edges of `scale` are how far they went for long."""

    scale: Scale
    spread: float  # of the means
    wander: float  # the spread of the wandering mean alone; 0 if the means are independent
    mean: float


def learn_sets(values: Array, allow: Allowances, tuning: Tuning, taught: list[Array]) -> Sets:
    """`values` has one for each sample, NaN where missing. The `taught` stretches are among them."""
    levels = plateaus(values, allow.least_noise)
    values = levelled(values, levels) if len(levels) > 1 else values
    seen = _survey(values, allow.least_noise)
    minor, major = _minor(values, seen, allow, tuning), _major(values, seen, allow, tuning)
    if len(levels) > 1:  # all between the operating points is normal, and a little more, as another may come
        low, high, further = levels[0], levels[-1], np.ptp(levels)
        minor = _stretched(minor, low - (tuning.margin - 1) * further, high + (tuning.margin - 1) * further)
        major = _stretched(major, low - further, high + further)
    for low, high in (_held_levels(stretch, minor) for stretch in taught):
        minor = _holding(minor, tuning.margin * low, tuning.margin * high)
        major = _holding(major, tuning.major_margin * low, tuning.major_margin * high)
    white = frozenset(each.scale.block for each in seen if not (each.wander or minor[0].wanders))
    return Sets(tuple(_inside(scale, major, tuning.clear_within) for scale in minor), major, white)


def block_clip(ladder: Ladder) -> float:
    """The most that one value may count for in a block mean: more than any change on the ladder."""
    return 1.5 * (max(ladder[0].upper, -ladder[0].lower) + SEPARATION * ladder[0].noise)


def _survey(values: Array, least_noise: float) -> list[_Seen]:
    """At each time scale that has enough blocks, with enough values in each."""
    known, density = finite(values), float(np.isfinite(values).mean())
    seen = [_at_one_scale(known, 1, least_noise)]
    blocks = [block for block in _BLOCKS if 4 <= block * density <= len(known) / FEWEST_BLOCKS]
    clip = 1.5 * block_clip((seen[0].scale,))
    for block, means in zip(blocks, block_means(values, blocks, clip, density), strict=True):
        if len(means := finite(means)) >= FEWEST_BLOCKS:
            seen.append(_at_one_scale(means, block, least_noise / 4))
    return seen


def _at_one_scale(means: Array, block: int, least_noise: float, significant: float = 3.0) -> _Seen:
    """The means wander if their variance exceeds the noise's by a `significant` number of standard errors."""
    count, tame = len(means), winsorised(means)
    spread, noise = float(tame.std()), max(float(np.mean(np.diff(tame) ** 2) / 2) ** 0.5, least_noise)
    # A running median leaves out the jolts. Each side is its own, as machines are seldom symmetric.
    lasting = ndimage.median_filter(means, 5 if count > 50 else 3, mode="mirror")
    low, high = np.quantile(lasting, [0.001, 0.999]).tolist()
    scale = Scale(block, max(spread, least_noise), min(low, -spread), max(high, spread), 1.0, count)
    if spread**2 - noise**2 <= significant * spread**2 / count**0.5:
        return _Seen(scale, spread, 0.0, float(tame.mean()))
    core = bulk(tame)
    time = autocorrelation_time(core if core.var() else tame)
    wander = max(core.var() - noise**2, 1e-300) ** 0.5
    scale = replace(scale, noise=noise, autocorrelation_time=time, effective_size=count / time)
    return _Seen(scale, spread, float(wander), float(tame.mean()))


def _minor(values: Array, seen: list[_Seen], allow: Allowances, tuning: Tuning) -> Ladder:
    sizes = [each.scale.effective_size for each in seen if each.wander]
    wanders = bool(seen[-1].wander) or min(sizes, default=math.inf) < tuning.well_known
    unseen = _unseen_wander(values, allow.arl) * (1 if sizes else tuning.white_caution)
    unseen = max(unseen, allow.model_error * (1 if sizes else 0.5))  # white errors show that a model is good
    if allow.model_error and allow.seasonal:
        # An error that is nearly all slow movement is a missing cause. The fourth power of that share keeps
        # the allowance away from errors that are partly noise.
        fastest = seen[0].scale
        slow = seen[0].wander ** 2 / (seen[0].wander ** 2 + fastest.noise**2)
        unseen = max(
            unseen, tuning.seasonal_error * tuning.margin * slow**4 * min(fastest.upper, -fastest.lower)
        )
    ladder = []
    for each in seen:
        scale = each.scale
        if each.wander:  # at least as far as Gaussian wander goes in the time of the promise
            gaussian = float(stats.norm.isf(min(scale.block / allow.arl, _COMMON))) * each.wander
            lower, upper = (max(tuning.margin * scale.edge(sign), gaussian) for sign in (-1, 1))
        else:  # only the mean's own standard error is in doubt
            lower, upper = (
                3 * scale.noise / scale.effective_size**0.5 + sign * each.mean for sign in (-1, 1)
            )
        ladder.append(
            replace(scale, lower=-math.hypot(lower, unseen), upper=math.hypot(upper, unseen), wanders=wanders)
        )
    return _descending(ladder)


def _major(values: Array, seen: list[_Seen], allow: Allowances, tuning: Tuning) -> Ladder:
    slow = min(seen[-1].spread / (seen[0].spread or 1), 1)  # the share of the spread that outlasts averaging
    batches = coarsened(bulk(winsorised(finite(values))), _BATCHES)[0]
    trend = float(np.polyfit(np.linspace(0, 1, len(batches)), batches, 1)[0])
    floor = math.hypot(allow.major_floor, allow.season * trend)
    margin = tuning.major_margin + tuning.major_slow * slow
    ladder = []
    for scale in (each.scale for each in seen if each.scale.block <= tuning.major_block):
        lower, upper = (
            allow.major_factor * (math.hypot(margin * scale.edge(sign), floor) + scale.noise)
            for sign in (-1, 1)
        )
        ladder.append(replace(scale, lower=-lower, upper=upper))
    return _descending(ladder)


def _unseen_wander(values: Array, arl: float, freedom: int = 4, widest: float = 12.0) -> float:
    """How far the mean may go on time scales longer than the recording.

    This is the prediction interval of the batch means. It is narrow for white noise, and wide where even the
    batches differ. They are seldom independent, so they get fewer degrees of `freedom` than their number.
    """
    means, length = coarsened(bulk(winsorised(finite(values))), _BATCHES)
    chance = min(length * len(values) / np.isfinite(values).sum() / arl, _COMMON)
    return float(min(stats.t.isf(chance, freedom), widest) * means.std(ddof=1))


def _descending(ladder: list[Scale]) -> Ladder:
    """A mean that the slow scales allow for long must not raise the fast ones."""
    return tuple(
        replace(
            scale, lower=min(each.lower for each in ladder[k:]), upper=max(each.upper for each in ladder[k:])
        )
        for k, scale in enumerate(ladder)
    )


def _stretched(ladder: Ladder, low: float, high: float) -> Ladder:
    return tuple(
        replace(each, lower=each.lower + float(low), upper=each.upper + float(high), wanders=True)
        for each in ladder
    )


def _holding(ladder: Ladder, low: float, high: float) -> Ladder:
    return tuple(replace(each, lower=min(each.lower, low), upper=max(each.upper, high)) for each in ladder)


def _inside(scale: Scale, major: Ladder, share: float) -> Scale:
    """The minor set, cut to a `share` of the major one of its time scale, so that the two are nested."""
    outer = [each for each in major if each.block <= scale.block][-1]
    return replace(
        scale, lower=max(scale.lower, share * outer.lower), upper=min(scale.upper, share * outer.upper)
    )


def _held_levels(
    stretch: Array, ladder: Ladder, stays: tuple[int, ...] = (32, 128, 512)
) -> tuple[float, float]:
    """The lowest and highest level that a taught stretch held; 0 where the `ladder` allows it already.

    In a recording, a short stay at another level counts as a passing excursion, and the slow detectors would
    still report a longer one. Whoever teaches a stretch means the level itself. A level far off shows in the
    running median of a short stay, and a near one only in that of a long one.
    """
    values, levels = finite(stretch), {-1: 0.0, 1: 0.0}
    for width in (max(stay * len(values) // len(stretch), 5) | 1 for stay in stays):
        if len(values) >= width:
            medians = ndimage.median_filter(values, width, mode="mirror")
            chance = 5 * ladder[0].noise / width**0.5  # four standard errors of a median
            for sign, level in ((-1, float(medians.min())), (1, float(medians.max()))):
                if not levels[sign] and sign * level - chance > ladder[-1].edge(sign):
                    levels[sign] = level
    return levels[-1], levels[1]
