"""The incidents of a replay as the report lists them: what each said, how it ended, and its close view."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from designer.replay import Replay, Story
from designer.report.close_view import CloseView, close_rows, close_view
from designer.report.history import has_clock, unwrapped
from edge_runtime import Event

# These bound the size of the page: a close view takes up to 60 kB, an entry without one about 1 kB.
_MOST_LISTED = 500
_MOST_DRAWN = 40


@dataclass(frozen=True)
class Incident:
    """One entry of the list, which is headed by the story's worst alarm.

    `number` counts through the whole recording, so a zoom does not change it.
    """

    number: int
    story: Story
    view: CloseView | None


def incidents(whole: Replay, shown: Replay, zone: tzinfo) -> list[Incident]:
    """The first incidents of `shown`, a stretch of `whole`. A close view may reach outside that stretch."""
    stories = shown.stories()[:_MOST_LISTED]
    before = whole.stories().index(stories[0]) if stories else 0
    return [
        Incident(
            before + place + 1,
            story,
            _view(whole, story, zone) if place < _MOST_DRAWN else None,
        )
        for place, story in enumerate(stories)
    ]


def _view(replay: Replay, story: Story, zone: tzinfo) -> CloseView | None:
    """From before the story's onset until after its worst alarm."""
    recording, first = replay.recording, story.alarms[0]

    def index(event: Event) -> int:
        return recording.place(event.sample, event.time)

    onset = recording.place(first.onset_sample, first.onset_time)
    end = index(story.cleared) if story.cleared else None
    indices = np.arange(len(recording.rows))
    near = close_rows(indices, onset, index(story.worst), end)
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
        raised=place(index(story.worst)),
        cleared=None if end is None else place(end),
        alarms=[(place(index(alarm)), alarm.severity) for alarm in story.alarms],
        moved=list(dict.fromkeys(name for alarm in (story.worst, *story.alarms) for name in alarm.channels)),
        given=replay.artifact.given,
        zone=zone if timed else None,
    )
