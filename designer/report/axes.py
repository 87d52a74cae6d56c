"""Axes: where a value lies, as a percentage of the chart, and which values get a label."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np
from matplotlib import dates, ticker
from numpy.typing import ArrayLike

from edge_runtime.arrays import Array
from edge_runtime.times import rfc3339

_DAY = 86400
_ZERO = 1e-100  # smaller numbers count as 0, since dividing by them can overflow
_LAST_DATE = 2.5e11  # seconds; calendars end in the year 9999
_LEAST_CLOCK = 5  # seconds; a shorter stretch has too few whole seconds to label
_DURATIONS = {"µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": _DAY, "y": 365.25 * _DAY}
# The largest label in each unit, above which the next unit takes over.
_ROUND_DURATIONS = {"µs": 500, "ms": 500, "s": 30, "min": 30, "h": 10, "d": 200, "y": 1e15}


@dataclass(frozen=True)
class Axis:
    """The values from `low` to `high`, of which some have `labels`."""

    low: float
    high: float
    labels: dict[float, str]
    title: str = ""
    log: bool = False

    def place(self, values: ArrayLike) -> Array:
        """Where the values lie: 0 at `low`, 100 at `high`."""
        scale: Callable[..., Array] = np.log if self.log else np.asarray
        low, high = scale([self.low, self.high])
        with np.errstate(over="ignore"):  # a value that is absurdly far off the chart lies at infinity
            return 100 * (scale(values) - low) / (high - low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The place and text of each label that is on the chart."""
        places = ((round(float(self.place(value)), 2), label) for value, label in self.labels.items())
        return [(place, label) for place, label in places if 0 <= place <= 100]


def linear(low: float, high: float, most: int, margin: float = 0.0, whole: bool = False) -> Axis:
    """An axis with about `most` round labels, `whole` numbers if asked, and a share `margin` to spare."""
    constant = high - low <= max(1e-12 * abs(high), _ZERO)
    room = (abs(high) / 10 if abs(high) > _ZERO else 1.0) if constant else (high - low) * margin
    low, high = low - room, high + room
    values = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return Axis(low, high, dict(zip(values, _spelled(values), strict=True)))


def _spelled(values: ArrayLike) -> list[str]:
    """Evenly spaced numbers, with as many digits as tell them apart."""
    numbers = np.asarray(values)
    step, size = np.floor(np.log10(numbers[1] - numbers[0]) + 1e-6), np.floor(np.log10(np.abs(numbers).max()))
    style = f",.{max(0, int(-step))}f" if step > -6 and size < 9 else f".{int(size - step) + 1}g"
    return [format(number + 0.0, style).replace("-", "−") for number in numbers]


def sample_numbers(first: float, last: float) -> Axis:
    """An axis for samples that have no times."""
    return replace(linear(first, last, 7, whole=True), title="Sample")


def clock(low: float, high: float, zone: tzinfo = UTC) -> Axis:
    """An axis of epoch seconds, labelled with dates and times of day in `zone`."""
    if not (0 <= low <= high < _LAST_DATE and high - low > _LEAST_CLOCK):
        seconds = linear(0, high - low, 6)
        labels = {low + value: label for value, label in seconds.labels.items()}
        title = f"Seconds from {rfc3339(low) or 'the first sample'}"
        return Axis(low + seconds.low, max(low + seconds.high, np.nextafter(low, np.inf)), labels, title)
    start, end = datetime.fromtimestamp(low, zone), datetime.fromtimestamp(high, zone)
    locator = dates.AutoDateLocator(zone, minticks=4, maxticks=9)
    days = locator.tick_values(start, end)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    texts = dates.ConciseDateFormatter(locator, zone, formats, zero_formats=at_zero).format_ticks(list(days))
    span = " to ".join(dict.fromkeys(f"{moment.day} {moment:%b %Y}" for moment in (start, end)))
    return Axis(low, high, dict(zip(np.multiply(days, _DAY), texts, strict=True)), f"{span} ({start:%Z})")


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
