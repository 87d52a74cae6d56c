"""Finding the channels of a monitor that has no artifact yet, from its first messages."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from statistics import median_low

import numpy as np

from edge_runtime.config.feed import Feed, make_feed
from edge_runtime.config.monitor import MonitorSettings, Source
from edge_runtime.ingest.fields import quantity
from edge_runtime.ingest.formats import BadPayload
from edge_runtime.ingest.period import find_period
from edge_runtime.ingest.reader import TIME_FIELDS, Field, Reader
from edge_runtime.mqtt.topics import match, wildcards

MAX_CHANNELS = 2000
_ROUNDS, _TIMED = 4, 16  # messages of one topic: how many end the wait for others, and how many are timed
_ID = re.compile(r"[0-9A-Fa-f:-]{4,}|\d+[A-Za-z]+\d\w*")
_ALIKE = 1.2  # the factor within which topics have the same rate


class Survey:
    """Each numeric field is a channel. Where payloads are bare values, each topic is one.

    `settings` say where to look, and `name` begins the names of the streams.
    """

    def __init__(self, settings: MonitorSettings, name: str) -> None:
        self.settings, self.name = settings, name
        self._fields: dict[str, Source] = {}
        self._bare: dict[str, Source] = {}
        self._arrivals: dict[str, list[float]] = {}  # of each bare topic's first messages
        source, layout = settings.default, settings.default.layout
        self._reader = Reader(layout, [Field(0, "", None, source.where)], 0, lambda *_: None)
        self._taken = {
            *TIME_FIELDS, layout.time_field, layout.quality_field, *layout.stream_fields,
            *(path for path, _ in source.where),
            *(channel.field for channel in settings.channels.values() if channel.topic == source.topic),
        }  # fmt: skip
        self._own_topics = {channel.topic for channel in settings.channels.values()} - {source.topic}

    @property
    def found(self) -> dict[str, Source]:
        """The channels so far, with those that the config names."""
        return {**(self._fields or self._bare), **self.settings.channels}

    @property
    def in_first_rounds(self) -> bool:
        """Sensors with a topic each take turns, so it takes two rounds to see them and their rate."""
        several = wildcards(self.settings.default.topic or "")
        counts = [len(self._arrivals.get(name, ())) for name in self._bare]
        return bool(several and counts and not self._fields and min(counts) < 2 and max(counts) < _ROUNDS)

    def _shared_period(self) -> float | None:
        """Without one, a lost message would pair the readings of two rounds from then on."""
        arrivals = self._arrivals.values()
        if self._fields or len(self._bare) < 2 or min(map(len, arrivals), default=0) < 2:
            return None
        steps = [period.seconds for times in arrivals if (period := find_period(np.array(times)))]
        return median_low(steps) if steps and max(steps) < _ALIKE * min(steps) else None

    def look(self, topic: str, payload: bytes, arrival: float | None) -> list[str]:
        """The channels that are new in this message. A retained one has no `arrival`."""
        default = self.settings.default
        levels = match(default.topic, topic) if default.topic else None
        if levels is None or any(own and match(own, topic) is not None for own in self._own_topics):
            return []
        try:
            offered = self._reader.offered(payload, 0)
        except BadPayload:
            return []
        paths = [path for path, value in offered.items() if _is_reading(value) and path not in self._taken]
        if paths == [""]:
            name = "/".join(levels) or topic.rpartition("/")[2] or "value"
            new = _add(
                self._bare, [(name, Source(topic, hold=default.hold, bare=True, missing=default.missing))]
            )
            if arrival and name in self._bare and len(self._arrivals.setdefault(name, [])) < _TIMED:
                self._arrivals[name].append(arrival)
            return new
        if default.layout.format == "line":
            paths = [path.removeprefix("fields.") for path in paths if path.startswith("fields.")]
        return _add(self._fields, ((path, default) for path in paths if path and path not in self._taken))

    def feed(self) -> Feed:
        """How to make samples of the channels that were found."""
        found, period = self.found, self.settings.period or self._shared_period()
        return make_feed(replace(self.settings, channels=found, period=period), self.name, tuple(found), None)

    def channel_lines(self) -> list[str]:
        """For a config, if the service would not find the channels by the topic filter alone."""
        if self._fields or len(self._bare) < 2:
            return []
        return [f"{_toml(name)} = {{ topic = {_toml(s.topic)} }}" for name, s in self._bare.items()]


def _toml(text: str | None) -> str:
    return json.dumps(text, ensure_ascii=False)


def _add(channels: dict[str, Source], found: Iterable[tuple[str, Source]]) -> list[str]:
    new = [(name, source) for name, source in found if name not in channels][: MAX_CHANNELS - len(channels)]
    channels.update(new)
    return [name for name, _ in new]


def _is_reading(value: object) -> bool:
    """Text with a unit counts, but not an id that merely begins with digits, such as 5e2a or 12AB34."""
    found = quantity(value, switch=True)
    return value != "" and found is not None and not _ID.fullmatch(str(value) if found[1] else "")
