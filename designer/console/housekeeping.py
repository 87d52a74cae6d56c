"""The work that time brings about, rather than a message: reminders, catching up, and retention."""

import sqlite3
import threading
import time
from collections.abc import Callable, Sequence

from designer.console.intake import Subscriber
from designer.console.settings import Settings
from designer.console.store import concerns, incidents, outbox, retention, streams
from designer.console.store.concerns import CONSOLE, Concern
from designer.console.store.database import Store
from edge_runtime.host.notices import Notices

_TICK = 1.0  # seconds
_CATCH_UP_EVERY = 15.0


def problems(subscribers: Sequence[Subscriber]) -> list[str]:
    """Why the console may be missing messages, each reason once."""
    return list(dict.fromkeys(text for subscriber in subscribers for text in subscriber.problems))


class Housekeeping:
    """`run` is its thread."""

    def __init__(
        self, settings: Settings, store: Store, subscribers: Sequence[Subscriber], stop: threading.Event
    ) -> None:
        self.notices = Notices()
        self._settings, self._store, self._subscribers, self._stop = settings, store, subscribers, stop
        self._caught_up = 0.0

    def run(self) -> None:
        """Tidy up until the console stops."""
        more = False
        while not self._stop.wait(0.01 if more else _TICK):
            more = self._try(self._trim)
            self._try(self._remind)
            self.notices.summarise()

    def _try(self, step: Callable[[float], bool | None]) -> bool:
        try:
            return bool(step(time.time()))
        except sqlite3.Error as error:
            self.notices.count("store_errors", f"Cannot write to {self._store.folder} ({error}).")
            return False

    def _trim(self, now: float) -> bool:
        settings, store = self._settings, self._store
        more = retention.trim_samples(store, now - settings.keep_samples, settings.samples_size)
        return retention.trim_incidents(store, now - settings.keep_incidents) or more

    def _remind(self, now: float) -> None:
        trouble = " ".join(problems(self._subscribers))
        connected = all(subscriber.connected for subscriber in self._subscribers)
        since = max(subscriber.subscribed_at for subscriber in self._subscribers)
        with self._store.history.writing(durable=False) as db:
            if trouble or connected:
                concerns.update(
                    db, CONSOLE, [Concern(CONSOLE, "console", now, trouble)] if trouble else [], now
                )
            # What the store says of streams may be out of date until the broker has sent what it retains.
            current = connected and now > since + min(self._settings.notify_after, 10)
            concerns.notify_lasting(db, self._settings.notify_after, now, only=None if current else CONSOLE)
            if current:
                incidents.notify_unmuted(db, now)
            if current and not trouble and abs(now - self._caught_up) >= _CATCH_UP_EVERY:
                self._caught_up = now
                streams.catch_up(db, since, now)
            outbox.trim(db, now)
