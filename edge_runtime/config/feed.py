"""A monitor's settings joined to its channels: which topics to read, and how to make samples."""

import hashlib
from dataclasses import astuple, dataclass
from functools import cached_property

from edge_runtime.artifact.file import fingerprint
from edge_runtime.artifact.model import Artifact
from edge_runtime.config.monitor import MonitorSettings, Source
from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.ingest.assembly import Assembler
from edge_runtime.ingest.reader import Field, Layout
from edge_runtime.mqtt.topics import check_name, stream_name, wildcards


@dataclass(frozen=True, eq=False)
class Feed:
    """How a monitor's messages become samples of its `channels`. `name` begins the names of its streams."""

    settings: MonitorSettings
    name: str
    channels: tuple[str, ...]
    inputs: dict[tuple[str, Layout], list[Field]]  # by topic filter and layout
    period: float | None
    hold: tuple[float, ...]

    def assembler(self) -> Assembler:
        """A new one, for one stream."""
        in_turn = len(self.inputs) == 1
        return Assembler(len(self.channels), self.period, self.hold, self.settings.min_interval, in_turn)

    @cached_property
    def has_all_in_each_message(self) -> bool:
        """Whether one sender should report every channel each time."""
        return len(self.inputs) == 1 and not (any(self.hold) or self.settings.default.layout.name_field)

    def expected(self) -> list[str]:
        """The streams that are known before any message comes."""
        if not any(_name_parts(*key) for key in self.inputs):
            return [stream_name(self.name, ())]
        return [stream_name(self.name, match.split("/")) for match in self.settings.expect]

    def topic_of(self, channel: int) -> str:
        """The topic filter of the channel with this index."""
        return next(
            key[0] for key, fields in self.inputs.items() if any(f.channel == channel for f in fields)
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """A feed and the artifact that watches it."""

    feed: Feed
    artifact: Artifact
    fingerprint: str
    wiring: str  # changes when the streams would stand for other sensors
    warnings: tuple[str, ...]
    deployed: bool = False  # the artifact came in an update, and stands in for the config's file

    @cached_property
    def codes(self) -> frozenset[float]:
        """The error codes that the artifact knows, of any channel."""
        return frozenset(code for codes in self.artifact.missing or () for code in codes)


def make_plan(settings: MonitorSettings, artifact: Artifact) -> Plan:
    """Join a monitor's `settings` to its `artifact`. Raises CusumError if they do not fit."""
    feed = make_feed(settings, artifact.name, artifact.channels, artifact)
    sources = {name: (s.topic, s.field, sorted(s.where)) for name, s in settings.channels.items()}
    default = settings.default
    wiring: list[object] = [
        default.topic,
        sorted(default.where),
        default.layout.stream_fields,
        sorted(sources.items()),
    ]
    # Levels learnt on another scale are void. Without conversions, the digest is that of older stores.
    wiring += sorted((name, astuple(s.conversion)) for name, s in settings.channels.items() if s.conversion)
    warnings = []
    if feed.hold != (artifact.hold or (0.0,) * len(feed.channels)):
        warnings.append(
            f'Monitor "{feed.name}" holds values in a way that its artifact was not fitted for. That voids '
            "the false-alarm promise, since a held value is no new evidence. Fit on a recording made so."
        )
    digest = hashlib.sha256(ascii(wiring).encode()).hexdigest()[:16]
    return Plan(feed, artifact, fingerprint(artifact), digest, tuple(warnings))


def make_feed(
    settings: MonitorSettings, name: str, channels: tuple[str, ...], artifact: Artifact | None
) -> Feed:
    """The feed of `channels`, called `name` unless the settings name it. Only `record` lacks an artifact."""
    for channel in settings.channels:
        if channel not in channels:
            raise _error(
                settings, f'channels: "{name}" has no channel "{channel}". {suggest(channel, channels)}'
            )
    sources = [settings.channels.get(channel, settings.default) for channel in channels]
    fitted = (artifact and artifact.hold) or (0.0,) * len(channels)
    hold = tuple(source.hold or seconds for source, seconds in zip(sources, fitted, strict=True))
    period = settings.period or (artifact.sample_period if artifact else None)
    if any(hold) and not period:
        raise _error(
            settings, 'hold: values are held from period to period. Add one, such as period = "10s".'
        )
    inputs = _inputs(settings, dict(zip(channels, sources, strict=True)), artifact)
    return Feed(settings, settings.name or check_name(name), channels, inputs, period, hold)


def _inputs(
    settings: MonitorSettings, sources: dict[str, Source], artifact: Artifact | None
) -> dict[tuple[str, Layout], list[Field]]:
    inputs: dict[tuple[str, Layout], list[Field]] = {}
    for index, (channel, source) in enumerate(sources.items()):
        if source.topic is None:
            raise _error(
                settings, f'topic: the channel "{channel}" has none. Add one, such as "plant/+/pump".'
            )
        switch = source.switch or _may_switch(channel, artifact)
        inputs.setdefault((source.topic, source.layout), []).append(
            Field(
                index,
                channel,
                _path(channel, source),
                source.where,
                switch,
                source.missing,
                source.conversion,
            )
        )
    if len({_name_parts(*key) for key in inputs}) > 1:
        listed = ", ".join(f'"{topic}"' for topic, _ in inputs)
        raise _error(
            settings,
            f"channels: the topics {listed} differ in their number of wildcards, so their readings cannot be "
            "matched to streams. Give each the same number, or write one monitor for each machine.",
        )
    return inputs


def _path(channel: str, source: Source) -> str | None:
    if source.layout.format == "line" and not source.layout.name_field:
        return f"fields.{(source.field or channel).removeprefix('fields.')}"
    return None if source.bare and not source.layout.name_field else source.field or channel


def _may_switch(channel: str, artifact: Artifact | None) -> bool:
    """Recordings read true and on as 1. Under a hand-written spec, a stray `true` is no reading."""
    if artifact is None or artifact.fitted:
        return True
    return artifact.condition is not None and any(c.channel == channel for c in artifact.condition.clauses)


def _name_parts(topic: str, layout: Layout) -> int:
    return wildcards(topic) + len(layout.stream_fields)


def _error(settings: MonitorSettings, text: str) -> CusumError:
    return CusumError(printable(settings.place + text))
