"""A stretch of a replay, as --from, --until and --rows pick it.

The whole recording is replayed first and cut afterwards. A detector that started at the cut would lack its
history, and could take a fault that is already under way for normal.
"""

from dataclasses import replace

import numpy as np

from designer.recordings import ReadOptions
from designer.recordings.recording import Notes
from designer.recordings.selection import select
from designer.replay import Replay


def unzoomed(options: ReadOptions) -> ReadOptions:
    """The options that read the whole recording."""
    return replace(options, rows=(None, None), start=None, until=None)


def zoom(whole: Replay, options: ReadOptions) -> Replay:
    """The samples that `options` pick, with both events of each incident that is open at any of them."""
    if options == unzoomed(options):
        return whole
    recording = select(whole.recording, options, Notes())
    kept, (first, last) = np.isin(whole.recording.rows, recording.rows), recording.rows[[0, -1]]
    events = [
        event
        for raised, cleared in whole.incidents()
        if raised.sample <= last and (cleared is None or cleared.sample >= first)
        for event in (raised, cleared)
        if event
    ]
    note = f"Samples {first} to {last} are shown. The detector ran over the whole recording."
    return replace(
        whole,
        recording=recording,
        events=tuple(events),
        nearness=whole.nearness[kept],
        expected=whole.expected[kept],
        unfamiliar=whole.unfamiliar[kept],
        notes=(*whole.notes, note),
    )
