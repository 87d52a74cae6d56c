"""Keeping the data directory within its limits of age and size.

Each step does a little, in a short transaction, and says whether more is left. SQLite reuses the room that
it frees, so the files stop growing and do not shrink.
"""

from designer.console.messages import Source
from designer.console.store import episodes, incidents, samples
from designer.console.store.database import Store

MOST_INCIDENTS, MOST_INCIDENT_BYTES = 500_000, 500_000_000
_STEP = 500  # rows
# The oldest batch of the kind, spared or not, that takes more room.
_NEXT_TO_GO = """SELECT number, device, stream, first, last, of_incident FROM batches
    WHERE of_incident = (SELECT of_incident FROM totals ORDER BY bytes DESC) ORDER BY received LIMIT 1"""


def trim_incidents(store: Store, oldest: float) -> bool:
    """Drop ended incidents received before `oldest`, and the oldest of any kind beyond the limits."""
    with store.history.writing(durable=False) as db:
        count, size = db.execute("SELECT incidents, bytes FROM totals").fetchone()
        excess = max(count - MOST_INCIDENTS, -(-(size - MOST_INCIDENT_BYTES) * count // max(size, 1)))
        old = "SELECT number FROM incidents WHERE received < ? AND ending IS NOT NULL LIMIT ?"
        dropped = db.execute(f"DELETE FROM incidents WHERE number IN ({old})", (oldest, _STEP)).rowcount
        for which in ("ending IS NOT NULL", "1"):
            if excess > 0 and not dropped:
                first = (
                    f"SELECT number FROM incidents WHERE {which} ORDER BY received LIMIT {min(excess, _STEP)}"
                )
                dropped = db.execute(f"DELETE FROM incidents WHERE number IN ({first})").rowcount
    return dropped > 0


def trim_samples(store: Store, oldest: float, most_bytes: int) -> bool:
    """Drop batches that were received before `oldest`, and the oldest beyond `most_bytes`.

    A large fleet may fill the room in an hour, and a night's incident should still have its picture in the
    morning. So batches around an incident are spared, for as long as they take at most half of the room.
    """
    with store.samples.writing(durable=False) as db:
        old = "SELECT number FROM batches WHERE of_incident IN (0, 1) AND received < ? LIMIT ?"
        if db.execute(f"DELETE FROM batches WHERE number IN ({old})", (oldest, _STEP)).rowcount:
            return True
        for _ in range(_STEP):
            if samples.size(db) <= most_bytes or not (batch := db.execute(_NEXT_TO_GO).fetchone()):
                return False
            number, device, stream, first, last, spared = batch
            if not spared and _near_incident(store, Source(device, stream), first, last):
                db.execute("UPDATE batches SET of_incident = 1 WHERE number = ?", (number,))
            else:
                db.execute("DELETE FROM batches WHERE number = ?", (number,))
    return True


def _near_incident(store: Store, source: Source, first: float, last: float) -> bool:
    history = store.history.db
    for incident in incidents.around(history, source, first):
        onset, end = episodes.own_times(history, incident)
        event = incident.raised
        delay = max((event.time or onset) - onset, 0)
        period = max(delay / max(event.sample - event.onset_sample, 1), (last - first) / 1000)
        margin = max(episodes.MARGIN * period, 3 * delay, 2 * (last - first))
        if onset - margin <= last and first <= end + margin:
            return True
    return False
