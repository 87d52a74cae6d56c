"""What needs attention besides incidents: every way in which a machine is not really being watched.

A concern lasts as long as its cause. It gives one notification when it has lasted a while, and if it did,
another when it is over.
"""

from dataclasses import dataclass
from sqlite3 import Connection

from designer.console.messages import Source
from designer.console.store import outbox


@dataclass(frozen=True)
class Kind:
    """The words for a kind of concern: over a list, as a tag or a title, and for its end."""

    heading: str
    title: str
    resolved: str


# In the order of the page.
KINDS = {
    "console": Kind("The console itself", "Missing messages", "It takes messages again."),
    "alarm": Kind("In alarm, start not heard", "In alarm", "It is no longer in alarm."),
    "silent": Kind("Silent streams", "Silent", "It is no longer silent."),
    "unwatched": Kind("Unwatched channels", "Unwatched", "Its channels are watched again."),
    "warming": Kind("Still warming up", "Warming up", "Its channels are watched again."),
    "unfamiliar": Kind("Unfamiliar conditions", "Unfamiliar", "Conditions are familiar again."),
    "offline": Kind("Offline devices", "Offline", "It is online again."),
    "warning": Kind("Warnings", "Warning", "Its warnings are gone."),
}
_HIDDEN_BY_OTHERS = ("unwatched", "warming", "unfamiliar", "warning")
CONSOLE = Source("")  # no device has an empty name

# Seconds before a concern of these kinds is shown or told.
_GRACE = {
    "alarm": 3.0,  # a state may overtake its alarm, which comes by another connection
    "unfamiliar": 60.0,  # a machine passes through such conditions on its way between familiar ones
    "warming": 3600.0,  # as after every start of a healthy machine
}


@dataclass(frozen=True)
class Concern:
    """A row of `concerns`."""

    source: Source
    kind: str
    since: float
    text: str


def update(db: Connection, source: Source, found: list[Concern], now: float, quietly: bool = False) -> None:
    """`source` has these concerns now, and no others. With `quietly`, the end of the others is not news."""
    query = "SELECT kind, notified, text FROM concerns WHERE device = ? AND stream = ?"
    before = {row["kind"]: row for row in db.execute(query, source)}
    for concern in found:
        if (old := before.pop(concern.kind, None)) is None or old["text"] != concern.text:
            db.execute(
                "INSERT INTO concerns (device, stream, kind, since, text) VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (device, stream, kind) DO UPDATE SET text = excluded.text",
                (*source, concern.kind, concern.since, concern.text),
            )
    for kind, old in before.items():
        db.execute("DELETE FROM concerns WHERE device = ? AND stream = ? AND kind = ?", (*source, kind))
        # Channels that are no longer listed as unwatched because the stream is silent are no relief.
        if old["notified"] and not quietly and not (found and kind in _HIDDEN_BY_OTHERS):
            outbox.add(db, source, "resolved", KINDS[kind].resolved, now)


def notify_lasting(db: Connection, seconds: float, now: float, only: Source | None = None) -> None:
    """Queue a notification for each concern, or each of `only`, that has now lasted `seconds`."""
    for kind in KINDS:
        due = "SELECT device, stream, text FROM concerns WHERE kind = ? AND since <= ? AND NOT notified"
        for device, stream, text in db.execute(
            due, (kind, now - max(seconds, _GRACE.get(kind, 0)))
        ).fetchall():
            source = Source(device, stream)
            if only in (None, source) and outbox.add(db, source, kind, text, now):
                db.execute(
                    "UPDATE concerns SET notified = 1 WHERE device = ? AND stream = ? AND kind = ?",
                    (*source, kind),
                )


def counts(db: Connection, now: float) -> dict[str, int]:
    """How many there are of each kind."""
    query = "SELECT count(*) FROM concerns WHERE kind = ? AND since <= ?"
    return {kind: db.execute(query, (kind, now - _GRACE.get(kind, 0))).fetchone()[0] for kind in KINDS}


def of_kind(db: Connection, kind: str, now: float, most: int, skip: int = 0) -> list[Concern]:
    """A page of one kind, newest first."""
    where = "kind = ? AND since <= ? ORDER BY since DESC LIMIT ? OFFSET ?"
    return _many(db, where, kind, now - _GRACE.get(kind, 0), most, skip)


def of_source(db: Connection, source: Source) -> list[Concern]:
    """All of one stream or device, however young."""
    return _many(db, "device = ? AND stream = ?", *source)


def _many(db: Connection, where: str, *values: object) -> list[Concern]:
    rows = db.execute(f"SELECT device, stream, kind, since, text FROM concerns WHERE {where}", values)
    return [Concern(Source(device, stream), *rest) for device, stream, *rest in rows]
