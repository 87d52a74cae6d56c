"""Each message goes to the streams that it concerns, and their readings are assembled into samples."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from zlib import crc32

from edge_runtime.config.feed import Feed
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.assembly import Sample
from edge_runtime.ingest.formats import BadPayload
from edge_runtime.ingest.reader import Reader, Readings, Report
from edge_runtime.mqtt.topics import MAX_NAME, Topics, match, stream_name

_CACHED_BYTES = 16 << 20  # for the routes of topics seen so far
_ROUTE_BYTES = 400


class Intake:
    """The part of a stream that makes samples. A subclass says what becomes of them."""

    __slots__ = ("assembler", "feed", "last_reading", "name")

    def __init__(self, name: str, feed: Feed) -> None:
        self.name, self.feed, self.assembler = name, feed, feed.assembler()
        self.last_reading = time.monotonic()

    def take(self, readings: Readings, moment: float, stamped: bool) -> None:
        if not readings:
            return
        self.last_reading = time.monotonic()
        if isinstance(readings, tuple):
            self.consume(self.assembler.add_row(readings, moment, stamped))
        else:
            self.consume(self.assembler.add_message(readings.items(), moment, stamped))

    def idle(self, now: float) -> bool:
        """Let time pass. True if that completed a sample."""
        samples = self.assembler.idle(now - self.last_reading)
        self.consume(samples)
        return bool(samples)

    def consume(self, samples: list[Sample]) -> None:
        raise NotImplementedError

    def note_partial(self, offered: Callable[[], Iterable[str]]) -> None:
        """A message lacked some channel. `offered` lists the fields that it did have."""


@dataclass(slots=True)
class _Route:
    feed: Feed
    reader: Reader
    levels: tuple[str, ...]
    stream: Intake | None = None
    last_batch: int = 0


class Router:
    """`find` gives the stream of a name, or None to refuse it. `other` gets what no feed wants."""

    def __init__(
        self,
        feeds: Iterable[Feed],
        topics: Topics,
        limit: int,
        notices: Notices,
        find: Callable[[Feed, str], Intake | None],
        other: Callable[[str, bytes, bool], None] = lambda *_: None,
    ) -> None:
        self.touched: set[Intake] = set()  # streams with news; the owner empties it
        self._topics, self._limit, self._notices, self._find, self._other = (
            topics,
            limit,
            notices,
            find,
            other,
        )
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
        return [topic_filter for topic_filter, _, _ in self._inputs]

    def forget_routes(self) -> None:
        """Needed when a stream is removed or replaced."""
        self._routes, self._cached = {}, 0

    def route(self, topic: bytes, payload: bytes, retained: bool, arrival: float) -> None:
        """Never raises, whatever the message."""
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
            return
        if len(reports) > 1 and self._repeats_batch(route, payload, reports):
            return
        for key, stamp, readings in reports:
            if (stream := route.stream or self._stream(route, key)) is None:
                continue
            self.touched.add(stream)
            if retained:
                stream.assembler.seed(
                    enumerate(readings) if isinstance(readings, tuple) else readings.items(), arrival
                )
                continue
            stream.take(readings, arrival if stamp is None else stamp, stamp is not None)
            if len(readings) < len(route.reader.fields):
                stream.note_partial(lambda: route.reader.offered(payload, arrival))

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
