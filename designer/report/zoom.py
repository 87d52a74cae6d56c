"""A stretch of a replay, as --from, --until and --rows pick it.

The whole recording is replayed first and cut afterwards. A detector that started at the cut would lack its
history, and could take a fault that is already under way for normal.
"""

from dataclasses import replace

import numpy as np

from designer.recordings import ReadOptions
from designer.recordings.recording import Notes
from designer.recordings.selection import select, within
from designer.replay import Replay


def unzoomed(options: ReadOptions) -> ReadOptions:
    """The options that read the whole recording."""
    return replace(options, rows=(None, None), start=None, until=None)


def zoom(whole: Replay, options: ReadOptions) -> Replay:
    """The samples that `options` pick, with all the events of each incident that is open at any of them."""
    if options == unzoomed(options):
        return whole
    recording = select(whole.recording, options, Notes())
    kept = within(whole.recording.rows, whole.recording.times, options, Notes())
    place, (first, last) = whole.recording.place, np.flatnonzero(kept)[[0, -1]]
    events = [
        event
        for story in whole.stories()
        if place(story.events[0].sample, story.events[0].time) <= last
        and (story.cleared is None or place(story.cleared.sample, story.cleared.time) >= first)
        for event in story.events
    ]
    shown = f"{recording.first_row} to {recording.rows[-1]}"
    note = f"Samples {shown} are shown. The detector ran over the whole recording."
    return replace(
        whole,
        recording=recording,
        events=tuple(events),
        nearness=whole.nearness[kept],
        expected=whole.expected[kept],
        unfamiliar=whole.unfamiliar[kept],
        notes=(*whole.notes, note),
    )
