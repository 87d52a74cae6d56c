"""The latest word of each stream and device, and the concerns that follow from it.

A state is only as good as its device's status. So the streams of an offline device count as "offline",
whatever they last said, and the device has one concern in place of theirs.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from sqlite3 import Connection
from typing import Any

from designer.console.messages import Source, State, Status, plain
from designer.console.store import concerns, incidents
from designer.console.store.concerns import Concern
from edge_runtime.detect.coverage import Cause
from edge_runtime.ingest.formats import BadPayload

MOST = {"streams": 50_000, "devices": 5_000}
STATES = ("alarm", "stale", "offline", "paused", "ok")
_MOST_WARNINGS, _MOST_CHANNELS = 8, 200  # that are kept of a state, which bounds the size of a row
_WARMING = Cause("warming").text  # a state gives causes only as sentences
SETTLING = 60.0  # seconds in which what is under way arrives, and devices find a broker that has restarted


@dataclass(frozen=True)
class Stream:
    """A row of `streams`; history_1.sql explains the columns."""

    device: str
    stream: str
    label: str
    artifact: str
    state: str
    since: float
    heard: float
    unfamiliar_first: float | None
    unfamiliar_last: float | None
    report: str

    @property
    def source(self) -> Source:
        """Its names."""
        return Source(self.device, self.stream)

    @cached_property
    def reported(self) -> State:
        """Its last state, as the device sent it."""
        return State.model_construct(**json.loads(self.report))


@dataclass(frozen=True)
class Device:
    """A row of `devices`."""

    device: str
    status: str
    since: float
    heard: float
    streams: int
    update_key: str | None
    artifacts: str

    def fingerprints(self, artifact: str) -> list[str]:
        """Of what it was last known to run under this name."""
        return json.loads(self.artifacts).get(artifact, [])


def record_state(db: Connection, source: Source, state: State, now: float) -> None:
    """Store a stream's state. Raises BadPayload for a new stream beyond the limit."""
    before, owner = stream(db, source), device(db, source.device)
    if owner and owner.status == "retired":
        return
    if before is None:
        _check_room(db, "streams")
    word = "offline" if owner and owner.status == "offline" else state.state
    since = before.since if before and before.state == word else now
    report = state.model_dump() | {
        "warnings": state.warnings[:_MOST_WARNINGS],
        "detectors": [plain(name, 100) for name in state.detectors[:_MOST_WARNINGS]],
        "unwatched": [plain(name, 100) for name in state.unwatched[:_MOST_CHANNELS]],
    }
    row = (*source, str(source).casefold(), state.artifact, word, since, now, *_unfamiliar(before, state))
    db.execute(
        "INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*row, json.dumps(report))
    )
    review(db, source, now)


def _unfamiliar(before: Stream | None, state: State) -> tuple[float | None, float | None]:
    """The stretch is remembered after its end, since the user may look only the next morning."""
    if state.unfamiliar_since is not None or before is None or before.unfamiliar_first is None:
        return state.unfamiliar_since, None
    return before.unfamiliar_first, before.unfamiliar_last or state.time or before.unfamiliar_first


def record_status(db: Connection, name: str, status: Status, now: float) -> None:
    """Store a device's status. Raises BadPayload for a new device beyond the limit."""
    before, online = device(db, name), status.status == "online"
    if before is None:
        _check_room(db, "devices")
    elif before.status == "retired" and not online:
        return
    running: dict[str, list[str]] = {}
    for artifact in dict.fromkeys(status.artifacts):
        running.setdefault(artifact.name, []).append(plain(artifact.fingerprint, 64))
    said = (min(sum(status.streams.values()), MOST["streams"]), status.update_key, json.dumps(running))
    if before and not online:  # a last will says no more than that
        said = (before.streams, before.update_key, before.artifacts)
    changed = before is None or before.status != status.status
    since = before.since if before and not changed else now
    db.execute(
        "INSERT OR REPLACE INTO devices VALUES (?, ?, ?, ?, ?, ?, ?)",
        (name, status.status, since, now, *said),
    )
    if changed:
        word = "json_extract(report, '$.state')" if online else "'offline'"
        db.execute(
            f"UPDATE streams SET state = {word}, since = ? WHERE device = ? AND state != {word}", (now, name)
        )
        for own in _many(db, "device = ?", name):
            review(db, own.source, now)
    found = [] if online else [Concern(Source(name), "offline", now, "Its streams are not being watched.")]
    # A status repeats the warnings of its streams, each after the stream's name.
    warnings = [
        text for text in status.warnings[:50] if not stream(db, Source(name, text.partition(": ")[0]))
    ]
    if online and warnings:
        found.append(Concern(Source(name), "warning", now, plain(" ".join(warnings))))
    concerns.update(db, Source(name), found, now)


def review(db: Connection, source: Source, now: float) -> None:
    """Work out a stream's concerns again, after news of it or of its device."""
    known = stream(db, source)
    if known is None or known.state == "offline":
        concerns.update(db, source, [], now, quietly=True)
        return
    state, found = known.reported, []
    warnings = plain(" ".join(state.warnings))
    if (state.state == "alarm" or state.detectors) and not incidents.open_on(db, source):
        text = state.summary or ", ".join(state.detectors) or "Its device reports an alarm"
        text = f"Minor: {text}" if state.severity == "minor" else text
        found.append(Concern(source, "alarm", now, plain(f"{text} (the console did not hear it raised)")))
    if state.state == "stale":
        found.append(Concern(source, "silent", now, warnings or "No usable samples are coming."))
    elif state.unfamiliar_since is not None:
        lasted = max((state.time or 0) - state.unfamiliar_since, 0)  # both by the stream's clock
        text = warnings or "The recording never showed these conditions, so small changes may go unseen."
        found.append(Concern(source, "unfamiliar", now - lasted, text))
    elif state.state == "paused":
        # A machine that is switched off has no channel watched, as its user asked. Nor does that mend a dead
        # sensor, which would otherwise be reported anew with each shift.
        found += [known for known in concerns.of_source(db, source) if known.kind in ("unwatched", "warning")]
    elif state.warnings and all(_WARMING in text for text in state.warnings):
        found.append(Concern(source, "warming", now, warnings))
    elif state.unwatched:
        found.append(Concern(source, "unwatched", now, warnings or plain(", ".join(state.unwatched))))
    elif warnings:
        found.append(Concern(source, "warning", now, warnings))
    concerns.update(db, source, found, now)


def remove(db: Connection, source: Source, now: float) -> None:
    """A stream's state, or a device's status, has been withdrawn from the broker."""
    if source.stream:
        db.execute("DELETE FROM streams WHERE device = ? AND stream = ?", source)
    else:
        retire(db, source.device, now)
        db.execute("DELETE FROM devices WHERE device = ?", (source.device,))
    concerns.update(db, source, [], now, quietly=True)


def retire(db: Connection, name: str, now: float) -> None:
    """Drop a device and its streams from view, until it comes online again. Its incidents stay."""
    db.execute("UPDATE devices SET status = 'retired', since = ? WHERE device = ?", (now, name))
    db.execute("UPDATE incidents SET ending = 'lost' WHERE device = ? AND ending IS NULL", (name,))
    db.execute("DELETE FROM streams WHERE device = ?", (name,))
    db.execute("DELETE FROM concerns WHERE device = ?", (name,))


def catch_up(db: Connection, connected: float, now: float) -> None:
    """Make up for what went unheard, on connections that have stood since `connected`.

    The broker has sent all that it retains by now. What it has not sent was withdrawn, or lost in a restart.
    """
    if now < connected + SETTLING:
        return
    unheard = "SELECT device FROM devices WHERE status = 'online' AND heard < ?"
    for (name,) in db.execute(unheard, (connected,)).fetchall():
        record_status(db, name, Status(status="offline"), now)
    # Only if the device's own count agrees, since a broker may also drop from a long list of retained topics.
    complete = """SELECT device FROM devices d WHERE status = 'online'
        AND streams <= (SELECT count(*) FROM streams s WHERE s.device = d.device AND s.heard >= :connected)"""
    gone = f"SELECT device, stream FROM streams WHERE heard < :connected AND device IN ({complete})"
    for row in db.execute(gone, {"connected": connected}).fetchall():
        remove(db, Source(*row), now)
    calm = """SELECT i.number FROM incidents i JOIN streams s USING (device, stream)
        WHERE i.ending IS NULL AND s.state = 'ok' AND max(s.since, i.received) < ?
        AND json_extract(s.report, '$.time') > i.time"""
    for (number,) in db.execute(calm, (now - SETTLING,)).fetchall():
        incidents.give_up(db, number)


def stream(db: Connection, source: Source) -> Stream | None:
    """One stream."""
    return next(iter(_many(db, "device = ? AND stream = ?", *source)), None)


def current(db: Connection, incident: incidents.Incident) -> str | None:
    """How an open incident stands now, in a sentence, if its stream is being watched and has said so."""
    known = None if incident.ending else stream(db, incident.source)
    # States and alarms come by different connections, so the state may be about the alarm before or after.
    if known and known.state == "alarm" and known.reported.summary == incident.raised.summary:
        return known.reported.current
    return None


def device(db: Connection, name: str) -> Device | None:
    """One device."""
    row = db.execute("SELECT * FROM devices WHERE device = ?", (name,)).fetchone()
    return Device(*row) if row else None


def devices(db: Connection) -> list[Device]:
    """All but the retired ones, by name."""
    return [Device(*row) for row in db.execute("SELECT * FROM devices WHERE status != 'retired' ORDER BY 1")]


def listed(db: Connection, most: int = -1, skip: int = 0, state: str = "", search: str = "") -> list[Stream]:
    """A page of streams by name: all, or those in one `state`, or with `search` in their names."""
    where = "? IN ('', state) AND instr(label, ?) ORDER BY device, stream LIMIT ? OFFSET ?"
    return _many(db, where, state, search.casefold(), most, skip)


def running(db: Connection, artifact: str) -> list[Stream]:
    """Every stream whose artifact has this name."""
    return _many(db, "artifact = ? ORDER BY device, stream", artifact)


def counts(db: Connection) -> dict[str, int]:
    """How many streams are in each state."""
    query = "SELECT count(*) FROM streams WHERE state = ?"
    return {state: db.execute(query, (state,)).fetchone()[0] for state in STATES}


def _check_room(db: Connection, table: str) -> None:
    if db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] >= MOST[table]:
        raise BadPayload(f"the console already has its limit of {MOST[table]:,} {table}", "over_limit")


def _many(db: Connection, where: str, *values: Any) -> list[Stream]:
    return [Stream(*row) for row in db.execute(f"SELECT * FROM streams WHERE {where}", values)]
