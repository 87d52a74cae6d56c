"""What each channel is: its usual reading, its rounding, its error codes, and whether it wraps."""

import math
from dataclasses import dataclass

import numpy as np

from designer.calibration.time_series import bulk, finite, longest_run, robust_spread, runs, winsorised
from designer.spec.learnt import Nature
from designer.tuning import FEWEST_READINGS
from edge_runtime.arrays import Array
from edge_runtime.artifact.fields import MAX_CODES
from edge_runtime.signals.rounding import STEPS, off_grid

_TURNS = (360.0, math.tau)
ROUNDING_NOISE = 0.4  # steps; the least noise of a rounded channel, as its true value may sit between two


@dataclass(frozen=True)
class Description:
    """In the user's unit."""

    nature: Nature
    readings: int
    usual: float
    spread: float
    lowest: float
    highest: float
    quantum: float = 0.0  # its smallest moves, if readings repeat
    grid: float = 0.0  # the round number that every reading is a multiple of
    usual_gap: float = 0.0  # missing readings in a row that are normal, as for a slow sensor
    repeats: int = 0  # the most readings in a row that equalled the one before


def describe(column: Array, rounded: float = 0.05, constant_change: float = 0.1) -> Description:
    """`column` has NaN where missing.

    A channel that repeats more than the share `rounded` of its readings is rounded, or held. A constant's
    `spread` is the change that counts, which is `constant_change` of it.
    """
    values = finite(column)
    median = float(np.median(values)) if len(values) else 0.0
    if len(values) < FEWEST_READINGS:
        return Description("sparse", len(values), median, 1.0, median, median)
    usual_gap = float(np.quantile(np.diff(np.flatnonzero(np.isfinite(column))) - 1, 0.9, method="lower"))
    if np.count_nonzero(values != median) <= 1:
        whole = 3.0 if abs(median) > 1 and median.is_integer() else 0.0  # its last digit may flip
        change = 1.0 if median in (0, 1) else max(constant_change * abs(median), whole)
        return Description(
            "constant", len(values), median, change, median, median, usual_gap=usual_gap, repeats=len(values)
        )
    steps = np.diff(values)
    same = steps == 0
    quantum = float(np.quantile(np.abs(steps[~same]), 0.05)) if same.mean() > rounded else 0.0
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return Description(
        "counter" if rises >= 20 and falls <= rises / 100 else "varies",  # a counter may restart now and then
        len(values),
        float(bulk(winsorised(values)).mean()),
        max(float(winsorised(values).std()), ROUNDING_NOISE * quantum),
        float(values.min()),
        float(values.max()),
        quantum,
        _grid(values),
        usual_gap,
        longest_run(same),
    )


def error_codes(column: Array, share: float = 0.03, distance: float = 2.0) -> tuple[float, ...]:
    """Exact values that come rarely and briefly, far from all other readings, such as a sensor's −127.

    They make up less than `share` of the readings, and lie `distance` times the others' range away from them.
    """
    values = finite(column)
    if len(values) < FEWEST_READINGS:
        return ()
    low, high = np.quantile(values, [share, 1 - share], method="nearest")
    # A reading that hardly ever moves has no range, so its size stands in; but 0 or 1 may be a switch.
    reach = distance * (high - low or abs(low) * (low != 1))
    far = (values < low - reach) | (values > high + reach)
    candidates, counts = np.unique(values[far & (values != 0)], return_counts=True)
    repeated = candidates[counts > 1]
    others = values[~np.isin(values, repeated) & ~(far & (values == 0))]
    if not (reach and 0 < len(repeated) <= MAX_CODES and len(others)):
        return ()
    return tuple(
        code
        for code in repeated.tolist()
        if np.abs(others - code).min() > reach and _brief_and_irregular(runs(values == code))
    )


def full_turn(column: Array, stated: bool) -> float:
    """360 or 2π if the channel is an angle that wraps, or is `stated` to be one; else 0.

    An angle shows itself by steps of nearly a turn, both ways, while steps of half a turn are rare.
    """
    values = finite(column)
    if not len(values):
        return 0.0
    steps = np.diff(values)
    for turn in _TURNS:
        within = (
            values.min() >= -turn / 2 - 1e-3 and values.max() <= turn + 1e-3 and np.ptp(values) <= turn + 1e-3
        )
        up, down = np.count_nonzero(steps > 0.9 * turn), np.count_nonzero(steps < -0.9 * turn)
        halfway = np.count_nonzero(np.abs(np.abs(steps) - turn / 2) < turn / 4)
        ends = np.abs(steps) > 0.9 * turn
        # A machine that switches between 0 and about 350 steps as far, but always from or to the same value.
        varied = (
            min(len(np.unique(pick(values[:-1], values[1:])[ends])) for pick in (np.minimum, np.maximum)) >= 3
        )
        if within and np.ptp(values) > 0.98 * turn and min(up, down) >= 3 and up + down > halfway and varied:
            return turn
    return _TURNS[0] if stated else 0.0


def usual_direction(column: Array, turn: float) -> float:
    """The circular mean, in the range in which the channel is written."""
    values = finite(column)
    mean = float(np.angle(np.exp(1j * math.tau / turn * values).sum())) * turn / math.tau
    return mean % turn if len(values) and values.min() >= 0 and mean < -turn / 8 else mean


def _brief_and_irregular(visits: np.ndarray, longest: int = 30, many: int = 8) -> bool:
    """No visit is over `longest` samples. But `many` at even intervals are part of a cycle."""
    intervals = np.diff(visits[:, 0])
    regular = len(visits) >= many and robust_spread(intervals) < 0.02 * np.median(intervals)
    return bool(np.diff(visits).max() <= longest and not regular)


def _grid(values: Array) -> float:
    """Of at least a thousandth of their range."""
    on_grid = ~off_grid(values[:: len(values) // 1000 + 1, None], STEPS).any(axis=0)
    return float((STEPS * on_grid * (1e3 * np.ptp(values) > STEPS)).max())
