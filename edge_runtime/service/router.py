"""Each message goes to the streams that it concerns.

Matching a topic against every filter is slow, so it is done once for each topic, and the routes are kept.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from zlib import crc32

from edge_runtime.config.feed import Feed
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.formats import BadPayload
from edge_runtime.ingest.reader import Reader, Report
from edge_runtime.mqtt.topics import MAX_NAME, Topics, match, stream_name
from edge_runtime.service.intake import Intake

_CACHED_BYTES = 16 << 20  # for the routes of topics seen so far
_ROUTE_BYTES = 400


@dataclass(slots=True)
class _Route:
    feed: Feed
    reader: Reader
    levels: tuple[str, ...]
    stream: Intake | None = None
    last_batch: int = 0


class Router:
    """Routes the messages of `feeds`, but none of our own `topics` and none over `limit` bytes.

    `find(feed, name)` gives the stream of a name, or None to refuse it. `other(topic, payload, retained)`
    gets what no feed wants. `existing(feed, name)` gives the stream that is to say why a message was skipped.
    """

    def __init__(
        self,
        feeds: Iterable[Feed],
        topics: Topics,
        limit: int,
        notices: Notices,
        find: Callable[[Feed, str], Intake | None],
        other: Callable[[str, bytes, bool], None] = lambda *_: None,
        existing: Callable[[Feed, str], Intake | None] = lambda *_: None,
    ) -> None:
        self.touched: set[Intake] = set()  # streams with news; the owner empties it
        self._topics, self._limit, self._notices = topics, limit, notices
        self._find, self._other, self._existing = find, other, existing
        self._inputs = [
            (topic_filter, feed, Reader(layout, fields, len(feed.channels), self._complain))
            for feed in feeds
            for (topic_filter, layout), fields in feed.inputs.items()
        ]
        self._routes: dict[bytes, tuple[_Route, ...]] = {}
        self._cached = 0
        self._topic = b""

    @property
    def filters(self) -> list[str]:
        """The topic filters of all feeds."""
        return [topic_filter for topic_filter, _, _ in self._inputs]

    def forget_routes(self) -> None:
        """Needed when a stream is removed or replaced."""
        self._routes, self._cached = {}, 0

    def route(self, topic: bytes, payload: bytes, retained: bool, arrival: float) -> None:
        """Take a message that came at `arrival`, in epoch seconds. Never raises, whatever it holds."""
        self._topic = topic
        try:
            if (routes := self._routes.get(topic)) is None:
                routes = self._resolve(topic)
            if not routes:
                self._other(topic.decode(errors="replace"), payload, retained)
                return
            self._notices.counters["messages"] += 1
            if len(payload) > self._limit:
                self._complain("too_large", f"skipped a message over limits.payload_bytes ({self._limit}).")
                for route in routes:
                    self._hinder(route, f"they are over limits.payload_bytes ({self._limit})")
                return
            for route in routes:
                self._follow(route, payload, retained, arrival)
        except Exception as error:
            self._complain(
                "internal_errors", f"skipped a message because of a bug; please report it: {error!r}"
            )

    def _resolve(self, topic: bytes) -> tuple[_Route, ...]:
        text = topic.decode(errors="replace")
        routes = tuple(
            _Route(feed, reader, levels)
            for topic_filter, feed, reader in self._inputs
            if (levels := match(topic_filter, text)) is not None and not self._topics.is_ours(text)
        )
        if self._cached > _CACHED_BYTES:
            self.forget_routes()
        self._cached += 2 * len(topic) + _ROUTE_BYTES * max(len(routes), 1)
        self._routes[topic] = routes
        return routes

    def _follow(self, route: _Route, payload: bytes, retained: bool, arrival: float) -> None:
        try:
            reports = route.reader.read(payload, arrival)
        except BadPayload as error:
            self._complain(error.counter, f"skipped a message: {error}.")
            self._hinder(route, f"one was skipped: {error}")
            return
        if not reports:
            self._hinder(route, "no record in them fits where and stream_fields")
        if len(reports) > 1 and self._repeats_batch(route, payload, reports):
            self._hinder(route, "they repeat one batch")
            return
        for key, stamp, readings in reports:
            if (stream := route.stream or self._stream(route, key)) is None:
                continue
            self.touched.add(stream)
            if retained:
                stream.seed(readings, arrival)
                continue
            if len(readings) < len(route.reader.fields):
                stream.note_partial(route.reader, payload, not readings)
            if readings:
                stream.take(readings, stamp, arrival, route.reader)

    def _hinder(self, route: _Route, text: str) -> None:
        stream = route.stream or self._existing(route.feed, stream_name(route.feed.name, route.levels))
        if stream and not stream.hindrance:
            stream.hindrance = text
            self.touched.add(stream)

    def _repeats_batch(self, route: _Route, payload: bytes, reports: list[Report]) -> bool:
        """A batch may be longer than the assembler's memory for repeats."""
        times = [stamp for _, stamp, readings in reports if readings]
        if not times or None in times:
            return False
        previous, route.last_batch = route.last_batch, hash((crc32(payload), times[0]))
        self._notices.counters["repeats"] += previous == route.last_batch
        return previous == route.last_batch

    def _stream(self, route: _Route, key: tuple[str, ...]) -> Intake | None:
        name = stream_name(route.feed.name, route.levels + key)
        if len(name) > MAX_NAME:
            self._complain("refused_streams", f"its stream's name would be over {MAX_NAME} characters.")
            return None
        stream = self._find(route.feed, name)
        route.stream = None if key else stream
        return stream

    def _complain(self, counter: str, text: str) -> None:
        self._notices.count(counter, f"{self._topic[:200].decode(errors='replace')}: {text}")
