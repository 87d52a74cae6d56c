"""A replayed recording as strips over time, each thinned to what a screen can show."""

from dataclasses import dataclass

import numpy as np

from designer.recordings import Recording
from designer.replay import Replay
from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import Chart, bands
from designer.report.strips import Strips
from edge_runtime.arrays import Array

_MOST_CHANNELS = 64
_ONE_SCREEN = 8  # of more channels than this, those that incidents name go first, and the rest fold away


@dataclass(frozen=True)
class History:
    statistic: Chart
    channels: list[Chart]
    folded: list[Chart]


def history(replay: Replay) -> History:
    recording = replay.recording
    x, axis = _abscissa(recording)
    spans = [(a.sample, b.sample if b else recording.rows[-1]) for a, b in replay.incidents()]
    shaded = bands(axis.place(x[np.searchsorted(recording.rows, spans)]))
    draw = Strips(axis, x, {"incident": shaded})
    named = [name for event in replay.events for name in event.channels]
    places = {name: place for place, name in enumerate(recording.channels)}
    order = dict.fromkeys([*(named if len(places) > _ONE_SCREEN else ()), *places])
    shown = list(order)[:_MOST_CHANNELS]
    strips = [
        draw.channel(name, recording.values[:, places[name]], None, "moved in an incident" * (name in named))
        for name in shown
    ]
    statistic = draw.statistic("Evidence of a change, as a share of the alarm level", replay.nearness)
    return History(statistic, strips[:_ONE_SCREEN], strips[_ONE_SCREEN:])


def _abscissa(recording: Recording) -> tuple[Array, Axis]:
    """Time, unless there is none or one gap, as after a stamp from 1970, would take all the room."""
    if recording.times is not None:
        times = np.maximum.accumulate(recording.times)
        if len(times) > 1 and np.diff(times).max() < 0.8 * (times[-1] - times[0]):
            return times, axes.clock(times[0], times[-1])
    rows = recording.rows.astype(float)
    return rows, axes.sample_numbers(rows[0], rows[-1])
