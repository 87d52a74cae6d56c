"""A replayed recording at a glance: a strip for the statistic and for each channel, over all of its time."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from designer.calibration.time_series import runs
from designer.recordings import Recording
from designer.replay import Replay
from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import Chart, bands, severity_bands, uprights
from designer.report.strips import Strips
from edge_runtime import Event
from edge_runtime.arrays import Array

_MOST_CHANNELS = 64
_ONE_SCREEN = 8  # of more channels than this, those that incidents name go first, and the rest fold away
_MOST_STRETCHES = 5


@dataclass(frozen=True)
class Stretch:
    """Samples in a row. `first` and `last` are each a sample's number and its time."""

    first: tuple[int, float | None]
    last: tuple[int, float | None]


@dataclass(frozen=True)
class History:
    """The strips, and the stretches of unfamiliar conditions: how many, and the longest in time order."""

    statistic: Chart
    channels: list[Chart]
    folded: list[Chart]
    unfamiliar_count: int
    unfamiliar: list[Stretch]


def history(replay: Replay, zone: tzinfo) -> History:
    """Draw `replay`, with its times in `zone`."""
    recording, given = replay.recording, replay.artifact.given
    at, x = _abscissa(recording, zone)
    places, shown = x.place(at), range(recording.first_row, recording.rows[-1] + 1)
    # A zoom keeps whole incidents, so some of their alarms may lie outside it.
    incidents = [
        (raised, cleared)
        for raised, cleared in replay.incidents()
        if raised.sample < shown.stop and (cleared is None or cleared.sample >= shown.start)
    ]

    def place(event: Event | None) -> float:
        return float(places[recording.place(event.sample, event.time) if event else -1])

    takeovers = [cleared for _, cleared in incidents if cleared and cleared.superseded]
    unfamiliar = runs(replay.unfamiliar)
    unfamiliar[:, 1] -= 1  # each stretch's first and last row
    marks = {
        "unfamiliar": bands(places[unfamiliar]),
        **severity_bands([(raised.severity, place(raised), place(cleared)) for raised, cleared in incidents]),
        "raised": uprights(place(event) for event in takeovers if event.sample in shown),
    }
    draw, readings = Strips(x, at, marks), unwrapped(replay)

    moved = dict.fromkeys(name for event in replay.events for name in event.channels)
    columns = {name: column for column, name in enumerate(recording.channels)}
    order = dict.fromkeys([*([*moved, *given] if len(columns) > _ONE_SCREEN else ()), *columns])
    strips = [
        draw.channel(
            name,
            readings[:, columns[name]],
            None if name in given else replay.expected[:, columns[name]],
            "given" if name in given else "moved in an incident" if name in moved else "",
        )
        for name in list(order)[:_MOST_CHANNELS]
    ]
    longest = np.argsort(unfamiliar[:, 0] - unfamiliar[:, 1], kind="stable")[:_MOST_STRETCHES]
    return History(
        draw.statistic("Evidence of a change, as a share of the alarm level", replay.nearness),
        strips[:_ONE_SCREEN],
        strips[_ONE_SCREEN:],
        len(unfamiliar),
        [Stretch(*(_sample(recording, row) for row in rows)) for rows in unfamiliar[np.sort(longest)]],
    )


def unwrapped(replay: Replay, rows: slice = slice(None)) -> Array:
    """The readings, with each angle within half a turn of what was expected: 1° is drawn next to 359°."""
    values, machine = replay.recording.values[rows], replay.artifact.machine
    if machine is None or not machine.turn.any():
        return values
    off = values - replay.expected[rows]
    return values + machine.turn * ((off < -machine.turn / 2).astype(float) - (off > machine.turn / 2))


def has_clock(times: Array) -> bool:
    """Whether rising `times` make an axis: not if one gap, as after a stamp from 1970, takes all the room."""
    return len(times) > 1 and bool(np.diff(times).max() < 0.8 * (times[-1] - times[0]))


def _abscissa(recording: Recording, zone: tzinfo) -> tuple[Array, Axis]:
    if recording.times is not None and has_clock(times := np.maximum.accumulate(recording.times)):
        return times, axes.clock(times[0], times[-1], zone)
    rows = recording.rows.astype(float)
    return rows, axes.sample_numbers(rows[0], rows[-1])


def _sample(recording: Recording, row: int) -> tuple[int, float | None]:
    return int(recording.rows[row]), None if recording.times is None else float(recording.times[row])
