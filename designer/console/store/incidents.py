"""Incidents, put together from events that may come twice, alone or out of order.

A `cleared` has an id of its own, and names its `raised` only by repeating the onset.

    event      what the history holds             what happens                         notification
    either     its id                             nothing                              none
    raised     the lone `cleared` of this onset   they become one incident             none
    raised     otherwise                          an incident opens                    raised
    cleared    the `raised` of this onset         the incident ends                    cleared
    cleared    otherwise                          an ended incident, its start missed  cleared

A `cleared` that is superseded gives no notification, since the `raised` that follows says all. A stream has
one incident at a time, so a later one proves that an earlier one is over. That one gets the ending "lost",
until its `cleared` turns up.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from sqlite3 import Connection
from typing import Any

from designer.console.messages import Event, Source
from designer.console.store import outbox
from edge_runtime.times import describe_duration, rfc3339

ENDINGS = {
    "cleared": "Back to normal",
    "superseded": "Gave way to a new incident",
    "reset": "Closed by a reset",
    "update": "Closed by a new detector",
    "removed": "Closed, as its monitor is gone",
    "closed": "Closed by the device",  # for a reason that a later release has added
    "lost": "Over, but its end was not heard",
}
_YEAR_2000 = 946_684_800  # a board without a clock battery starts in 1970


@dataclass(frozen=True)
class Incident:
    """A row of `incidents`; history_1.sql explains the columns."""

    number: int
    device: str
    stream: str
    raised_id: str | None
    cleared_id: str | None
    onset_key: str
    sample: int
    time: float
    received: float
    onset: float | None
    cleared: float | None
    ending: str | None
    acknowledged: float | None
    notified: bool
    note: str
    event: str

    @property
    def source(self) -> Source:
        """Its stream."""
        return Source(self.device, self.stream)

    @cached_property
    def raised(self) -> Event:
        """The event that opened it."""
        return Event.model_validate_json(self.event)

    @property
    def duration(self) -> float | None:
        """Seconds from its onset to its end, where both are known."""
        known = self.cleared is not None and self.onset is not None
        return max(self.cleared - self.onset, 0) if known else None  # type: ignore[operator]

    def as_json(self) -> dict[str, Any]:
        """As `GET /api/incidents` lists it."""
        return json.loads(self.event) | {
            "severity": self.raised.severity,
            "cleared": rfc3339(self.cleared),
            "acknowledged": rfc3339(self.acknowledged),
            "note": self.note,
            "ending": self.ending,
        }


def record(db: Connection, source: Source, event: Event, fields: dict[str, Any], now: float) -> None:
    """Store an event, whose whole payload is `fields`, and queue its notification."""
    if known := by_id(db, event.id):
        if known.ending == "lost" and known.source == source and not following(db, known):
            # A device sends the `raised` of an open incident again, so it was given up too soon.
            db.execute("UPDATE incidents SET ending = NULL WHERE number = ?", (known.number,))
        return
    (_record_raised if event.event == "raised" else _record_cleared)(db, source, event, fields, now)


def _record_raised(db: Connection, source: Source, event: Event, fields: dict[str, Any], now: float) -> None:
    same = "device = ? AND stream = ? AND onset_key = ? AND raised_id IS NULL AND sample >= ? ORDER BY sample"
    if lone := _one(db, same, *source, _onset_key(event), event.sample):
        db.execute(
            "UPDATE incidents SET raised_id = ?, sample = ?, time = ?, event = ? WHERE number = ?",
            (event.id, event.sample, _place(event.time, now), json.dumps(fields), lone.number),
        )
    else:
        _notify_raised(db, _insert(db, source, event, fields, _place(event.time, now), now), now)


def _record_cleared(db: Connection, source: Source, event: Event, fields: dict[str, Any], now: float) -> None:
    same = "device = ? AND stream = ? AND onset_key = ? AND cleared_id IS NULL AND sample <= ?"
    incident = _one(db, f"{same} ORDER BY sample DESC, number DESC", *source, _onset_key(event), event.sample)
    if incident is None:
        # Its summary and readings are those of the end, and would mislead as those of the start.
        kept = {
            key: fields[key] for key in fields if key not in ("summary", "readings", "reason", "superseded")
        }
        start = kept | {"event": "raised", "time": fields.get("onset_time"), "start_missed": True}
        incident = _insert(db, source, event, start, _place(event.onset_time, now), now)
    ending = "superseded" if event.superseded else event.reason or "cleared"
    ending = ending if ending in ENDINGS else "closed"
    db.execute(
        "UPDATE incidents SET cleared_id = ?, cleared = ?, ending = ? WHERE number = ?",
        (event.id, now if event.time is None else event.time, ending, incident.number),
    )
    if not event.superseded:
        lasted = event.time - event.onset_time if event.time and event.onset_time else 0
        after = f" after {describe_duration(lasted)}" if lasted > 0 else ""
        text = f"{ENDINGS[ending]}{after}. The alarm was: {incident.raised.sentence}"
        outbox.add(db, source, "cleared", text, now, incident.number)


def _insert(
    db: Connection, source: Source, event: Event, fields: dict[str, Any], time: float, now: float
) -> Incident:
    ending = None
    for other in _many(db, "device = ? AND stream = ? AND ending IS NULL", *source):
        # Arrival gives the order, unless clock and count both say otherwise: either alone may go back.
        if event.sample < other.sample and time < other.time:
            ending = "lost"
        else:
            give_up(db, other.number)
    raised_id = event.id if event.event == "raised" else None
    row = db.execute(
        "INSERT INTO incidents (device, stream, raised_id, onset_key, sample, time, received, onset, ending, "
        "event) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*source, raised_id, _onset_key(event), event.sample, time, now, event.onset_time, ending,
         json.dumps(fields)),
    )  # fmt: skip
    return _many(db, "number = ?", row.lastrowid)[0]


def _onset_key(event: Event) -> str:
    return f"{event.onset_sample} {event.onset_time}"


def _place(time: float | None, now: float) -> float:
    """A wrong clock must neither bury an incident in the history, nor pin it to the top."""
    return time if time is not None and _YEAR_2000 < time < now else now


def _notify_raised(db: Connection, incident: Incident, now: float) -> None:
    text, earlier = incident.raised.sentence, previous(db, incident)
    if incident.raised.severity == "minor":
        text = f"Minor: {text}"
    if earlier and earlier.ending == "superseded":
        text += f"\nThis takes the place of: {earlier.raised.sentence}"
    if outbox.add(db, incident.source, "raised", text, now, incident.number):
        db.execute("UPDATE incidents SET notified = 1 WHERE number = ?", (incident.number,))


def notify_unmuted(db: Connection, now: float) -> None:
    """Tell of incidents that opened during a mute and have outlasted it, unless someone has seen to them."""
    untold = """ending IS NULL AND (acknowledged IS NULL) = 1 AND NOT notified AND NOT EXISTS
        (SELECT 1 FROM mutes m WHERE (m.device, m.stream) = (incidents.device, incidents.stream)
        AND until > ?)"""
    for incident in _many(db, untold, now):
        _notify_raised(db, incident, now)


def give_up(db: Connection, number: int) -> None:
    """End an incident that is known to be over, though no `cleared` has come."""
    db.execute("UPDATE incidents SET ending = 'lost' WHERE number = ? AND ending IS NULL", (number,))


def acknowledge(db: Connection, number: int, note: str | None, now: float) -> None:
    """The first time stays. A `note` replaces the one before."""
    db.execute(
        "UPDATE incidents SET acknowledged = coalesce(acknowledged, ?), note = coalesce(?, note) "
        "WHERE number = ?",
        (now, note, number),
    )


def acknowledge_open(db: Connection, last: int, now: float) -> None:
    """Acknowledge every open incident up to the number `last`, the newest that the user can have seen."""
    unseen = (
        "ending IS NULL AND (acknowledged IS NULL) = 1 AND +number <= ?"  # the + keeps SQLite to the index
    )
    db.execute(f"UPDATE incidents SET acknowledged = ? WHERE {unseen}", (now, last))


def last_number(db: Connection) -> int:
    """That of the incident which came last."""
    return db.execute("SELECT coalesce(max(number), 0) FROM incidents").fetchone()[0]


def by_id(db: Connection, event_id: str) -> Incident | None:
    """The incident that has an event with this id."""
    return _one(db, "raised_id = ? OR cleared_id = ?", event_id, event_id)


def by_number(db: Connection, number: int) -> Incident | None:
    """The incident with the console's own number, which the pages use."""
    return _one(db, "number = ?", number)


def open_on(db: Connection, source: Source) -> Incident | None:
    """A stream's open incident."""
    return _one(db, "device = ? AND stream = ? AND ending IS NULL", *source)


def previous(db: Connection, incident: Incident) -> Incident | None:
    """The one before it on its stream."""
    return next(iter(newest(db, 1, before=incident, source=incident.source)), None)


def following(db: Connection, incident: Incident) -> Incident | None:
    """The one after it on its stream."""
    later = "device = ? AND stream = ? AND (time, number) > (?, ?) ORDER BY time, number"
    return _one(db, later, *incident.source, incident.time, incident.number)


def around(db: Connection, source: Source, time: float) -> list[Incident]:
    """A stream's last incident before a time, and its first after it."""
    sides = ("time <= ? ORDER BY time DESC", "time > ? ORDER BY time")
    found = (_one(db, f"device = ? AND stream = ? AND {side}", *source, time) for side in sides)
    return [incident for incident in found if incident]


def still_open(db: Connection, most: int = -1, skip: int = 0) -> list[Incident]:
    """Open incidents: first those that nobody has acknowledged, and then the newest first."""
    order = "ORDER BY acknowledged IS NULL DESC, time DESC"
    return _many(db, f"ending IS NULL {order} LIMIT ? OFFSET ?", most, skip)


def count_open(db: Connection) -> tuple[int, int]:
    """How many are open, and how many of those nobody has acknowledged."""
    count = "SELECT count(*) FROM incidents WHERE ending IS NULL AND (acknowledged IS NULL) = ?"
    seen, unseen = (db.execute(count, (flag,)).fetchone()[0] for flag in (0, 1))
    return seen + unseen, unseen


def count(db: Connection) -> int:
    """How many the history holds."""
    return db.execute("SELECT incidents FROM totals").fetchone()[0]


def newest(
    db: Connection,
    most: int,
    *,
    before: Incident | None = None,
    source: Source | None = None,
    ended: bool = False,
    search: str = "",
) -> list[Incident]:
    """A page of the history, newest first.

    `before` is the last incident of the page before. `source` keeps one stream's, `ended` those that are
    over, and `search` those with that text in their names, sentence, change or note.
    """
    terms: list[tuple[str, tuple[Any, ...]]] = [("ending IS NOT NULL" if ended else "1", ())]
    if before:
        terms.append(("(time, number) < (?, ?)", (before.time, before.number)))
    if source:
        terms.append(("device = ? AND stream = ?", source))
    if search:
        terms.append(("instr(searchable(device, stream, note, event), ?)", (search.casefold(),)))
        db.create_function("searchable", 4, _searchable, deterministic=True)
    where, values = " AND ".join(term for term, _ in terms), [v for _, given in terms for v in given]
    return _many(db, f"{where} ORDER BY time DESC, number DESC LIMIT ?", *values, most)


def _searchable(device: str, stream: str, note: str, event: str) -> str:
    fields = json.loads(event)
    return f"{Source(device, stream)} {note} {fields['change']} {fields.get('summary') or ''}".casefold()


def _many(db: Connection, where: str, *values: Any) -> list[Incident]:
    return [Incident(*row) for row in db.execute(f"SELECT * FROM incidents WHERE {where}", values)]


def _one(db: Connection, where: str, *values: Any) -> Incident | None:
    return next(iter(_many(db, f"{where} LIMIT 1", *values)), None)
