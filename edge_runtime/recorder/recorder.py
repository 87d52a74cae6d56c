"""Messages go through the service's own router, into a table for each stream."""

import time
from pathlib import Path

from edge_runtime.artifact_file import load
from edge_runtime.config.feed import Feed, make_feed, make_plan
from edge_runtime.config.file import Config
from edge_runtime.config.monitor import MonitorSettings
from edge_runtime.errors import CusumError
from edge_runtime.mqtt.connection import Listener
from edge_runtime.mqtt.topics import escape
from edge_runtime.notices import Notices, log
from edge_runtime.recorder.survey import Survey
from edge_runtime.recorder.table import Table
from edge_runtime.service.router import Router

_EARLY_BYTES = 32 << 20  # of messages kept while the channels are not yet known
_TICK = 0.2


class _Source:
    """One monitor's messages. Without an artifact they wait until the survey of channels is over."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.feed: Feed | None = None
        self.survey: Survey | None = None
        self.router: Router | None = None
        self.early: list[tuple[bytes, bytes, bool, float]] = []
        self.early_bytes = 0
        self.first_seen: float | None = None
        name = settings.name or (settings.artifact.stem if settings.artifact else "stream")
        if settings.artifact and settings.artifact.exists():
            self.feed = make_plan(settings, load(settings.artifact)).feed
        elif settings.default.topic:
            self.survey = Survey(settings, name)
        elif settings.channels:
            self.feed = make_feed(settings, name, tuple(settings.channels), None)
        else:
            raise CusumError(f'{settings.place}topic: this is missing. Add one, such as "plant/+/pump".')
        self.filters = [s.topic for s in (settings.default, *settings.channels.values()) if s.topic]


class Recorder(Listener):
    def __init__(
        self,
        config: Config,
        output: Path,
        notices: Notices,
        learn: float,
        only: str | None,
        count: int | None,
    ) -> None:
        self._config, self._output, self._notices = config, output, notices
        self._learn, self._only, self._count = learn, only, count
        self._sources = [_Source(settings) for settings in config.monitors]
        self._tables: dict[tuple[Feed, str], Table] = {}
        self._paths: set[Path] = set()
        self._tick_at = 0.0
        self.filters = sorted({topic for source in self._sources for topic in source.filters})
        for source in self._sources:
            if source.feed:
                self._start(source, source.feed)

    @property
    def full(self) -> bool:
        return self._count is not None and any(table.rows >= self._count for table in self._tables.values())

    def on_subscribed(self) -> None:
        log(f"Recording {', '.join(self.filters)}. Ctrl-C stops.")

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        message = (topic, payload, retained, time.time())
        for source in self._sources:
            new = self._survey(source, topic.decode(errors="replace"), payload)
            if source.router:
                source.router.route(*message)
                for name in new:
                    text = (
                        f'warning: "{name}" came too late to be a column. To have it, use a longer --learn.'
                    )
                    self._notices.say("late", text, 10)
            elif source.survey and source.survey.found:
                source.first_seen = source.first_seen or time.monotonic()
                source.early.append(message)
                source.early_bytes += len(topic) + len(payload) + 200

    def tick(self, listening: bool) -> None:
        if (now := time.monotonic()) < self._tick_at:
            return
        self._tick_at = now + _TICK
        for source in self._sources:
            if source.first_seen and (
                now >= source.first_seen + self._learn or source.early_bytes > _EARLY_BYTES
            ):
                self._end_survey(source)
        for table in self._tables.values():
            if listening:
                table.idle(now)
            self._write(table)
        self._notices.summarise()

    def finish(self) -> list[str]:
        """A line on each file. Raises CusumError if there is none."""
        for source in self._sources:
            self._end_survey(source)
        for table in self._tables.values():
            table.consume(table.assembler.flush())
            self._write(table)
        self._notices.summarise(final=True)
        if not self._paths:
            raise CusumError(
                f"No sample came on {', '.join(self.filters)}, so {self._output} was not written. "
                "Check the topic, any --stream, and the broker's access rules."
            )
        return [f"{table.path}: {table.rows:,} samples" for table in self._tables.values() if table.path]

    def _survey(self, source: _Source, topic: str, payload: bytes) -> list[str]:
        if (
            not source.survey
            or len(payload) > self._config.limits.payload_bytes
            or self._config.topics.is_ours(topic)
        ):
            return []
        return source.survey.look(topic, payload)

    def _end_survey(self, source: _Source) -> None:
        if source.survey and source.early:
            router = self._start(source, source.survey.feed())
            for message in source.early:
                router.route(*message)
            source.early, source.first_seen = [], None

    def _start(self, source: _Source, feed: Feed) -> Router:
        if any(feed.hold) and any(s.hold for s in (feed.settings.default, *feed.settings.channels.values())):
            log(
                "warning: values are held. The promise holds only for an artifact fitted on such a recording."
            )
        if len(feed.inputs) > 1 and not feed.period:
            log("Each sample waits for every topic. If some are slow or may fall silent, give a period.")
        config = self._config
        source.router = Router([feed], config.topics, config.limits.payload_bytes, self._notices, self._table)
        return source.router

    def _table(self, feed: Feed, name: str) -> Table | None:
        if self._only not in (None, name, name.partition(":")[2]):
            return None
        if (feed, name) not in self._tables:
            if len(self._tables) >= self._config.limits.streams:
                self._notices.count(
                    "refused_streams", f'"{name}" is past limits.streams, and is not recorded.'
                )
                return None
            self._tables[feed, name] = Table(name, feed, self._count)
        return self._tables[feed, name]

    def _write(self, table: Table) -> None:
        if table.rows and not table.path:
            table.begin(self._free_path(table.name))
            log(f"{table.path} takes {table.name}, with the channels {', '.join(table.feed.channels)}.")
        table.write()

    def _free_path(self, stream: str) -> Path:
        path, label = self._output, escape(stream.replace(":", "-")).replace("%25", "%")[:100]
        while path in self._paths:
            path = self._output.with_stem(f"{self._output.stem}.{label}")
            label += "_"
        self._paths.add(path)
        return path
