"""What in a recording the user should know of or look at, a sentence each.

A warning that is often wrong teaches people to skip it. So each is given only where it is probably true, and
each suggestion only where following it would help.
"""

import re
import shlex
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, stats

from designer.calibration.time_series import autocorrelation_time, coarsened, finite, robust_spread, runs
from designer.fit.learn import Studied
from designer.fit.switches import FEWEST_PHASES, two_levels
from designer.recordings.recording import quote, quote_all
from designer.spec.learnt import Learnt
from edge_runtime.arrays import Array

_MOST_FAULTS = 3
_STEADY = 32  # the effective sample size from which the rest of a recording is known not to drift
_ODD = 8  # robust spreads from the median
_ALONE = 2.5  # times as far as anything in the rest of the recording
_FEWEST_ODD = 16  # samples; a shorter episode is a jolt, which real machines have
_WIDE = 3  # times its smallest change by a relation, from which a channel's own range is worth narrowing
_CLOSE = 2  # times as tight as the channel by itself, that the relation must be
_CAUSES = re.compile(
    r"speed|rpm|freq|throttle|demand|set.?point|wind(?!ing|ow)|radiation|irradi|solar|ambient|outdoor|outside"
    r"|occup|sched|(?<![a-z])(load|amb|ghi|gti|poa)(?![a-z])",
    re.IGNORECASE,
)


def left_out(natures: dict[str, str]) -> Iterator[str]:
    for nature, sentence in {
        "counter": "Counters, which only go up, so not watched: {}. Export a rate instead.",
        "sparse": "Too few readings, so not watched: {}.",
    }.items():
        if found := [name for name, each in natures.items() if each == nature]:
            yield sentence.format(quote_all(found))


def findings(studied: Studied, learnt: Learnt, watched: list[str]) -> Iterator[str]:
    names = studied.healthy.channels
    if constants := [
        n
        for n, each in zip(names, learnt.channels, strict=True)
        if each.nature == "constant" and n in watched
    ]:
        yield (
            f"Constant in the recording, so any lasting change is an alarm: {quote_all(constants)}. "
            "--ignore leaves one out."
        )
    for name, codes, turn in zip(names, studied.codes, studied.turn, strict=True):
        if codes:
            listed = " and ".join(f"{code:g}" for code in codes)
            yield (
                f"{quote(name)} now and then reads exactly {listed}. That is taken for an error code, and "
                "counts as missing."
            )
        if turn:
            yield f"{quote(name)} is taken for an angle, which wraps at {turn:.4g}."
    yield from _duplicates(learnt)
    yield from _shapes(studied, learnt)
    yield from _causes(learnt)
    yield from _standstills(learnt, watched)


def _duplicates(learnt: Learnt) -> Iterator[str]:
    names = learnt.model.channels
    for s, signal in enumerate(learnt.catalogue[len(names) : len(learnt.filter.unit)], len(names)):
        if (
            len(signal.partners) == 1
            and min(signal.partners) < signal.channel
            and np.nanstd(learnt.held_out[:, s]) < 0.1
        ):
            yield (
                f"{quote(names[signal.channel])} is a duplicate of {quote(names[min(signal.partners)])}. "
                "--ignore leaves one out."
            )


def _shapes(studied: Studied, learnt: Learnt) -> Iterator[str]:
    healthy, faults, modes, trends = studied.healthy, [], [], []
    for j, name in enumerate(healthy.channels):
        column = healthy.values[:, j]
        if learnt.channels[j].nature == "switches" and (odd := _episode(column, studied.channels[j].quantum)):
            faults.append((name, healthy.place(*odd)))
        if learnt.channels[j].nature != "varies" or learnt.place("error", j) not in learnt.noises:
            continue
        modelled = bool(learnt.catalogue[j].causes)
        level = learnt.held_out[:, j].astype(float) if modelled else column / learnt.filter.unit[j]
        least = studied.channels[j].quantum / learnt.filter.unit[j] / 2
        errors = np.abs(learnt.held_out[:, learnt.place("error", j)], dtype=float)
        if odd := _episode(level, least) or _episode(errors, least, 2 * _FEWEST_ODD + 1):
            faults.append((name, healthy.place(*odd)))
        elif not modelled and _has_modes(column, two_levels(column, studied.channels[j])):
            modes.append(name)
        elif learnt.filter.drifts[j] and _trends(finite(level if not modelled else column)):
            trends.append(name)
    for name, place in faults[:_MOST_FAULTS]:
        yield (
            f"Warning: the recording seems to contain a fault: {quote(name)} is unlike itself in {place}. "
            "That was learnt as normal. If it is not, pick healthy rows with --rows, --from or --until."
        )
    if more := [name for name, _ in faults[_MOST_FAULTS:]]:
        yield f"Warning: there are such stretches in {quote_all(more)} too."
    if modes:
        yield (
            f"Warning: there seem to be several operating modes in {quote_all(modes)}, with too few "
            "changes between "
            "them to learn a cycle. Anything between them counts as normal. If a column tells the "
            "mode, name it "
            "with --given; or record for longer."
        )
    if trends:
        yield f"Still trending: {quote_all(trends)}. Only a sudden or large change will be found there."


def _episode(values: Array, least: float, width: int = _FEWEST_ODD + 1) -> tuple[int, int] | None:
    """The first and last row of the one stretch that is far from all the rest, and is no mere drift."""
    rows = np.flatnonzero(np.isfinite(values))
    known, size = coarsened(values[rows]) if len(rows) > 8 * width else (values[:0], 1)
    if not len(known):
        return None
    smooth = ndimage.median_filter(known, width, mode="mirror")
    distance = np.abs(smooth - np.median(smooth))
    start, stop = (far := runs(distance > distance.max() / 2))[[0, -1], [0, 1]] if distance.any() else (0, 0)
    rest = np.delete(smooth, slice(max(start - width, 0), stop + width))
    if (
        not distance.any()
        or len(rest) < 0.7 * len(smooth)
        or np.diff(far).sum() < max(_FEWEST_ODD / size, (stop - start) / 2)
    ):
        return None
    usual = max(np.abs(rest - np.median(rest)).max() * _ALONE, _ODD * max(robust_spread(rest), least))
    steady = len(rest) / autocorrelation_time(rest) >= _STEADY
    returns = width < start and stop < len(smooth) - width  # so it is no warming up, and no trend
    found = (steady or returns) and distance.max() > usual
    return (rows[start * size], rows[stop * size - 1]) if found else None


def _has_modes(column: Array, levels: tuple[float, float] | None) -> bool:
    """Two levels that each hold a fair share of the time, and are seldom left."""
    upper = finite(column) > sum(levels or (0,)) / 2
    return bool(levels) and 0.1 < upper.mean() < 0.9 and len(runs(upper)) <= FEWEST_PHASES + 1


def _trends(values: Array) -> bool:
    """Whether a straight line explains nearly all of the slow variation."""
    means = coarsened(values, 64)[0]
    return bool(np.ptp(means) and stats.linregress(np.arange(len(means)), means).rvalue ** 2 > 0.85)


def _causes(learnt: Learnt) -> Iterator[str]:
    """Where several channels follow each other closely while each ranges widely, something drives them."""
    names, unit, size = learnt.model.channels, learnt.filter.unit, len(learnt.channels)
    following: set[int] = set()
    for s, signal in enumerate(learnt.catalogue[size : len(unit)], size):
        own = learnt.sets[signal.channel].minor if signal.channel in learnt.sets else None
        if (
            own
            and learnt.lasts(s)
            and own[0].upper > _WIDE * own[0].noise
            and unit[signal.channel] > _CLOSE * unit[s]
        ):
            following |= signal.channels
    likely = [names[j] for j in sorted(following) if _CAUSES.search(names[j])]
    if likely and not learnt.model.given:
        yield (
            f"{quote_all([names[j] for j in sorted(following)])} rise and fall together. If "
            f"{quote(likely[0])} is "
            f"what drives the others, fit again with --given {shlex.quote(likely[0])}: an alarm then "
            "names the right "
            f"channel, and an unusual {likely[0]} raises nothing."
        )


def _standstills(learnt: Learnt, watched: list[str]) -> Iterator[str]:
    """A machine that stops although it is told to run has an unfamiliar speed, and that raises nothing."""
    model = learnt.model
    assert learnt.machine.recorded is not None
    gates = {clause.channel for clause in model.condition.clauses} if model.condition else set()
    for name in (name for name in model.given if gates and name not in {*gates, *watched}):
        low, high = learnt.machine.recorded[:, model.channels.index(name)]
        if low > high / 10:
            option = shlex.quote(f"{name}={low * 2 / 3:.2g}:")
            yield (
                f"{quote(name)} is given, so it raises nothing itself. It was never below {low:.3g} while "
                f"the condition held. If a standstill is a fault then, add --allow {option}"
            )
