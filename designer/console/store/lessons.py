"""Lessons: each "that was normal" or "that was a fault", from its refit to its deploy and undo.

refitting → ready → deploying → deployed → undoing → undone
    ↓         ↓         ↓ (a stop)   ↑ (a refusal)
  failed  discarded  interrupted, which can be deployed or undone again
"""

import json
from dataclasses import dataclass
from sqlite3 import Connection
from typing import Any

from designer.console.messages import Source

_JSON = ("preview", "devices", "answers")


@dataclass(frozen=True)
class Lesson:
    """A row of `lessons`; history_1.sql explains the columns."""

    number: int
    created: float
    device: str
    stream: str
    incident: int | None
    artifact: str
    spec: str
    fault: str | None
    first: float
    last: float
    samples: int
    status: str
    problem: str
    preview: dict[str, Any]  # the refit's `changes` and `warnings`, and the new `fingerprint`
    devices: list[str]  # those that may have it
    answers: list[dict[str, str]]  # to the last deploy or undo: `device`, `status` and `text`

    @property
    def source(self) -> Source:
        """The stream whose samples it learns from."""
        return Source(self.device, self.stream)


def add(db: Connection, **columns: Any) -> int:
    """Store a new lesson, and return its number."""
    query = f"INSERT INTO lessons ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
    return db.execute(query, tuple(columns.values())).lastrowid or 0


def change(db: Connection, number: int, **columns: Any) -> None:
    """Set some of a lesson's columns."""
    values = [json.dumps(value) if name in _JSON else value for name, value in columns.items()]
    db.execute(
        f"UPDATE lessons SET {', '.join(f'{n} = ?' for n in columns)} WHERE number = ?", (*values, number)
    )


def by_number(db: Connection, number: int) -> Lesson | None:
    """One lesson."""
    return next(iter(_many(db, "number = ?", number)), None)


def of_incident(db: Connection, incident: int) -> list[Lesson]:
    """Those that were drawn from an incident and not discarded, newest first."""
    return _many(db, "incident = ? AND status != 'discarded' ORDER BY number DESC", incident)


def of_stretch(db: Connection, source: Source, time: float) -> list[Lesson]:
    """Those that were drawn from a stream's unfamiliar conditions up to `time` or later, newest first."""
    where = "incident IS NULL AND device = ? AND stream = ? AND last >= ? AND status != 'discarded'"
    return _many(db, f"{where} ORDER BY number DESC", *source, time)


def with_status(db: Connection, *statuses: str) -> list[Lesson]:
    """Those at one of these steps, oldest first."""
    return _many(db, f"status IN ({', '.join('?' * len(statuses))}) ORDER BY number", *statuses)


def fault_names(db: Connection, artifact: str) -> list[str]:
    """Those that an artifact has been taught."""
    query = "SELECT DISTINCT fault FROM lessons WHERE status = 'deployed' AND artifact = ? AND fault NOT NULL"
    return [name for (name,) in db.execute(query, (artifact,))]


def newest(db: Connection, most: int, skip: int = 0) -> list[Lesson]:
    """A page of all that were not discarded."""
    return _many(db, "status != 'discarded' ORDER BY number DESC LIMIT ? OFFSET ?", most, skip)


def _many(db: Connection, where: str, *values: Any) -> list[Lesson]:
    rows = map(dict, db.execute(f"SELECT * FROM lessons WHERE {where}", values))
    return [Lesson(**row | {name: json.loads(row[name]) for name in _JSON}) for row in rows]
