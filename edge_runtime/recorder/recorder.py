"""Messages go through the service's own router, into a file for each stream."""

import os
import shutil
import time
from math import inf
from pathlib import Path

from edge_runtime.artifact.file import load
from edge_runtime.config.feed import Feed, make_feed, make_plan
from edge_runtime.config.file import Config
from edge_runtime.config.monitor import MonitorSettings
from edge_runtime.errors import CusumError
from edge_runtime.host.notices import Notices, log
from edge_runtime.mqtt.connection import Listener
from edge_runtime.mqtt.topics import escape
from edge_runtime.recorder.csv_file import CsvFile
from edge_runtime.recorder.survey import Survey
from edge_runtime.service.router import Router
from edge_runtime.times import describe_duration

_EARLY_BYTES = 32 << 20  # of messages kept while the channels are not yet known
_TICK = 0.2
_FIRST_SAMPLE = 10.0  # seconds, after which a recording that is still empty gets a warning


def _holds_data(path: Path) -> bool:
    return os.path.isfile(path) and path.stat().st_size > 0


def _keep_a_copy(path: Path) -> None:
    """A recording cannot be made again, so one that is about to be replaced is copied first."""
    copy = Path(f"{path}.old")
    while os.path.lexists(copy):
        copy = Path(f"{copy}_")
    try:
        shutil.copyfile(path, copy)
    except OSError as error:
        raise CusumError(f"{path}: cannot keep a copy ({error.strerror}). Name another file.") from None
    log(f"The earlier {path} is kept as {copy}.")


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

    def has_learnt(self, now: float, least: float) -> bool:
        if not (self.survey and self.first_seen):
            return False
        is_due = now >= self.first_seen + least and not self.survey.in_first_rounds
        return is_due or self.early_bytes > _EARLY_BYTES


class Recorder(Listener):
    """Records the monitors of `config` into `output`, and into files beside it for further streams.

    It looks for channels for `learn` seconds. `only` picks one stream, and `count` limits its samples.
    """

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
        self._files: dict[tuple[Feed, str], CsvFile] = {}
        self._paths: set[Path] = set()
        self._tick_at = 0.0
        self._warn_at: float | None = None  # None until the broker has answered
        self._last: tuple[bytes, bytes, bool] | None = None
        self.filters = sorted({topic for source in self._sources for topic in source.filters})
        for source in self._sources:
            if source.feed:
                self._start(source, source.feed)

    @property
    def full(self) -> bool:
        """Whether some stream has its `count`."""
        return self._count is not None and any(file.rows >= self._count for file in self._files.values())

    def on_subscribed(self) -> None:
        log(f"Recording {', '.join(self.filters)}. Ctrl-C stops.")
        self._warn_at = self._warn_at or time.monotonic() + _FIRST_SAMPLE

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        message, self._last = (topic, payload, retained, time.time()), (topic, payload, retained)
        for source in self._sources:
            new = self._survey(
                source, topic.decode(errors="replace"), payload, None if retained else message[3]
            )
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
        """Write what has come. Silence counts only while `listening` to the broker."""
        if (now := time.monotonic()) < self._tick_at:
            return
        self._tick_at = now + _TICK
        for source in self._sources:
            if source.has_learnt(now, self._learn):
                self._end_survey(source)
        for file in self._files.values():
            if listening:
                file.idle(now)
                if news := file.review(now):
                    self._notices.say("stale", news, 10)
            self._write(file)
        if listening and self._warn_at and now >= self._warn_at:
            self._warn_at = inf
            if not self._paths:
                log(f"warning: No sample has come yet on {', '.join(self.filters)}. {self._why_empty()}")
        self._notices.summarise()

    def finish(self) -> list[str]:
        """A line on each file. Raises CusumError if there is none."""
        for source in self._sources:
            self._end_survey(source)
        for file in self._files.values():
            file.consume(file.assembler.flush())
            self._write(file)
        self._notices.summarise(final=True)
        if not self._paths:
            raise CusumError(
                f"No sample came on {', '.join(self.filters)}, so {self._output} was not written. "
                + self._why_empty()
            )
        lines = [file.describe() for file in self._files.values() if file.path]
        return lines + [line for source in self._sources for line in self._config_lines(source)]

    def _why_empty(self) -> str:
        if self._warn_at is None:
            return (
                f"{self._config.broker.address} never answered. Check the address, and that the broker runs."
            )
        if self._last is None:
            return "Unless the sensors report rarely, check the topic and the broker's access rules."
        topic, payload, retained = self._last
        start = payload[:80].decode(errors="replace")
        last = f"The last message was {start!r} on {topic.decode(errors='replace')}"
        if retained:
            return (
                f"{last}, but retained from earlier. Unless the sensors report rarely, check that they run."
            )
        if any(source.survey and not source.survey.found for source in self._sources):
            return f"{last}, in which no number was found. docs/payloads.md has the config for other formats."
        return f"{last}. Check any --stream, and that every channel reports."

    def _config_lines(self, source: _Source) -> list[str]:
        if not (source.survey and (lines := source.survey.channel_lines())):
            return []
        return [
            "Each channel has its own topic, so the service needs a config, for `cusum-edge run --config`:",
            "",
            "[broker]",
            f'url = "{self._config.broker.address}"  # add any login',
            "[[monitor]]",
            'artifact = "pump.cusum"  # the file that you compile',
            "[monitor.channels]",
            *lines,
        ]

    def _survey(self, source: _Source, topic: str, payload: bytes, arrival: float | None) -> list[str]:
        if (
            not source.survey
            or len(payload) > self._config.limits.payload_bytes
            or self._config.topics.is_ours(topic)
        ):
            return []
        return source.survey.look(topic, payload, arrival)

    def _end_survey(self, source: _Source) -> None:
        if source.survey and source.early:
            feed = source.survey.feed()
            if feed.period and not source.survey.settings.period:
                log(f"A sample waits {describe_duration(feed.period)} for its topics: that is their rate.")
            router = self._start(source, feed)
            for message in source.early:
                router.route(*message)
            source.early, source.first_seen = [], None

    def _start(self, source: _Source, feed: Feed) -> Router:
        if any(feed.hold) and any(s.hold for s in (feed.settings.default, *feed.settings.channels.values())):
            log(
                "warning: values are held. The promise holds only for an artifact fitted on such a recording."
            )
        if len(feed.inputs) > 1 and not feed.period:
            log("Each sample waits for every topic. If some are slow, or messages get lost, give a period.")
        config = self._config
        source.router = Router([feed], config.topics, config.limits.payload_bytes, self._notices, self._file)
        return source.router

    def _file(self, feed: Feed, name: str) -> CsvFile | None:
        if self._only not in (None, name, name.partition(":")[2]):
            return None
        if (feed, name) not in self._files:
            if len(self._files) >= self._config.limits.streams:
                self._notices.count(
                    "refused_streams", f'"{name}" is past limits.streams, and is not recorded.'
                )
                return None
            self._files[feed, name] = CsvFile(name, feed, self._notices, self._count)
        return self._files[feed, name]

    def _write(self, file: CsvFile) -> None:
        if file.rows and not file.path:
            if _holds_data(path := self._free_path(file.name)):
                _keep_a_copy(path)
            file.begin(path)
            stream = f" for {file.name}" if ":" in file.name or len(self._sources) > 1 else ""
            log(f"Writing {file.path}{stream}, with the channels {', '.join(file.feed.channels)}.")
        file.write()

    def _free_path(self, stream: str) -> Path:
        path, label = self._output, escape(stream.replace(":", "-")).replace("%25", "%")[:100]
        while path in self._paths or (path != self._output and _holds_data(path)):
            path = self._output.with_stem(f"{self._output.stem}.{label}")
            label += "_"
        self._paths.add(path)
        return path
