"""What the outside world is told about streams, and when. docs/topics.md describes the payloads."""

import os
import time
from functools import partial
from math import inf
from types import MethodType

from edge_runtime.config.file import Config
from edge_runtime.detect.events import Event
from edge_runtime.host.notices import Notices
from edge_runtime.mqtt.topics import Topics
from edge_runtime.service.discovery import ENTITIES, announcement
from edge_runtime.service.publisher import Payload, Publisher
from edge_runtime.service.stream import Stream

_NOTABLE, _SOONEST = 0.1, 1.0  # a move in nearness that is published early, and after how many seconds
_ALL_WELL = ("ok",)  # one gist for most streams


class Reports:
    """Events, states and Home Assistant's discovery, under the names in `config`."""

    def __init__(self, config: Config, publisher: Publisher, notices: Notices) -> None:
        self.config = config
        self._publisher, self._notices = publisher, notices
        self._describe = self._state  # bound to each waiting stream, at a third of a closure's size
        self.announced: set[str] = set()  # to Home Assistant, on this connection
        self._salt = os.urandom(8).hex()

    def event(self, stream: str, artifact: str, event: Event, follows: str | None = None) -> Payload:
        """Store, send and log an `event` of a `stream` under an `artifact`. Gives its payload.

        `follows` is the id of the `raised` that it supersedes.
        """
        topics = self.config.topics
        payload = event.payload(topics.device, stream, artifact, self._salt, follows)
        self._publisher.send(topics.alarm(stream), payload)
        self._notices.counters["events"] += 1
        reason = f" ({event.reason})" if event.reason else " (superseded)" if event.superseded else ""
        summary = f", {event.severity}: {event.summary}" if event.summary and event.event == "raised" else ""
        self._notices.say(
            "events", f"{stream}: {event.change} {event.event} at sample {event.sample}{reason}{summary}", 20
        )
        return payload

    def event_again(self, stream: str, payload: Payload) -> None:
        """Send a `payload` that `event` gave once more, under its id."""
        topics = self.config.topics
        self._publisher.send_again(topics.alarm(stream), {**payload, "device": topics.device})

    def show(self, stream: Stream, at_once: bool = False) -> None:
        """Publish a stream's retained topics. Called on each change, and on each new connection.

        Before the first sample there is nothing to say, unless `at_once` replaces an old state.
        """
        if at_once or not stream.blank:
            self._announce(stream.name)
            self._publisher.retain(self.config.topics.state(stream.name), MethodType(self._describe, stream))

    def due(self, stream: Stream) -> float:
        """When a stream's news should be shown, by the monotonic clock."""
        gist, nearness, when = stream.published
        if gist != _gist(stream):
            return -inf
        notable = abs(stream.monitor.nearness - nearness) >= _NOTABLE
        return when + min(self.config.report_every, _SOONEST if notable else inf)

    def hide(self, stream: str, topics: Topics | None = None) -> None:
        """Remove a stream's retained topics, under the device's present name or an earlier one."""
        topics = topics or self.config.topics
        self.announced.discard(stream)
        for key in ENTITIES if topics.home_assistant else ():
            self._publisher.withdraw(topics.discovery(stream, *key))
        self._publisher.withdraw(topics.state(stream))

    def _announce(self, stream: str) -> None:
        topics = self.config.topics
        if topics.home_assistant and stream not in self.announced:
            self.announced.add(stream)
            for key in ENTITIES:
                payload = partial(announcement, topics, stream, key)
                self._publisher.retain(topics.discovery(stream, *key), payload)

    def _state(self, stream: Stream) -> Payload:
        stream.published = (_gist(stream), stream.monitor.nearness, time.monotonic())
        return {**stream.describe(), "device": self.config.topics.device}


def _gist(stream: Stream) -> tuple[object, ...]:
    """The part of a state whose change is published at once."""
    state = stream.state
    if state == "ok" and not (stream.troubles or stream.verdict.remarks):
        return _ALL_WELL
    return state, stream.troubles, stream.verdict, stream.detectors
