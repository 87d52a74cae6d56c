"""Shared samples: each stream's are gathered into a batch, which waits until no event needs the line.

Nothing here may cost an alarm. So a batch is sent at QoS 0, is never stored, and is dropped if too many wait.
"""

from array import array
from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from edge_runtime.config.feed import Plan
from edge_runtime.detect.monitor import Monitor
from edge_runtime.host.notices import Notices
from edge_runtime.mqtt.connection import Connection
from edge_runtime.mqtt.shared_samples import MAX_BYTES, MAX_ROWS, Batch, encode
from edge_runtime.mqtt.topics import Topics

_LONGEST_WAIT = 5.0  # seconds, from a sample until its batch is closed
_BATCH_BYTES = 48 << 10  # of values; with as many expected ones, a payload is within brokers' usual limits
_MOST_BYTES = 4 << 20  # in open batches, and again in those that wait for the broker
# Working out what was expected can cost as much as the detection itself. So past this many samples in a tick
# of the service, as in a backlog, it is done only for every so many.
_EXPECTATIONS, _THINNING = 100, 16


@dataclass(slots=True)
class _Open:
    plan: Plan
    first_sample: int
    due: float
    times: "array[float]" = field(default_factory=lambda: array("d"))
    values: bytearray = field(default_factory=bytearray)
    expected: bytearray = field(default_factory=bytearray)
    expected_rows: list[int] = field(default_factory=list)


class Sharing:
    """The batches of all streams, for the device that `topics` names."""

    def __init__(self, topics: Topics, notices: Notices) -> None:
        self.topics, self._notices = topics, notices
        self._open: OrderedDict[str, _Open] = OrderedDict()  # by stream, oldest first
        self._closed: deque[tuple[str, bytes, int]] = deque()  # topic, payload, number of samples
        self._open_bytes = self._closed_bytes = 0
        self._allowance, self._now = _EXPECTATIONS, 0.0

    def add(self, stream: str, plan: Plan, monitor: Monitor, moment: float, values: bytearray) -> None:
        """The sample that `monitor` has just taken at `moment`, with its `values` as float64."""
        if (batch := self._open.get(stream)) is None:
            batch = self._open[stream] = _Open(plan, monitor.samples, self._now + _LONGEST_WAIT)
        row = len(batch.times)
        batch.times.append(moment)
        batch.values += values
        if self._allowance > 0 or not row % _THINNING:
            self._allowance -= 1
            batch.expected += np.asarray(monitor.expected(), float).tobytes()
            batch.expected_rows.append(row)
        self._open_bytes += len(values)
        if len(batch.values) >= _BATCH_BYTES or row + 1 >= MAX_ROWS:
            self.close(stream)

    def close(self, stream: str) -> None:
        """End a stream's batch, if it has one, and queue it."""
        if (batch := self._open.pop(stream, None)) is None:
            return
        self._open_bytes -= len(batch.values)
        plan, tables = (
            batch.plan,
            (np.array(batch.times), np.frombuffer(batch.values), np.frombuffer(batch.expected)),
        )
        names = self.topics.device, stream, plan.artifact.name, plan.fingerprint
        payload = encode(Batch(*names, plan.feed.channels, batch.first_sample, *tables), batch.expected_rows)
        if len(payload) > MAX_BYTES:
            self._drop(len(batch.times), f"{stream} has too many channels to share its samples.")
            return
        self._closed.append((self.topics.samples(stream), payload, len(batch.times)))
        self._closed_bytes += len(payload)
        while self._closed_bytes > _MOST_BYTES:
            self._drop(
                self._take()[2], "The broker takes shared samples too slowly, so the oldest are dropped."
            )

    def close_all(self) -> None:
        """As before a change of artifact, after which the samples are numbered anew."""
        for stream in list(self._open):
            self.close(stream)

    def tick(self, now: float) -> None:
        """Close the batches that are due at `now`, by the monotonic clock."""
        self._allowance, self._now = _EXPECTATIONS, now
        while self._open:
            stream, oldest = next(iter(self._open.items()))
            if now < oldest.due and self._open_bytes <= _MOST_BYTES:
                break
            self.close(stream)

    def pump(self, connection: Connection) -> None:
        """Send as many batches as the line takes without a queue, in which an event would have to wait."""
        while self._closed and connection.is_clear():
            topic, payload, _ = self._take()
            connection.publish_unconfirmed(topic, payload)

    def _take(self) -> tuple[str, bytes, int]:
        self._closed_bytes -= len(self._closed[0][1])
        return self._closed.popleft()

    def _drop(self, samples: int, text: str) -> None:
        self._notices.counters["dropped_samples"] += samples
        self._notices.say("dropped_samples", f"warning: {text}")
