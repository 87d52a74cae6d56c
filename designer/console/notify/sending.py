"""When notifications go out: promptly, never as a flood, and again after a failure.

What comes close together is gathered, and sent as one digest if it is more than a few. A token bucket then
bounds the rate: each notification takes a token, and while there is none they pile up for the next digest.
A recipient's place in the outbox moves only after it has taken a message, so a kill can repeat one message
and cannot lose any.
"""

import sqlite3
import threading
import time
from collections.abc import Callable
from math import inf

from designer.console.notify import wording
from designer.console.notify.recipients import Recipient
from designer.console.store import outbox
from designer.console.store.concerns import CONSOLE
from designer.console.store.database import Database
from edge_runtime.host.notices import Notices

_FEW, _LISTED = 3, 10  # notifications that go one by one, and that a digest spells out
_QUIET, _LONGEST_GATHERING = 1.0, 10.0  # seconds
_TOKENS, _SECONDS_PER_TOKEN = 10, 30.0
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 120.0
_REMINDER = 6 * 3600.0


class Sender:
    """Serves one recipient, so that a slow one holds up no other. `run` is its thread.

    `unstored()` says why alarms cannot be written to the `history` now, or is empty.
    """

    def __init__(
        self, recipient: Recipient, history: Database, url: str | None, unstored: Callable[[], str]
    ) -> None:
        self.recipient, self.notices = recipient, Notices()
        self.failure = ""  # why the last attempt failed, until one succeeds
        self._history, self._url = history, url
        self._unstored, self._warn_at = unstored, -inf
        self._tokens, self._refilled = float(_TOKENS), inf
        self._newest, self._newest_at, self._gathering_since = 0, 0.0, inf
        self._retry_at, self._retry_wait = -inf, _FIRST_RETRY

    def run(self, stop: threading.Event) -> None:
        """Send until the console stops."""
        while not stop.wait(0.2):
            try:
                self.step(time.monotonic())
            except sqlite3.Error as error:  # the last message may come again, so not too soon
                self.notices.count("store_errors", f"Cannot write to {self._history.path} ({error}).")
                stop.wait(_LONGEST_RETRY)
            self.notices.summarise()

    def step(self, now: float) -> None:
        """Send what is due at `now`, by the monotonic clock."""
        self._warn_of_the_disk(now)
        db = self._history.db
        self._tokens = min(self._tokens + max(now - self._refilled, 0) / _SECONDS_PER_TOKEN, _TOKENS)
        self._refilled = now
        if (newest := outbox.newest(db)) <= outbox.delivered(db, self.recipient.hash):
            return
        if newest != self._newest:
            self._newest, self._newest_at = newest, now
        self._gathering_since = min(self._gathering_since, now)
        gathered = now >= min(self._newest_at + _QUIET, self._gathering_since + _LONGEST_GATHERING)
        if gathered and self._tokens >= 1 and now >= self._retry_at:
            if self._send(outbox.waiting(db, self.recipient.hash, time.time(), _LISTED)):
                self._gathering_since, self._retry_wait = inf, _FIRST_RETRY
            else:
                self._retry_at = now + self._retry_wait
                self._retry_wait = min(2 * self._retry_wait, _LONGEST_RETRY)

    def _warn_of_the_disk(self, now: float) -> None:
        """The one message that bypasses the outbox, which is on the same disk."""
        if now >= self._warn_at and (cause := self._unstored()):
            news = outbox.Notification(
                CONSOLE, "console", f"{cause} Alarms wait at the broker.", None, time.time()
            )
            self.failure = self.recipient.send(wording.single(news, self._url, news.created))
            self._warn_at = now + (_LONGEST_RETRY if self.failure else _REMINDER)

    def _send(self, waiting: outbox.Waiting) -> bool:
        total = sum(waiting.counts.values())
        if total > min(_FEW, self._tokens):
            return self._deliver(wording.digest(waiting, self._url), waiting.last, total)
        for number, notification in waiting.first:
            if not self._deliver(wording.single(notification, self._url, time.time()), number, 1):
                return False
        self._move_to(waiting.last)  # past any that are muted
        return True

    def _deliver(self, message: wording.Message, number: int, tokens: int) -> bool:
        self.failure = self.recipient.send(message)
        if self.failure:
            self.notices.count(
                "failed", f"Cannot notify {self.recipient.name}: {self.failure}. Trying again."
            )
            return False
        self.notices.counters["sent"] += 1
        self._tokens = max(self._tokens - tokens, 0)
        self._move_to(number)
        return True

    def _move_to(self, number: int) -> None:
        with self._history.writing() as db:
            outbox.mark_delivered(db, self.recipient.hash, number)
