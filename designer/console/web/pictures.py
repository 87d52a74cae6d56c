"""Choosing the samples for a chart. The report's `close_view` draws them."""

from collections.abc import Sequence
from math import inf
from typing import Any

from designer.console.messages import Source, plain
from designer.console.store import episodes, samples
from designer.console.store.incidents import Incident
from designer.console.web.context import console, history
from designer.console.web.formats import zone
from designer.report.close_view import CloseView, close_rows, close_view

_LATEST = 600  # samples in a picture of the present
_SOME, _ALL = 4, 60  # channels that are drawn


def of_incident(incident: Incident, every_channel: bool) -> tuple[CloseView | None, CloseView | None]:
    """How an incident began; and how it ended or stands now, if the first picture does not reach that far."""
    db, event, source = console().store.samples.db, incident.raised, incident.source
    onset, end = episodes.own_times(history(), incident)
    raised = max(onset, event.time or onset)
    lead = min(max(episodes.MARGIN, 3 * (event.sample - event.onset_sample)), 100_000)
    last = min(samples.later(db, source, end, lead), samples.later(db, source, raised, 8 * lead))
    rows = samples.to_draw(
        db, samples.stretch(db, source, samples.earlier(db, source, onset, 3 * lead), last)
    )
    if rows is None or not samples.stretch(db, source, onset, min(end, last)).batches:
        return None, None
    # An incident that is open counts as ending now, so that a young one is shown whole.
    rows = rows[close_rows(rows.times, onset, raised, min(end, rows.times[-1]))]
    marks = _marks(incident, onset, raised) | {"cleared": None if end == inf else end}
    beginning = _draw(rows, event.channels, _ALL if every_channel else _SOME, **marks)
    if not len(rows.times) or not samples.stretch(db, source, rows.times[-1] + 1e-3, end).batches:
        return beginning, None
    last = samples.later(db, source, end, _LATEST // 4)
    ending = samples.to_draw(
        db, samples.stretch(db, source, samples.earlier(db, source, last, _LATEST), last)
    )
    return beginning, _draw(ending, event.channels, min(max(len(event.channels), 1), 2), **marks)


def glimpse(incident: Incident) -> CloseView | None:
    """The channel that moved most, from before the onset until now."""
    db = console().store.samples.db
    stretch = episodes.with_margins(history(), db, incident)
    rows = samples.to_draw(db, stretch, most_batches=200, most_bytes=2 << 20)
    return _draw(rows, incident.raised.channels, 1, **_marks(incident, incident.onset, incident.raised.time))


def of_stretch(source: Source, first: float, last: float, moved: Sequence[str]) -> CloseView | None:
    """A stretch with its start marked, after a little of what came before."""
    db = console().store.samples.db
    rows = samples.to_draw(db, samples.stretch(db, source, samples.earlier(db, source, first, 100), last))
    return _draw(rows, moved, _SOME, onset=first, raised=None)


def of_stream(
    source: Source, incident: Incident | None, since: float | None, every_channel: bool
) -> CloseView | None:
    """A stream's latest samples, with its open `incident`, or else a mark at the time `since`."""
    db = console().store.samples.db
    rows = samples.to_draw(db, samples.stretch(db, source, samples.earlier(db, source, inf, _LATEST), inf))
    most = _ALL if every_channel else 6
    if incident is None:
        return _draw(rows, [], most, onset=since, raised=None)
    return _draw(
        rows, incident.raised.channels, most, **_marks(incident, incident.onset, incident.raised.time)
    )


def _marks(incident: Incident, onset: float | None, raised: float | None) -> dict[str, Any]:
    """The keywords of `close_view` that shade an incident in the colour of its severity."""
    return {"onset": onset, "raised": raised, "alarms": [(raised, incident.raised.severity)]}


def _draw(rows: samples.Samples | None, moved: Sequence[str], most: int, **marks: Any) -> CloseView | None:
    if rows is None:
        return None
    names = [plain(name) for name in rows.channels]
    return close_view(
        rows.times, rows.values, rows.expected, names, moved=moved, most=most, zone=zone(), **marks
    )
