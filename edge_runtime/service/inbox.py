"""When updates are taken: never one that has been withdrawn, and never lost behind a backlog.

A broker queues updates with the readings, and drops what overflows its queue. So the device also fetches the
retained ones, outside the queue: on each connection, and after each rush of readings. While it catches up
on a new connection it only collects updates, so that one and its undo cancel out before either runs.
"""

from collections.abc import Callable
from math import inf

from edge_runtime.artifact.update import update_id
from edge_runtime.mqtt.connection import Connection

Delivery = tuple[str, bytes]  # a topic and its update

_CALM, _RUSH = 20, 100  # messages in a tick: fewer show that a backlog is over, and more that one is on
_LONGEST_CATCH_UP = 5.0  # seconds; a busy device is never calm
_SOONEST_FETCH, _LATEST_FETCH = 2.0, 60.0  # seconds after the last: when a rush has ended, and while it lasts
_MOST_WAITING = 16  # updates, which may take `limits.payload_bytes` each


class Inbox:
    """`take` gets the updates to apply in one step. `topics` are those on which updates may be retained."""

    def __init__(self, take: Callable[[list[Delivery]], None]) -> None:
        self.topics: list[str] = []
        self._take = take
        self._waiting: list[Delivery] = []
        self._taken: dict[str, str] = {}  # by topic, the id of the last one on this connection
        self._catching_up, self._rushed, self._fetched = True, False, False
        self._fetched_at, self._messages = inf, 0

    def reopen(self) -> None:
        """A new connection begins."""
        self._catching_up, self._fetched, self._fetched_at = True, False, inf
        self._taken.clear()

    def fetch(self, connection: Connection, now: float) -> None:
        """Ask for the retained updates."""
        self._fetched_at, self._rushed = now, False
        for topic in self.topics:
            connection.fetch_retained(topic)

    def add(self, topic: str, message: bytes, retained: bool) -> None:
        """An update has come. An empty message withdraws those before it on its topic."""
        if not message:
            self._waiting = [delivery for delivery in self._waiting if delivery[0] != topic]
        elif (topic, message) not in self._waiting and not (
            retained and self._taken.get(topic) == update_id(message)
        ):
            self._waiting.append((topic, message))
            if not self._catching_up or len(self._waiting) >= _MOST_WAITING:
                self._hand_over()

    def tick(self, connection: Connection, now: float, messages: int) -> None:
        """Call it on each tick, with the number of queued (QoS 1) `messages` so far."""
        lately, self._messages, waited = messages - self._messages, messages, now - self._fetched_at
        self._rushed = self._rushed or lately >= _RUSH
        if not connection.ready or connection.fetching:
            return
        if self._catching_up:
            # Retained messages follow the answer to their subscription, so they get one more tick.
            if self._fetched and (lately < _CALM or waited >= _LONGEST_CATCH_UP):
                self._catching_up = False
                self._hand_over()
            self._fetched = True
        elif self._rushed and waited >= (_SOONEST_FETCH if lately < _RUSH else _LATEST_FETCH):
            self.fetch(connection, now)

    def _hand_over(self) -> None:
        deliveries, self._waiting = self._waiting, []
        self._taken.update((topic, update_id(message)) for topic, message in deliveries)
        if deliveries:
            self._take(deliveries)
