"""What a recording supports, and what in it the user should look at, a sentence each."""

import math
import shlex
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, stats

from designer.fit.character import AMPLE, Character
from designer.fit.healthy import Healthy
from designer.fit.series import block_means, cycle, longest_run, memory, tamed
from designer.recordings.recording import quote, quote_all
from edge_runtime.arrays import Array
from edge_runtime.times import describe_duration

_BLOCKS = 2000
_ODD = 8  # robust spreads from the median
_APART = 6  # spreads within a mode, between two modes
_MOST_FAULTS = 3


def support(samples: int, arl: float, period: float | None) -> str:
    def span(count: float) -> str:
        return describe_duration(count * period) if period else f"{count:,.0f} samples"

    if samples >= AMPLE * arl:
        return f"The recording ({span(samples)}) is long enough to bear out one false alarm in {span(arl)}."
    return (
        f"The recording ({span(samples)}) is too short to bear out one false alarm in {span(arl)}. "
        f"By itself it supports one in {span(samples / AMPLE)}; the rest is extrapolated. "
        f"{span(AMPLE * arl)} would be long enough."
    )


def find_copies(values: Array, characters: list[Character]) -> dict[int, int]:
    """Each channel that duplicates an earlier one, perhaps in another unit, and that one."""
    varying = [j for j, character in enumerate(characters) if character.varies]
    if not varying:
        return {}
    steps = np.diff(values[:, varying][np.isfinite(values[:, varying]).any(axis=1)][:20_000], axis=0)
    steps = np.nan_to_num(steps / [characters[j].unit for j in varying])
    steps = np.array([tamed(column) for column in steps.T]).reshape(len(varying), -1).T
    sizes = np.linalg.norm(steps, axis=0)
    alike = np.abs(steps.T @ steps) > 0.99999 * np.outer(sizes, sizes)
    return {varying[k]: varying[int(row.argmax())] for k, row in enumerate(np.tril(alike, -1)) if row.any()}


def unwatched(characters: dict[str, Character]) -> Iterator[str]:
    for nature, sentence in {
        "constant": "Constant, so not watched unless you give --allow: {}.",
        "counter": "Counters, which only go up, so not watched: {}. Export a rate instead.",
        "sparse": "Too few readings, so not watched: {}.",
    }.items():
        if found := [name for name, character in characters.items() if character.nature == nature]:
            yield sentence.format(quote_all(found))


def findings(
    healthy: Healthy, characters: list[Character], copies: dict[int, int], surprises: Array
) -> Iterator[str]:
    names = healthy.channels
    for j, original in copies.items():
        yield f"{quote(names[j])} is a duplicate of {quote(names[original])}. --ignore leaves one out."
    yield from _shapes(healthy, characters, surprises)


def _shapes(healthy: Healthy, characters: list[Character], surprises: Array) -> Iterator[str]:
    faults, modes, trends = [], {}, []
    for j, character in enumerate(characters):
        if not character.varies:
            continue
        rows = np.flatnonzero(np.isfinite(healthy.values[:, j]))
        readings = (healthy.values[rows, j] - character.origin) / character.unit
        y = ndimage.median_filter(readings, 5, mode="mirror")
        levels, size = block_means(y, _BLOCKS)
        least = max(character.quantum / 2, 1e-6)
        if (cut := _between_modes(levels, least)) is not None:
            modes[healthy.channels[j]] = character.origin + cut * character.unit
        elif odd := _odd_stretch(levels, size, least) or _loud_stretch(surprises[rows, j], readings, least):
            faults.append((healthy.channels[j], healthy.place(rows[odd[0]], rows[odd[1] - 1])))
        elif _trends(levels):
            trends.append(healthy.channels[j])
    for name, place in faults[:_MOST_FAULTS]:
        yield (
            f"Warning: the recording seems to contain a fault: {quote(name)} is unlike itself in {place}. "
            "That was learnt as normal. If it is not, pick healthy rows with --rows, --from or --until."
        )
    if more := [name for name, _ in faults[_MOST_FAULTS:]]:
        yield f"Warning: there are such stretches in {quote_all(more)} too."
    if modes:
        yield (
            f"Warning: there seem to be several operating modes in {quote_all(list(modes))}. Faults may be "
            f"missed, or clear at each switch. Pick one mode, as with --when {_condition(healthy, modes)}; "
            "the others then count as pauses, and raise nothing."
        )
    if trends:
        yield (
            f"Warning: still trending: {quote_all(trends)}. Only a sudden or large change will be found. "
            "If the machine was warming up, record once it has settled."
        )


def _condition(healthy: Healthy, cuts: dict[str, float]) -> str:
    """An on/off signal is best: by a measured value, a machine that breaks down looks switched off."""
    name, cut = next(iter(cuts.items()))
    readings = healthy.values[:, healthy.channels.index(name)]
    for other, column in zip(healthy.channels, healthy.values.T, strict=True):
        both = np.isfinite(column) & np.isfinite(readings)
        if both.any() and np.isin(column[both], (0, 1)).all():
            agreement = np.mean(column[both] == (readings[both] > cut))
            if abs(agreement - 0.5) > 0.4:
                return shlex.quote(f"{other} = on")
    digits = 1 - math.floor(math.log10(np.nanstd(readings)))
    return shlex.quote(f"{name} > {round(cut, digits):.15g}")


def _between_modes(levels: Array, least: float) -> float | None:
    """Two groups far apart that the level stays in, each with a fair share of the time or visited often."""
    ordered, count = np.sort(levels), np.arange(1, len(levels))
    below = np.cumsum(ordered - ordered.mean())[:-1]
    split = int((below**2 / (count * count[::-1])).argmax()) + 1
    low, high = ordered[:split], ordered[split:]
    within = max(stats.median_abs_deviation(part, scale="normal") for part in (low, high))
    upper = levels >= high[0]
    switches = np.count_nonzero(np.diff(upper))
    fair = min(len(low), len(high)) / len(levels) > (0.25 if switches < 4 else 0.05)
    bottom, top = float(np.median(low)), float(np.median(high))
    apart = top - bottom > _APART * max(within, least)
    return (bottom + top) / 2 if fair and apart and switches < len(levels) / 8 else None


def _odd_stretch(levels: Array, size: int, least: float) -> tuple[int, int] | None:
    spread = max(stats.median_abs_deviation(levels, scale="normal"), least)
    start, length = longest_run(np.abs(levels - np.median(levels)) > _ODD * spread)
    if length * size >= 5:
        return start * size, (start + length) * size
    # A milder shift stands out in longer means, if the channel is otherwise without memory.
    means, block = block_means(levels, max(len(levels) // 16, 20))
    spread = max(stats.median_abs_deviation(means, scale="normal"), least, np.diff(levels).std() / 4)
    start, length = longest_run(np.abs(means - np.median(means)) > _ODD * spread)
    return (start * block * size, (start + length) * block * size) if length else None


def _loud_stretch(surprises: Array, readings: Array, least: float) -> tuple[int, int] | None:
    """By the median size of the moves in each block, which wild or held readings do not sway."""
    moves = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    size = max(len(moves) // _BLOCKS, 32)
    if not len(blocks := moves[: len(moves) // size * size].reshape(-1, size)):
        return None
    typical = np.median(np.nan_to_num(np.abs(surprises[blocks])), axis=1)
    start, length = longest_run(typical > 3.5 * max(np.median(typical), least))
    return (blocks[start, 0], blocks[start + length - 1, -1] + 1) if length else None


def _trends(levels: Array) -> bool:
    """Whether a straight line explains much of the slow variation, and more than chance would."""
    means = block_means(levels - cycle(levels), 64)[0]
    if not np.ptp(means):
        return False
    line = stats.linregress(np.arange(len(means)), means)
    rest = means - line.slope * np.arange(len(means))
    sizeable = abs(line.slope) * len(means) > levels.std()
    return bool(sizeable and line.rvalue**2 > 0.5 and abs(line.slope) > 4 * line.stderr * memory(rest) ** 0.5)
