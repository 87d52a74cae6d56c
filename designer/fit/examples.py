"""Reading a known fault off a recording of it: how far the channels moved, and how their noise changed.

A change may be plain in some channels, or too faint to see in any one but sure in all of them together. Only
what stands out from chance is kept, as a detector that looked for the example's own noise would be slower.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

from designer.calibration import constants as c
from designer.calibration.time_series import autocorrelation_time, finite, winsorised
from designer.recordings import Recording
from designer.spec.learnt import Learnt, Segment
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.signals.stages import SignalStages

_FEWEST_SAMPLES = 10
_CUTS = 32  # places at which the fault may begin or end
_CHANCE = 1e-4  # that a healthy recording shows as much
_STEP_ERRORS = 8  # so many of the largest may come from a step itself, and are no noise
_LEAST_NOISE = 1.15  # a smaller ratio of spreads is within what real sensors vary by themselves


@dataclass(frozen=True, eq=False)
class Example:
    """By channel, in the user's units."""

    shift: dict[int, float]
    noise: dict[int, float]  # how many times as noisy
    correlation: Array | None  # among `Learnt.innovations`


class NoFault(CusumError):
    """An example in which nothing can be told from normal."""


def example_segment(path: Path, recording: Recording) -> Segment:
    """Of a very long example, the end, where the fault is likeliest to be."""
    last = slice(-(c.MOST_VALUES // 8 // len(recording.channels)), None)
    times = None if recording.times is None else recording.times[last]
    return Segment(path.name, recording.values[last], times, recording.rows[last])


def describe_example(name: str, segment: Segment, learnt: Learnt) -> Example:
    """How the samples differ from the healthy ones. They may begin or end healthy."""
    levels, errors = _signals(segment, learnt)
    if (count := int(np.isfinite(levels).any(axis=1).sum())) < _FEWEST_SAMPLES:
        raise NoFault(
            f"{segment.name}: {count} samples that can be judged are too few for an example. Give "
            f"{_FEWEST_SAMPLES} "
            "or more, from conditions that the healthy recording shows."
        )
    channels = [j for j in range(len(learnt.channels)) if j in learnt.scales]
    rows = _faulty(levels[:, channels] / [_reach(learnt, j) for j in channels], errors[:, channels])
    levels, errors = levels[rows], errors[rows]
    shift = _shift(learnt, levels, errors, channels)
    noise = {j: ratio for j in channels if (ratio := _noise(errors[:, j], j in shift)) != 1}
    example = Example(shift, noise, _correlation(learnt, levels, errors))
    if not (shift or noise or example.correlation is not None):
        raise NoFault(
            f'{segment.name}: the example of "{name}" has the same levels and noise as the healthy '
            "recording, within "
            "what those vary. Give a longer recording, or one in which the fault is plainer, or leave "
            "out --fault."
        )
    return example


def unadapted_signals(segment: Segment, learnt: Learnt) -> Array:
    """A row of signals for each sample, about baselines that stand still."""
    count = len(learnt.filter.unit)
    still = replace(learnt.filter, rate=np.zeros(count), drifts=np.zeros(count))
    stages = SignalStages(replace(learnt.model, filter=still))
    times = np.full(len(segment.values), np.nan) if segment.times is None else segment.times
    return stages.run(np.ascontiguousarray(segment.values), times)


def _signals(segment: Segment, learnt: Learnt) -> tuple[Array, Array]:
    """Each channel's level, and its error in its usual spreads."""
    size, count = len(learnt.channels), len(learnt.filter.unit)
    signals = unadapted_signals(segment, learnt)
    judged = [count + j in learnt.noises for j in range(size)]
    errors = signals[:, count : count + size] / learnt.model.scale[count : count + size]
    return signals[:, :size], np.where(judged, errors, np.nan)


def _reach(learnt: Learnt, j: int) -> float:
    """How far one value of the level goes when all is well, roughly."""
    return max(
        learnt.model.scale[j] * (learnt.channels[j].nature != "constant"),
        learnt.scales[j][0].noise,
        learnt.scales[j][-1].upper,
    )


def _faulty(levels: Array, errors: Array) -> slice:
    """The stretch that is least like normal, by its Gaussian likelihood ratio.

    The whole, unless a part is clearly more so.
    """
    cuts = np.unique(np.linspace(0, len(levels), _CUTS + 1).astype(int))
    tables = (np.nan_to_num(levels).clip(-1e3, 1e3), np.nan_to_num(errors**2, nan=1.0).clip(max=c.OUTLIER**2))
    shifts, powers = (np.vstack([0 * table[0], table.cumsum(axis=0)])[cuts] for table in tables)

    def evidence(ends: tuple[int, int]) -> float:
        a, b = ends
        count = cuts[b] - cuts[a]
        power = np.maximum((powers[b] - powers[a]) / count, 1e-3)
        total = float(
            ((shifts[b] - shifts[a]) ** 2).sum() / count + count * (power - 1 - np.log(power)).sum()
        )
        return total + (b - a == len(cuts) - 1) * 4 * (levels.shape[1] + 4)

    spans = [(a, b) for a, b in combinations(range(len(cuts)), 2) if cuts[b] - cuts[a] >= _FEWEST_SAMPLES]
    first, last = max(spans, key=evidence)
    # The fault's own start and end lie somewhere in the outermost parts, and would pass for a correlation.
    inner = cuts[first + (first > 0)], cuts[last - (last < len(cuts) - 1)]
    return slice(*inner) if inner[1] - inner[0] >= _FEWEST_SAMPLES else slice(cuts[first], cuts[last])


def _shift(learnt: Learnt, levels: Array, errors: Array, channels: list[int]) -> dict[int, float]:
    moves, scores = {}, {}
    for j in channels:
        if len(values := finite(levels[:, j])) < _FEWEST_SAMPLES:
            continue
        moves[j] = float(winsorised(values).mean())
        # Means as long as the example vary by the noise of that time scale, and by the wander that remains.
        scale = [each for each in learnt.scales[j] if each.block <= max(len(values) // 4, 1)][-1]
        loudness = max(_root_mean_square(finite(errors[:, j])), 1.0)
        doubt = scale.noise * loudness * (scale.block / len(values)) ** 0.5
        scores[j] = moves[j] / np.hypot(doubt, scale.edge(1 if moves[j] > 0 else -1) / 3.5)
    plain = {j: moves[j] for j in moves if abs(scores[j]) > stats.norm.isf(_CHANCE / len(moves))}
    rest = [j for j in moves if j not in plain]
    total = sum(scores[j] ** 2 for j in rest)
    if rest and total > stats.chi2.isf(_CHANCE, len(rest)):
        plain |= {j: moves[j] * (1 - len(rest) / total) for j in rest}  # shrunk as by James and Stein
    return {j: plain[j] * float(learnt.filter.unit[j]) for j in sorted(plain)}


def _noise(errors: Array, stepped: bool) -> float:
    sizes = np.sort(np.abs(finite(errors)))
    sizes = sizes[: -_STEP_ERRORS if stepped and sizes[-1:].sum() > c.OUTLIER / 1.5 else None]
    if len(sizes) < _FEWEST_SAMPLES or not (ratio := _root_mean_square(sizes)):
        return 1.0
    doubt = (
        stats.norm.isf(_CHANCE) * (autocorrelation_time(winsorised(finite(errors) ** 2)) / len(sizes)) ** 0.5
    )
    # A rounded channel is quiet for long stretches by itself, so only more noise counts.
    return ratio if np.log(ratio) > max(doubt, np.log(_LEAST_NOISE)) else 1.0


def _correlation(learnt: Learnt, levels: Array, errors: Array) -> Array | None:
    """Eigenvalues inside the Marchenko–Pastur interval are what chance gives, and are set back to 1."""
    if not (group := learnt.innovations) or len(group.signals) < 2:
        return None
    count = len(learnt.filter.unit)
    table = np.column_stack(
        [winsorised(levels[:, i] if i < count else errors[:, i - count]) for i in group.signals]
    )
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 4 * table.shape[1] or not table.std(axis=0).all():
        return None
    sizes = np.sqrt(np.diag(group.covariance))
    factor = np.linalg.cholesky(group.covariance / np.outer(sizes, sizes))
    values, axes = np.linalg.eigh(np.linalg.solve(factor, np.linalg.solve(factor, np.corrcoef(table.T)).T))
    reach = (table.shape[1] ** 0.5 + 2) * (1 / len(table) + 1 / learnt.samples) ** 0.5 + _LEAST_NOISE**0.5 - 1
    if not (odd := np.abs(np.sqrt(values.clip(0)) - 1) > reach).any():
        return None
    changed = (
        factor
        @ (axes * np.where(odd, values.clip(c.TIGHTEST), values[~odd].mean() if not odd.all() else 1))
        @ axes.T
        @ factor.T
    )
    return changed / np.sqrt(np.outer(np.diag(changed), np.diag(changed)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(winsorised(values) ** 2))) if len(values) else 1.0
