"""Notifications that wait to be sent, and the mutes that hold them back.

A notification is written in the transaction that stores its cause, so a kill cannot part the two. There is
one queue. Each recipient has its own place in it, so that one which fails causes no repeats at the others.
"""

from dataclasses import dataclass
from sqlite3 import Connection

from designer.console.messages import Source

MOST_WAITING = 100_000

_UNMUTED = """FROM notifications n WHERE number > :after AND number <= :last AND NOT EXISTS
    (SELECT 1 FROM mutes m WHERE m.device = n.device AND m.stream = n.stream AND until > :now)"""


@dataclass(frozen=True)
class Notification:
    """`kind` is raised, cleared, resolved, or the kind of a concern."""

    source: Source
    kind: str
    text: str
    incident: int | None = None
    created: float = 0.0


@dataclass(frozen=True)
class Waiting:
    """What a recipient has not had, up to the number `last`: how many of each kind, and the most urgent."""

    last: int
    counts: dict[str, int]
    first: list[tuple[int, Notification]]  # with their numbers


def add(
    db: Connection, source: Source, kind: str, text: str, now: float, incident: int | None = None
) -> bool:
    """Queue a notification. Returns False, and queues nothing, if its source is muted."""
    if muted_until(db, source, now):
        return False
    db.execute(
        "INSERT INTO notifications (created, device, stream, kind, text, incident) VALUES (?, ?, ?, ?, ?, ?)",
        (now, *source, kind, text, incident),
    )
    return True


def enrol(db: Connection, recipients: list[str]) -> None:
    """From now on there are these recipients and no others. A new one is not told of the past."""
    known = dict(db.execute("SELECT hash, delivered FROM recipients").fetchall())
    # If all are new, the user has most likely mended a URL that failed, and wants what it missed.
    start = newest(db) if known.keys() & recipients or not known else max(known.values())
    db.execute("DELETE FROM recipients")
    db.executemany("INSERT INTO recipients VALUES (?, ?)", [(r, known.get(r, start)) for r in recipients])


def newest(db: Connection) -> int:
    """The number of the last notification in the queue, or 0."""
    return db.execute("SELECT coalesce(max(number), 0) FROM notifications").fetchone()[0]


def delivered(db: Connection, recipient: str) -> int:
    """The number of the last notification that a recipient has had."""
    return db.execute("SELECT delivered FROM recipients WHERE hash = ?", (recipient,)).fetchone()[0]


def count_waiting(db: Connection, recipient: str) -> int:
    """How many notifications a recipient has not had."""
    query = "SELECT count(*) FROM notifications WHERE number > ?"
    return db.execute(query, (delivered(db, recipient),)).fetchone()[0]


def waiting(db: Connection, recipient: str, now: float, most: int) -> Waiting:
    """Counts all that waits, and lists `most`, alarms first. What has been muted meanwhile is left out."""
    span = {"after": delivered(db, recipient), "last": (last := newest(db)), "now": now, "most": most}
    counts = dict(db.execute(f"SELECT kind, count(*) {_UNMUTED} GROUP BY kind", span).fetchall())
    rows = db.execute(
        f"SELECT number, device, stream, kind, text, incident, created {_UNMUTED} "
        "ORDER BY kind != 'raised', kind IN ('cleared', 'resolved'), number LIMIT :most",
        span,
    )
    first = [(number, Notification(Source(device, stream), *rest)) for number, device, stream, *rest in rows]
    return Waiting(last, counts, sorted(first, key=lambda pair: pair[0]))


def mark_delivered(db: Connection, recipient: str, number: int) -> None:
    """A recipient has had everything up to `number`."""
    db.execute("UPDATE recipients SET delivered = ? WHERE hash = ?", (number, recipient))


def trim(db: Connection, now: float) -> None:
    """Drop what all have had, the oldest beyond MOST_WAITING, and mutes that are over."""
    last = newest(db)
    had = db.execute("SELECT coalesce(min(delivered), ?) FROM recipients", (last,)).fetchone()[0]
    db.execute("DELETE FROM notifications WHERE number <= ?", (max(had, last - MOST_WAITING),))
    db.execute("DELETE FROM mutes WHERE until <= ?", (now,))


def mute(db: Connection, source: Source, until: float) -> None:
    """No notification about `source` before `until`. A time that has passed ends a mute."""
    db.execute("INSERT OR REPLACE INTO mutes VALUES (?, ?, ?)", (*source, until))


def muted_until(db: Connection, source: Source, now: float) -> float | None:
    """When the mute of `source` ends, if it has one."""
    query = "SELECT max(until) FROM mutes WHERE device = ? AND stream = ? AND until > ?"
    return db.execute(query, (*source, now)).fetchone()[0]
