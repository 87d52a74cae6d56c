"""Axes: where a value lies, as a percentage of the chart, and which values get a label."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from matplotlib import dates, ticker
from numpy.typing import ArrayLike

from edge_runtime.arrays import Array

_DAY = 86400
_LAST_DATE = 2.5e11  # seconds; calendars end in the year 9999
_DURATIONS = {"µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": _DAY, "y": 365.25 * _DAY}
_ROUND_DURATIONS = {
    "µs": 500,
    "ms": 500,
    "s": 30,
    "min": 30,
    "h": 10,
    "d": 200,
    "y": 1e15,
}  # the most of each


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    labels: dict[float, str]
    log: bool = False

    def place(self, values: ArrayLike) -> Array:
        scale: Callable[..., Array] = np.log if self.log else np.asarray
        low, high = scale([self.low, self.high])
        return 100 * (scale(values) - low) / (high - low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        places = ((round(float(self.place(value)), 2), label) for value, label in self.labels.items())
        return [(place, label) for place, label in places if 0 <= place <= 100]


def linear(low: float, high: float, most: int, margin: float = 0.0, whole: bool = False) -> Axis:
    spread = high - low if high - low > 1e-12 * abs(high) else 0.0
    room = spread * margin if spread else abs(high) / 10 or 1.0
    low, high = low - room, high + room
    values = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return Axis(low, high, dict(zip(values, _spelled(values), strict=True)))


def _spelled(values: ArrayLike) -> list[str]:
    """Evenly spaced numbers, with as many digits as tell them apart."""
    numbers = np.asarray(values)
    step, size = np.floor(np.log10(numbers[1] - numbers[0]) + 1e-6), np.floor(np.log10(np.abs(numbers).max()))
    style = f",.{max(0, int(-step))}f" if step > -6 and size < 9 else f".{int(size - step) + 1}g"
    return [format(number + 0.0, style).replace("-", "−") for number in numbers]


def is_calendar(times: Array) -> bool:
    return bool(0 <= times[0] < times[-1] < _LAST_DATE and times[-1] - times[0] > 1)


def calendar(low: float, high: float) -> Axis:
    locator = dates.AutoDateLocator(UTC, minticks=4, maxticks=9)
    days = locator.tick_values(dates.num2date(low / _DAY, UTC), dates.num2date(high / _DAY, UTC))
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    labels = dates.ConciseDateFormatter(locator, UTC, formats, zero_formats=at_zero).format_ticks(list(days))
    return Axis(low, high, {day * _DAY: label for day, label in zip(days, labels, strict=True)})


def samples(low: float, high: float, period: float | None, margin: float = 1.0) -> Axis:
    """A logarithmic axis of sample counts, labelled as durations if the period is known."""
    low, high = (low / margin, high * margin) if high > 2 * low else (low / 1.6, high * 1.6)
    steps = (1, 2, 5) if high < 100 * low else (1,)
    counts = [step * 10.0**power for power in range(19) for step in steps]
    labels = {number: _short(number) for number in counts} if period is None else _durations(counts, period)
    kept: dict[float, str] = {}
    for value, label in sorted(labels.items(), key=lambda tick: len(tick[1])):  # 1 d goes before 10 h
        if low <= value <= high and all(
            abs(np.log(value / other)) > np.log(high / low) / 9 for other in kept
        ):
            kept[value] = label
    return Axis(low, high, dict(sorted(kept.items())), log=True)


def _durations(counts: list[float], period: float) -> dict[float, str]:
    return {
        number * seconds / period: f"{_short(number)} {unit}"
        for unit, seconds in _DURATIONS.items()
        for number in [*counts, *([30] if 2 in counts and unit in ("s", "min") else [])]
        if number <= _ROUND_DURATIONS[unit] and not (number == 20 and unit in ("s", "min"))
    }


def _short(number: float) -> str:
    if number < 1e5:
        return f"{number:,g}"
    lead, power = f"{number:.0e}".split("e")
    return f"{'' if lead == '1' else lead + '×'}10" + str(int(power)).translate(_RAISED)


_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
