"""What a device sends: an outbox that loses nothing, and retained topics, where only the latest counts."""

import json
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack

from edge_runtime.host.notices import Notices
from edge_runtime.mqtt.connection import Connection
from edge_runtime.service.store import Store

Payload = dict[str, Any]


def encode(payload: Payload) -> bytes:
    """A payload as compact JSON."""
    return json.dumps(payload, separators=(",", ":")).encode()


class Publisher:
    """The `outbox` is kept in `store`, and holds at most `limit` events."""

    def __init__(self, store: Store, notices: Notices, limit: int) -> None:
        self.limit = limit
        self.outbox = dict(store.rows("outbox"))  # packed (topic, payload, retain), oldest first
        self._store, self._notices = store, notices
        self._unsent = deque(self.outbox)
        self._latest: OrderedDict[str, Callable[[], Payload]] = OrderedDict()
        # Numbering from the clock keeps clear of rows that could not be read at start.
        self._number = max([time.time_ns(), *map(int, self.outbox)])

    def send(self, topic: str, payload: Payload) -> None:
        """Store a message, and send it in its turn until the broker has it."""
        if len(self.outbox) < self.limit:
            self._enqueue(topic, encode(payload), False)
        else:
            text = f"The outbox is full (limits.outbox = {self.limit}), so a message for {topic} was dropped."
            self._notices.count("dropped_events", text)

    def send_again(self, topic: str, payload: Payload) -> None:
        """As `send`, unless the message still waits, or would take the room of a new one."""
        content = encode(payload)
        if (
            len(self.outbox) < self.limit // 2
            and msgpack.packb([topic, content, False]) not in self.outbox.values()
        ):
            self._enqueue(topic, content, False)

    def retain(self, topic: str, payload: Callable[[], Payload], first: bool = False) -> None:
        """Keep a retained topic up to date. The payload is made when its turn comes."""
        self._latest[topic] = payload
        if first:
            self._latest.move_to_end(topic, last=False)

    def withdraw(self, topic: str) -> None:
        """Remove a retained topic, even if a restart comes first."""
        self._latest.pop(topic, None)
        self._enqueue(topic, b"", True)

    def rewind(self) -> None:
        """On a new connection, what was not acknowledged goes again."""
        self._unsent = deque(self.outbox)

    def store_all(self) -> None:
        """Put the whole outbox into a store that was lost."""
        for key in self.outbox:
            self._store.put("outbox", key, partial(self.outbox.__getitem__, key))

    def pump(self, connection: Connection) -> None:
        """Commit the store, then send what the connection has room for."""
        self._store.commit()
        while self._unsent and connection.has_room:
            key = self._unsent.popleft()
            topic, payload, retain = msgpack.unpackb(self.outbox[key])
            connection.publish(topic, payload, retain, partial(self._acknowledged, key))
        while self._latest and connection.has_room:
            topic, make = self._latest.popitem(last=False)
            connection.publish(topic, encode(make()), True)

    def _enqueue(self, topic: str, payload: bytes, retain: bool) -> None:
        self._number += 1
        key = f"{self._number:020}"
        self.outbox[key] = msgpack.packb([topic, payload, retain])
        self._unsent.append(key)
        self._store.put("outbox", key, partial(self.outbox.__getitem__, key), new=True)

    def _acknowledged(self, key: str, answer: Any) -> None:
        del self.outbox[key]
        self._store.delete("outbox", key)
