"""How one channel behaves when all is well: its size, its noise, and how far its level wanders."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import ndimage, stats

from designer.fit.series import cycle, finite, follow, longest_run, memory, tamed
from edge_runtime.arrays import Array
from edge_runtime.signals.baseline import BLOCK

FEWEST_READINGS = 48
AMPLE = 3  # no alarm in three times the target bears the target out with 95% confidence

_ENOUGH_LOOKS = 50  # independent looks at the level, from which its spread counts as known
_MANY_LOOKS = 1000  # from which even a very slow channel counts as steady
_SLOW = 100  # memory, in readings, beyond which a threshold alone would make delays too long
_BRIEF = 5  # memory that costs less delay in the threshold than a slight wander does in the normal set
_LOCAL = 17  # readings in a local mean
_SLIGHT = 0.4  # a wander below this share of the spread does not count as drift
_FARTHEST = 16  # a level may always be this many times its usual wander from the baseline
_BEYOND_SEEN = 1.75  # times the farthest that it went in an ample recording
_LOOKED_AT = 100_000  # readings, to tell whether their values recur
_COARSE = 0.4  # the least noise of a rounded channel, in steps of its rounding

Nature = Literal["steady", "drifts", "counter", "constant", "sparse"]


@dataclass(frozen=True)
class Character:
    """`origin` and `unit` are the channel's mean and spread. The other sizes are in that unit."""

    nature: Nature
    origin: float
    unit: float
    quantum: float = 0.0  # the step of its rounding, if readings repeat
    noise: float = 0.0  # the spread that is left without the cycle and the wander
    memory: float = 1.0  # of that noise
    wander: float = 0.0  # how far the level may be from the baseline when all is well
    smallest: float = 0.0  # the least change of level that is watched for
    time_constant: float = 1e15  # of the baseline, in readings
    warmup: float = 0.0
    patience: float = 0.0
    repeats: int = 0  # the most readings in a row that equalled the one before
    readings: int = 0
    coarse: bool = False  # whether readings repeat because they are rounded, and not because they are held

    @property
    def varies(self) -> bool:
        """Whether it is watched without being asked for."""
        return self.nature in ("steady", "drifts")


def characterise(column: Array, arl: float, rarity: float) -> Character:
    """`column` has NaN where missing. The stream may alarm once in `arl` samples, a detector in `rarity`."""
    values = finite(column)
    if len(values) < FEWEST_READINGS:
        return Character(
            "sparse", float(np.median(values)) if len(values) else 0.0, 1.0, readings=len(values)
        )
    if np.count_nonzero(values != (usual := float(np.median(values)))) <= 1:
        return Character("constant", usual, abs(usual) or 1.0, readings=len(values))
    steps, values = np.diff(values), tamed(values)
    same = steps == 0
    quantum = float(np.quantile(np.abs(steps[~same]), 0.05)) if same.mean() > 0.05 else 0.0
    origin, unit = float(values.mean()), max(float(values.std()), _COARSE * quantum)
    base = Character(
        "steady",
        origin,
        unit,
        quantum / unit,
        patience=_patience(column),
        repeats=longest_run(same)[1],
        readings=len(values),
        coarse=bool(quantum and len(np.unique(values[:_LOOKED_AT])) < np.sum(~same[:_LOOKED_AT]) / 2),
    )
    character = _level(base, (values - origin) / unit, rarity, len(values) >= AMPLE * arl)
    return replace(character, nature="counter") if _counts(steps) else character


def _level(base: Character, y: Array, rarity: float, ample: bool) -> Character:
    """Slow behaviour goes into the threshold where the recording pins it down, else into the normal set.

    An `ample` recording bears the promise out by itself, so its tails need not be guessed.
    """
    pattern = cycle(y)
    rest = y - pattern
    looks = len(y) / (slowness := memory(rest))
    local = ndimage.uniform_filter1d(y, _LOCAL, mode="reflect")
    spread = max(local.var() - (y - local).var() / _LOCAL, 0.0) ** 0.5
    fast = replace(base, noise=_noise(base, y - local), memory=max(memory(y - local), 1.5))
    if spread < _SLIGHT and slowness > _BRIEF:
        return _steady(fast, y, max(2.5 * spread, fast.noise / 2), 0.0)
    if _pinned_down(rest, slowness) or (ample and looks >= _ENOUGH_LOOKS) or spread < _SLIGHT:
        noise, swing = _noise(base, rest), float(np.abs(pattern).max())
        wander = swing + noise * (0.5 / slowness**0.5 + 5 / looks**0.5)
        return _steady(replace(base, noise=noise, memory=slowness), y, wander, swing)
    # Few looks leave the spread itself in doubt, which Student's t accounts for.
    wander = min(stats.t.isf(1 / rarity, looks), _FARTHEST) * spread
    time_constant = max(len(y) / 8, 2 * BLOCK)
    if ample:
        level = ndimage.uniform_filter1d(y - follow(y, time_constant), max(_LOCAL, len(y) // 256))
        wander = min(wander, _BEYOND_SEEN * float(np.abs(level).max()))
    return replace(
        fast,
        nature="drifts",
        wander=0.9 * wander,
        smallest=1.1 * wander + fast.noise,
        time_constant=time_constant,
        warmup=BLOCK,
    )


def _pinned_down(values: Array, slowness: float) -> bool:
    """Whether the long-run variance describes the level. For a slow one, that takes Gaussian tails."""
    gaussian = np.abs(values).max() < (np.sqrt(2 * np.log(len(values))) + 0.75) * values.std()
    looks = len(values) / slowness
    return looks >= _MANY_LOOKS or (looks >= _ENOUGH_LOOKS and slowness < (_SLOW if gaussian else _SLOW / 4))


def _steady(base: Character, y: Array, wander: float, swing: float) -> Character:
    """The detectors decide halfway between `wander` and `smallest`.

    That point is kept within 1.5 spreads where the cycle allows, so that a step of 3 stays beyond it.
    """
    halfway = min(max(wander + base.noise / 2, 1.1), max(1.5, swing + 0.15 * base.noise))
    wander = min(wander, halfway - min(base.noise / 2, 2 * (halfway - swing) / 3))
    return replace(
        base,
        wander=wander,
        smallest=2 * halfway - wander,
        time_constant=max(len(y), 2 * BLOCK),
        warmup=max(min(10 * memory(y), len(y) / 3), 4 * BLOCK),
    )


def _noise(base: Character, rest: Array) -> float:
    return max(float(rest.std()), _COARSE * base.quantum, 1e-3)


def _patience(column: Array) -> float:
    """How many missing readings in a row are usual, as for a sensor that is slower than the others."""
    waits = np.diff(np.flatnonzero(np.isfinite(column))) - 1
    return float(np.quantile(waits, 0.9, method="lower"))


def _counts(steps: Array) -> bool:
    """Whether it only ever goes up, apart from a rare restart."""
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= 20 and falls <= rises / 100)
