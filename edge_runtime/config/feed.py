"""A monitor's settings joined to its channels: which topics to read, and how to make samples."""

import hashlib
from dataclasses import dataclass, replace

from edge_runtime.artifact.file import fingerprint
from edge_runtime.artifact.model import Artifact
from edge_runtime.config.monitor import MonitorSettings, Source
from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.ingest.assembly import Assembler
from edge_runtime.ingest.reader import Field, Layout
from edge_runtime.mqtt.topics import check_name, stream_name, wildcards


@dataclass(frozen=True, eq=False)
class Feed:
    settings: MonitorSettings
    name: str
    channels: tuple[str, ...]
    inputs: dict[tuple[str, Layout], list[Field]]  # by topic filter and layout
    period: float | None
    hold: tuple[float, ...]

    def assembler(self) -> Assembler:
        in_turn = len(self.inputs) == 1
        return Assembler(len(self.channels), self.period, self.hold, self.settings.min_interval, in_turn)

    def expected(self) -> list[str]:
        """The streams that are known before any message comes."""
        if not any(_name_parts(*key) for key in self.inputs):
            return [stream_name(self.name, ())]
        return [stream_name(self.name, match.split("/")) for match in self.settings.expect]

    def topic_of(self, channel: int) -> str:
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


def make_plan(settings: MonitorSettings, artifact: Artifact) -> Plan:
    """Raises CusumError if the artifact does not fit the settings."""
    feed = make_feed(settings, artifact.name, artifact.channels, artifact)
    sources = {name: (s.topic, s.field, sorted(s.where)) for name, s in settings.channels.items()}
    default = settings.default
    wiring = [default.topic, sorted(default.where), default.layout.stream_fields, sorted(sources.items())]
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
        field = Field(index, channel, _path(channel, source), source.where, _may_switch(channel, artifact))
        inputs.setdefault((source.topic, source.layout), []).append(
            replace(field, switch=True) if source.switch else field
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
    if artifact is None or artifact.filter is not None:
        return True
    return artifact.condition is not None and artifact.condition.channel == channel


def _name_parts(topic: str, layout: Layout) -> int:
    return wildcards(topic) + len(layout.stream_fields)


def _error(settings: MonitorSettings, text: str) -> CusumError:
    return CusumError(printable(settings.place + text))
