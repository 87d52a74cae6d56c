"""The incidents of a replay as the report lists them: what each said, how it ended, and its close view."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from designer.replay import Replay
from designer.report.close_view import CloseView, close_rows, close_view
from designer.report.history import has_clock, unwrapped
from edge_runtime import Event

# These bound the size of the page: a close view takes up to 60 kB, an entry without one about 1 kB.
_MOST_LISTED = 500
_MOST_DRAWN = 40


@dataclass(frozen=True)
class Incident:
    """One entry of the list. `number` counts through the whole recording, so a zoom does not change it."""

    number: int
    raised: Event
    cleared: Event | None
    supersedes: bool  # it took over from the incident before it, so the alarm never ended in between
    of_cycle: bool  # its first reading is a run or rest time, not in the unit of its channel
    view: CloseView | None


def incidents(whole: Replay, shown: Replay, zone: tzinfo) -> list[Incident]:
    """The first incidents of `shown`, a stretch of `whole`. A close view may reach outside that stretch."""
    pairs, wanted = whole.incidents(), {(raised.sample, raised.time) for raised, _ in shown.incidents()}
    places = [place for place, (raised, _) in enumerate(pairs) if (raised.sample, raised.time) in wanted]
    superseded = [bool(cleared and cleared.superseded) for _, cleared in pairs]
    listed: list[Incident] = []
    for place in places[:_MOST_LISTED]:
        raised, cleared = pairs[place]
        view = None
        if len(listed) < _MOST_DRAWN:
            # The shading goes on through the incidents that take over, as the alarm does.
            end = next((pairs[later][1] for later in range(place, len(pairs)) if not superseded[later]), None)
            view = _view(whole, raised, cleared, end, zone)
        supersedes = place > 0 and superseded[place - 1]
        listed.append(Incident(place + 1, raised, cleared, supersedes, _of_cycle(whole, raised), view))
    return listed


def _of_cycle(replay: Replay, raised: Event) -> bool:
    """An event does not say so, but then its value for a channel that switches is not the reading."""
    recording, machine = replay.recording, replay.artifact.machine
    if machine is None or not raised.channels:
        return False
    column = recording.channels.index(raised.channels[0])
    read = recording.values[recording.place(raised.sample, raised.time), column]
    said = raised.readings.get(raised.channels[0], {}).get("value")
    switches = any(switch.channel == column for switch in machine.switches)
    return switches and said is not None and not np.isclose(said, read)


def _view(
    replay: Replay, raised: Event, cleared: Event | None, end: Event | None, zone: tzinfo
) -> CloseView | None:
    recording = replay.recording
    onset = recording.place(raised.onset_sample, raised.onset_time)
    alarm = recording.place(raised.sample, raised.time)
    indices = np.arange(len(recording.rows))
    near = close_rows(
        indices, onset, alarm, recording.place(cleared.sample, cleared.time) if cleared else None
    )
    rows = recording.rows[near]
    times = None if recording.times is None else np.maximum.accumulate(recording.times[near])
    timed = times is not None and has_clock(times)
    at = times if times is not None and timed else rows

    def place(index: int) -> float:
        return float(np.interp(index, indices[near], at, right=np.inf))

    return close_view(
        at,
        unwrapped(replay, near),
        replay.expected[near],
        recording.channels,
        onset=place(onset),
        raised=place(alarm),
        cleared=place(recording.place(end.sample, end.time)) if end else None,
        moved=raised.channels,
        given=replay.artifact.given,
        zone=zone if timed else None,
    )
