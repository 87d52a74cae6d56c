"""Reading a known fault off a recording of it: what froze, and how cycles, levels and noise changed.

A change may be plain in some channels, or too faint to see in any one but sure in all of them together. Only
what stands out from chance is kept, as a detector that looked for the example's own noise would be slower.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

from designer.calibration.time_series import autocorrelation_time, finite, longest_run, winsorised
from designer.recordings import Recording
from designer.spec.learnt import Learnt, Segment
from designer.tuning import MOST_VALUES, OUTLIER
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.signals.stages import SignalStages

_FEWEST_SAMPLES = 10
_CUTS = 32  # places at which the fault may begin or end
_CHANCE = 1e-4  # that a healthy recording shows as much
_STEP_ERRORS = 8  # so many of the largest may come from a step itself, and are no noise
_LEAST_NOISE = 1.15  # a smaller ratio of spreads is within what real sensors vary by themselves

Sizes = dict[int, float]  # by channel, in the user's units


@dataclass(frozen=True, eq=False)
class Example:
    sizes: dict[str, Sizes]  # by their key in a `[[change]]`
    frozen: list[int] = field(default_factory=list)
    correlation: Array | None = None  # among `Learnt.innovations`

    def __bool__(self) -> bool:
        return any(self.sizes.values()) or bool(self.frozen) or self.correlation is not None


class NoFault(CusumError):
    """An example in which nothing can be told from normal."""


def example_segment(path: Path, recording: Recording) -> Segment:
    """Of a very long example, the end, where the fault is likeliest to be."""
    last = slice(-(MOST_VALUES // 8 // len(recording.channels)), None)
    times = None if recording.times is None else recording.times[last]
    return Segment(path.name, recording.values[last], times, recording.rows[last])


def describe_example(name: str, segment: Segment, learnt: Learnt) -> Example:
    """How the samples differ from the healthy ones. They may begin or end healthy."""
    signals, size, count = _signals(segment, learnt), len(learnt.channels), len(learnt.filter.unit)
    if (judged := int(np.isfinite(signals[:, :size]).any(axis=1).sum())) < _FEWEST_SAMPLES:
        raise NoFault(
            f"{segment.name}: {judged} samples that can be judged are too few for an example. "
            f"Give {_FEWEST_SAMPLES} or more."
        )
    # Where a reading freezes or a phase never ends, the levels at which it does so are chance.
    if stuck := _stuck(learnt, signals):
        return stuck
    noisy = [count + s in learnt.noises for s in range(count)]
    levels = signals[:, :count]
    errors = np.where(noisy, signals[:, count : 2 * count] / learnt.model.scale[count : 2 * count], np.nan)
    series = [s for s in range(count) if s in learnt.sets and learnt.lasts(s)]
    rows = _faulty(levels[:, series] / [_reach(learnt, s) for s in series], errors[:, series])
    levels, errors, channels = levels[rows], errors[rows], [s for s in series if s < size]
    shift = _shift(learnt, levels, errors, channels)
    sizes = {"shift": shift, "noise": _noises(learnt, errors, channels, shift), **_cycles(learnt, signals)}
    sizes["relation"] = _relation(learnt, levels, errors, series[len(channels) :], shift)
    if not (example := Example(sizes, correlation=_correlation(learnt, levels, errors))):
        raise NoFault(
            f'{segment.name}: the example of "{name}" has the same levels and noise as the healthy '
            "recording, within what those vary. Give a longer recording, or one in which the fault is "
            "plainer, or leave out --fault."
        )
    return example


def _signals(segment: Segment, learnt: Learnt) -> Array:
    """A row for each sample, about baselines that stand still, and with nothing put down to rounding."""
    still = replace(learnt.filter, rate=0 * learnt.filter.rate, drifts=0 * learnt.filter.drifts)
    machine = replace(learnt.machine, coarsest=0 * learnt.machine.coarsest)
    times = np.full(len(segment.values), np.nan) if segment.times is None else segment.times
    return SignalStages(replace(learnt.model, filter=still, machine=machine)).run(
        np.ascontiguousarray(segment.values), times
    )


def _phases(learnt: Learnt) -> list[tuple[int, str]]:
    return [(switch.channel, phase) for switch in learnt.machine.switches for phase in ("run", "rest")]


def _stuck(learnt: Learnt, signals: Array) -> Example:
    """The channels that froze, and the first run or rest that was overdue."""
    sizes: dict[str, Sizes] = {"runs": {}, "rests": {}}
    overdue = []
    for j, phase in _phases(learnt):
        so_far = learnt.timings(j, phase)[1]
        if (late := signals[:, so_far] > learnt.overdue[so_far]).any():
            overdue.append((int(late.argmax()), j, phase))
    if overdue:  # a later one may be the recovery, as when a room that got too cold rests for long
        _, j, phase = min(overdue)
        sizes[f"{phase}s"][j] = math.inf
    varying = [j for j, channel in enumerate(learnt.channels) if channel.nature == "varies"]
    frozen = [
        j
        for j in varying
        if longest_run(finite(signals[:, learnt.place("repeat", j)]) == 1) >= learnt.frozen_after(j)
    ]
    return Example(sizes, frozen)


def _cycles(learnt: Learnt, signals: Array, fewest: int = 3) -> dict[str, Sizes]:
    """How many times as long the runs and rests were, if `fewest` or more in a row left their normal set."""
    sizes: dict[str, Sizes] = {"runs": {}, "rests": {}}
    for j, phase in _phases(learnt):
        if sets := learnt.sets.get(whole := learnt.timings(j, phase)[0]):
            lengths, slowest = finite(signals[:, whole]), sets.minor[-1]
            for sign in (1, -1):
                outside = sign * lengths > slowest.edge(sign) + sets.minor[0].noise
                if longest_run(outside) >= fewest:
                    sizes[f"{phase}s"][j] = math.exp(np.median(lengths[outside]))
    return sizes


def _reach(learnt: Learnt, s: int) -> float:
    """How far one value of the level goes when all is well, roughly."""
    minor, varies = learnt.sets[s].minor, learnt.place("error", s) in learnt.noises
    return max(learnt.model.scale[s] * varies, minor[0].noise, minor[-1].upper)


def _faulty(levels: Array, errors: Array) -> slice:
    """The stretch that is least like normal, by its Gaussian likelihood ratio.

    The whole, unless a part is clearly more so.
    """
    cuts = np.unique(np.linspace(0, len(levels), _CUTS + 1).astype(int))
    tables = (np.nan_to_num(levels).clip(-1e3, 1e3), np.nan_to_num(errors**2, nan=1.0).clip(max=OUTLIER**2))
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


def _moves(learnt: Learnt, levels: Array, errors: Array, series: list[int]) -> tuple[Sizes, Sizes]:
    """The mean of each series in the user's unit, and how many standard errors that is."""
    moves, scores = {}, {}
    for s in series:
        if len(values := finite(levels[:, s])) >= _FEWEST_SAMPLES:
            mean = float(winsorised(values).mean())
            # A mean over the example varies by the noise of that time scale, and by the wander.
            scale = [each for each in learnt.sets[s].minor if each.block <= max(len(values) // 4, 1)][-1]
            noise = scale.noise * max(_root_mean_square(finite(errors[:, s])), 1.0)
            doubt = noise * (scale.block / len(values)) ** 0.5
            moves[s] = mean * float(learnt.filter.unit[s])
            scores[s] = mean / math.hypot(doubt, scale.edge(1 if mean > 0 else -1) / 3.5)
    return moves, scores


def _shift(learnt: Learnt, levels: Array, errors: Array, channels: list[int]) -> Sizes:
    moves, scores = _moves(learnt, levels, errors, channels)
    plain = {j: moves[j] for j in moves if abs(scores[j]) > stats.norm.isf(_CHANCE / len(moves))}
    rest = [j for j in moves if j not in plain]
    total = sum(scores[j] ** 2 for j in rest)
    if rest and total > stats.chi2.isf(_CHANCE, len(rest)):
        plain |= {j: moves[j] * (1 - len(rest) / total) for j in rest}  # shrunk as by James and Stein
    return dict(sorted(plain.items()))


def _relation(learnt: Learnt, levels: Array, errors: Array, relations: list[int], shift: Sizes) -> Sizes:
    """The relation that is most plainly off, among those that no `shift` of a channel explains."""
    moves, scores = _moves(
        learnt, levels, errors, [s for s in relations if not learnt.catalogue[s].channels & shift.keys()]
    )
    worst = max(scores, key=lambda s: abs(scores[s]), default=None)
    plain = worst is not None and abs(scores[worst]) > stats.norm.isf(_CHANCE / len(scores))
    return {learnt.catalogue[worst].channel: moves[worst]} if plain and worst is not None else {}


def _noises(learnt: Learnt, errors: Array, channels: list[int], shift: Sizes) -> Sizes:
    """How many times as noisy each channel was.

    One channel may be quiet for long by itself, so less noise counts only if most of them show it.
    """
    ratios = {}
    for j in channels:
        ratio, i = _noise(errors[:, j], j in shift), learnt.place("error", j)
        # Where the scale is a tolerance and not the real noise, healthy errors are below it too.
        real = _root_mean_square(finite(learnt.held_out[:, i])) > learnt.model.scale[i] / _LEAST_NOISE
        if ratio > 1 or (ratio < 1 and real):
            ratios[j] = ratio
    quieter = sum(ratio < 1 for ratio in ratios.values()) > max(len(channels) / 2, 1)
    return {j: ratio for j, ratio in ratios.items() if ratio > 1 or quieter}


def _noise(errors: Array, stepped: bool) -> float:
    sizes = np.sort(np.abs(finite(errors)))
    sizes = sizes[: -_STEP_ERRORS if stepped and sizes[-1:].sum() > OUTLIER / 1.5 else None]
    if len(sizes) < _FEWEST_SAMPLES or not (ratio := _root_mean_square(sizes)):
        return 1.0
    doubt = (
        stats.norm.isf(_CHANCE) * (autocorrelation_time(winsorised(finite(errors) ** 2)) / len(sizes)) ** 0.5
    )
    return ratio if abs(np.log(ratio)) > max(doubt, np.log(_LEAST_NOISE)) else 1.0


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
    values = np.where(odd, values.clip(0.03), 1 if odd.all() else values[~odd].mean())
    changed = factor @ (axes * values) @ axes.T @ factor.T
    return changed / np.sqrt(np.outer(np.diag(changed), np.diag(changed)))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(winsorised(values) ** 2))) if len(values) else 1.0
