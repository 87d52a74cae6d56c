"""Named changes: reading one off a recording of the fault, and the charts that find it again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from designer.fit.charts import Chart, Increment
from designer.fit.evidence import Evidence
from designer.fit.series import finite, tamed
from designer.fit.spec import Example, Watch
from designer.fit.watches import NORMAL_POWER, Watched
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import FARTHEST
from edge_runtime.errors import CusumError
from edge_runtime.signals.predictor import Predictor

_FEWEST_SAMPLES = 10
_STEP_SURPRISES = 8  # so many of the largest may come from a step itself, and are no noise
_SOFTER = 2 / 3  # the next case may be milder than the example
_ALIKE = 1 / 3  # of its shift, which a channel must show by the time of the alarm


def describe_example(name: str, path: Path, values: Array, evidence: Evidence) -> Example:
    """How the samples differ from the healthy ones. They may begin or end healthy."""
    if len(values) < _FEWEST_SAMPLES:
        raise CusumError(
            f"{path}: {len(values)} samples are too few for an example. Give {_FEWEST_SAMPLES} or more."
        )
    Y = ((values - evidence.filter.origin) / evidence.filter.unit).clip(-FARTHEST, FARTHEST)
    varying = [j for j, c in enumerate(evidence.characters) if c.varies]
    surprises = Predictor(evidence.filter).run(Y)[:, varying]
    surprises /= evidence.spreads[[evidence.index("surprise", j) for j in varying]]
    smallest = np.array([evidence.characters[j].smallest for j in varying])
    rows = _faulty(_local(Y[:, varying] / smallest) ** 2, _local(surprises**2))
    shift, noise = {}, {}
    for place, j in enumerate(varying):
        character, levels = evidence.characters[j], finite(Y[rows, j])
        errors = tamed(finite(surprises[rows, place]))
        if len(levels) and abs(np.median(levels)) > character.wander:
            errors = np.sort(np.abs(errors))[:-_STEP_SURPRISES]
        loudness = float(np.sqrt(np.mean(errors**2))) if len(errors) >= _FEWEST_SAMPLES else 1.0
        doubt = 2 * character.noise * loudness * np.sqrt(min(character.memory / max(len(levels), 1), 1))
        if len(levels) and abs(move := float(np.median(levels))) > character.wander + doubt:
            shift[evidence.channels[j]] = move * character.unit
        if loudness**2 > NORMAL_POWER:
            noise[evidence.channels[j]] = loudness
    if not (shift or noise):
        raise CusumError(
            f'{path}: the example of "{name}" has the same levels and noise as the healthy recording, within '
            "what those vary. Give a recording in which the fault is plain, or leave out --fault."
        )
    return Example(name=name, shift=shift, noise=noise)


def _local(values: Array) -> Array:
    return pd.DataFrame(values).rolling(15, center=True, min_periods=1).median().fillna(0.0).to_numpy()


def _faulty(squared_levels: Array, squared_surprises: Array) -> np.ndarray:
    """The rows that are at least half as far from normal as the worst tenth."""
    distance = np.sqrt(squared_levels.sum(axis=1) + squared_surprises.sum(axis=1) / NORMAL_POWER)
    return distance >= np.quantile(distance, 0.9) / 2


def example_chart(example: Example, channels: dict[str, Watched], signals: Array) -> Chart:
    """The evidence of all its channels added up. Its pattern names the alarm, whichever chart is first."""
    parts, pattern = [], {}
    for name, size in example.shift.items():
        if size:
            channel = channels[name]
            parts.append(_lasting(channel, size))
            pattern[channel.evidence.index("level", channel.j)] = _ALIKE * size / channel.character.unit
    for name, ratio in example.noise.items():
        channel, changed = channels[name], max((_SOFTER * ratio) ** 2, min(ratio**2, 2 * NORMAL_POWER))
        parts.append(channel.louder("surprise", min(NORMAL_POWER, changed**0.5), changed))
        i = channel.evidence.index("surprise", channel.j)
        pattern[i] = ratio**0.5 * channel.evidence.spreads[i]
    named = [channels[name] for name in (*example.shift, *example.noise)]
    slowest = max(named, key=lambda channel: channel.character.memory)
    return replace(slowest.level_chart(example.name, _together(parts, signals)), pattern=pattern)


def as_recorded(j: int, name: str, evidence: Evidence) -> Watched:
    """A channel for an example's use, whatever its line under `[watch]` says."""
    character = evidence.characters[j]
    return Watched(j, name, Watch(smallest=None if character.noise else character.unit), evidence)


def _lasting(channel: Watched, size: float) -> Increment:
    character = channel.character
    move = abs(size) / character.unit
    changed = max(_SOFTER * move, min(move, character.smallest))
    return channel.shift(1 if size > 0 else -1, min(character.wander, 0.8 * changed), changed)


def _together(parts: list[Increment], signals: Array) -> Increment:
    """Channels that move together when all is well are not independent witnesses, and count for less."""
    values = [tamed(part(signals)) for part in parts]
    joint, apart = finite(np.sum(values, axis=0)), [finite(each) for each in values]
    variance = sum(float(each.var()) for each in apart if len(each))
    overlap = float(joint.var()) / variance if len(joint) and variance else 1.0
    return Increment.total(parts, 1 / max(overlap, 1.0))
