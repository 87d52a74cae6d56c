"""Which samples belong to an incident: for its picture, its download, and its place when room runs out."""

from math import inf
from sqlite3 import Connection

from designer.console.store import incidents, samples
from designer.console.store.incidents import Incident

MARGIN = 200  # samples on either side, at least: enough to see the usual noise, and to fill a filter


def own_times(history: Connection, incident: Incident) -> tuple[float, float]:
    """From its onset to its end, by the stream's clock. An open one has no end yet."""
    onset = next(time for time in (incident.onset, incident.raised.time, incident.time) if time is not None)
    if incident.cleared is not None:
        return onset, incident.cleared
    after = incidents.following(history, incident) if incident.ending else None
    return onset, (after.onset or after.time) if after else inf


def with_margins(history: Connection, db: Connection, incident: Incident) -> samples.Stretch:
    """From before its onset until after its end. The slower it was found, the more comes before it."""
    onset, end = own_times(history, incident)
    before = min(max(MARGIN, 3 * (incident.raised.sample - incident.raised.onset_sample)), 100_000)
    first = samples.earlier(db, incident.source, onset, before)
    return samples.stretch(db, incident.source, first, samples.later(db, incident.source, end, MARGIN))
