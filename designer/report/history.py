"""A replayed recording as strips over time, each thinned to what a screen can show."""

from dataclasses import dataclass

import numpy as np

from designer.recordings import Recording
from designer.replay import Replay
from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import Chart, Line, path
from edge_runtime import Event
from edge_runtime.arrays import Array

_COLUMNS = 1000
_MOST_CHANNELS = 64
_ONE_SCREEN = 8  # of more channels than this, those that incidents name go first, and the rest fold away


@dataclass(frozen=True)
class History:
    statistic: Chart
    channels: list[Chart]
    folded: list[Chart]
    named: set[str]  # the channels that an incident names
    bands: str  # SVG path data that covers the incidents


def history(replay: Replay) -> History:
    recording = replay.recording
    x, axis, label = _abscissa(recording)
    thin = _Thinner(axis.place(x))
    named = [name for event in replay.events for name in event.channels]
    places = {name: place for place, name in enumerate(recording.channels)}
    order = dict.fromkeys([*(named if len(places) > _ONE_SCREEN else ()), *places])
    shown = list(order)[:_MOST_CHANNELS]
    strips = [_strip(name, thin, recording.values[:, places[name]], axis, label) for name in shown]
    level = Axis(-0.03, 1.1, {0: "0", 0.5: "50%", 1: "alarm"})
    statistic = Chart(
        axis, level, [Line("statistic", thin.path(level.place(thin.extremes(replay.nearness))))], label
    )
    bands = _bands(replay.incidents(), recording, axis.place(x))
    return History(statistic, strips[:_ONE_SCREEN], strips[_ONE_SCREEN:], set(named), bands)


def _abscissa(recording: Recording) -> tuple[Array, Axis, str]:
    """Time, unless there is none or one gap, as after a stamp from 1970, would take all the room."""
    if recording.times is not None:
        times = np.maximum.accumulate(recording.times)
        if axes.is_calendar(times) and np.diff(times).max() < 0.8 * (times[-1] - times[0]):
            return times, axes.calendar(times[0], times[-1]), "Time (UTC)"
    rows = recording.rows.astype(float)
    return rows, axes.linear(rows[0], rows[-1], 7, whole=True), "Sample"


class _Thinner:
    """Keeps the least and the greatest value of each column of the picture, so that no spike is lost."""

    def __init__(self, places: Array) -> None:
        self._starts = np.flatnonzero(np.diff((places * _COLUMNS / 100).astype(int), prepend=-1))
        self._x = places[self._starts].repeat(2)
        steps = np.diff(self._x, prepend=self._x[0])
        self._gaps = steps > max(0.5, 5 * float(np.median(steps[::2])))

    def extremes(self, values: Array) -> Array:
        low, high = (extreme.reduceat(values, self._starts) for extreme in (np.fmin, np.fmax))
        falls = values[self._starts] > values[np.append(self._starts[1:], len(values)) - 1]
        return np.where(falls, [high, low], [low, high]).T.ravel()

    def path(self, heights: Array) -> str:
        needed = np.ones(len(heights), bool)
        needed[1::2] = heights[1::2] != heights[::2]
        return path(self._x[needed], heights[needed], self._gaps[needed])


def _strip(name: str, thin: _Thinner, values: Array, x: Axis, label: str) -> Chart:
    extremes = thin.extremes(values).clip(-1e300, 1e300)
    y = axes.linear(*_range(extremes[np.isfinite(extremes)]), most=4, margin=0.08)
    return Chart(x, y, [Line(name, thin.path(y.place(extremes)))], label)


def _range(values: Array) -> tuple[float, float]:
    """All of the values, but for a few wild ones that would flatten the rest."""
    if not len(values):
        return 0.0, 1.0
    low, high = np.percentile(values, [1, 99])
    near = (
        values[(values >= low - 5 * (high - low)) & (values <= high + 5 * (high - low))]
        if high > low
        else values
    )
    return float(near.min()), float(near.max())


def _bands(incidents: list[tuple[Event, Event | None]], recording: Recording, places: Array) -> str:
    covered = np.zeros(_COLUMNS + 2, int)
    for raised, cleared in incidents:
        rows = np.searchsorted(
            recording.rows, [raised.sample, cleared.sample if cleared else recording.rows[-1]]
        )
        first, last = (places[rows] * _COLUMNS / 100).astype(int)
        covered[min(first, _COLUMNS - 2) : max(last, first + 2)] = 1
    edges = np.flatnonzero(np.diff(covered, prepend=0, append=0)).reshape(-1, 2)
    return "".join(f"M{left} 0H{right}V1000H{left}z" for left, right in edges)
