"""From the broker into the store, over two connections with a thread each.

Alarms have a persistent session at QoS 1, and are acknowledged only once they are on the disk. So the broker
keeps what comes while the console is away, and sends again what a kill has cut off. States, statuses and
samples have a clean session at QoS 0: they never fill the broker's queue for the alarms, nor delay one.
"""

import sqlite3
import threading
import time
from collections.abc import Callable
from functools import partial

from designer.console.messages import MAX_BYTES, Event, Source, State, Status, read_message, read_topic
from designer.console.settings import Settings
from designer.console.store import incidents, samples, streams
from designer.console.store.database import Database, Store
from edge_runtime.errors import CusumError
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.formats import BadPayload
from edge_runtime.mqtt import shared_samples
from edge_runtime.mqtt.connection import Connection, Listener
from edge_runtime.mqtt.link import Identity

Write = Callable[[sqlite3.Connection], object]


class Stopped(Exception):
    """The console was told to stop while it held alarms that it could not store."""


class _WithoutEcho(Notices):
    """Both connections come and go together, and the log need not say so twice."""

    def say(self, kind: str, text: str, burst: int = 3) -> None:
        if kind not in ("connected", "failed_connections", "disconnections"):
            super().say(kind, text, burst)


class Subscriber(Listener):
    """One connection: with `alarms` the persistent one, or else the other. `run` is its thread."""

    def __init__(self, settings: Settings, store: Store, stop: threading.Event, alarms: bool) -> None:
        self.notices = Notices() if alarms else _WithoutEcho()
        self.subscribed_at = 0.0  # by the wall clock
        self._prefix, self._store, self._stop, self._alarms = settings.prefix, store, stop, alarms
        self._writes: dict[Database, list[Write]] = {store.history: [], store.samples: []}
        self._unstored: dict[Database, str] = {}
        kinds = ["+/alarm"] if alarms else ["status", "+/state", "+/samples"]
        filters = tuple(f"{settings.prefix}/+/{kind}" for kind in kinds)
        if alarms:
            identity = Identity(f"cusum-console-{store.session}", persistent=True)
        else:
            identity = Identity(f"cusum-console-live-{store.session}", unqueued=filters)
        self._connection = Connection(settings.broker, identity, self, self.notices, max(MAX_BYTES.values()))
        self._connection.subscribe(filters)

    @property
    def connected(self) -> bool:
        """Whether the broker has answered the subscriptions."""
        return self._connection.ready

    @property
    def problems(self) -> list[str]:
        """Sentences on why messages are not getting into the store. Any thread may ask."""
        connection, found = self._connection, list(self._unstored.values())
        if not connection.ready and connection.failure:
            found.append(f"No connection to {connection.broker.address} ({connection.failure}).")
        return found + [
            text.replace("service its own device name", "console its own --data-dir")
            for text in connection.warnings
        ]

    def unstored(self) -> str:
        """Why its last messages could not be written to the history, or "". Any thread may ask."""
        return self._unstored.get(self._store.history, "")

    def run(self) -> None:
        """Take messages until the console stops."""
        try:
            while not self._stop.is_set():
                self._connection.poll(0.2, [])
                self.notices.summarise()
        except Stopped:
            pass  # unacknowledged, they stay with the broker
        finally:
            self._connection.close()

    def on_subscribed(self) -> None:
        self.subscribed_at = time.time()

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        try:
            source, kind = read_topic(topic, self._prefix)
            if len(payload) > MAX_BYTES[kind]:
                raise BadPayload(f"it is over {MAX_BYTES[kind]:,} bytes", "over_limit")
            if payload or kind in ("state", "status"):
                database = self._store.samples if kind == "samples" else self._store.history
                self._writes[database].append(_write(source, kind, payload, time.time()))
                self.notices.counters[kind] += 1
        except (BadPayload, CusumError) as error:
            self._refuse(f"A message on {topic[:200].decode(errors='replace')}", error)

    def before_acknowledging(self) -> None:
        for database, writes in self._writes.items():
            while writes and not self._commit(database, writes) and self._alarms:
                if self._stop.wait(1):
                    raise Stopped
                self.notices.summarise()
            writes.clear()

    def _commit(self, database: Database, writes: list[Write]) -> bool:
        try:
            with database.writing(durable=self._alarms) as db:
                for write in writes:
                    self._apply(db, write)
        except sqlite3.Error as error:
            self._unstored[database] = f"Cannot write to {database.path} ({error}). Check the disk."
            self.notices.count("store_errors", self._unstored[database])
            return False
        self._unstored.pop(database, None)
        return True

    def _apply(self, db: sqlite3.Connection, write: Write) -> None:
        """A message that trips over a bug is skipped, or it would come again for ever and block the rest."""
        db.execute("SAVEPOINT message")
        try:
            write(db)
        except (sqlite3.IntegrityError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            db.execute("ROLLBACK TO message")
            self._refuse("A message", error)
        db.execute("RELEASE message")

    def _refuse(self, what: str, error: Exception) -> None:
        counter = getattr(
            error, "counter", "bad_messages" if isinstance(error, CusumError) else "internal_errors"
        )
        self.notices.count(counter, f"{what} was skipped: {str(error).rstrip('.')}.")


def _write(source: Source, kind: str, payload: bytes, now: float) -> Write:
    """Parse a message now, and return what stores it, so that the transaction is short."""
    if not payload:
        return partial(streams.remove, source=source, now=now)
    if kind == "samples":
        return partial(
            samples.add, source=source, batch=shared_samples.decode(payload), payload=payload, now=now
        )
    if kind == "state":
        return partial(streams.record_state, source=source, state=read_message(State, payload)[0], now=now)
    if kind == "status":
        return partial(
            streams.record_status, name=source.device, status=read_message(Status, payload)[0], now=now
        )
    event, fields = read_message(Event, payload)

    def record(db: sqlite3.Connection) -> None:
        incidents.record(db, source, event, fields, now)
        if event.event == "raised":  # its state may have come first
            streams.review(db, source, now)

    return record
