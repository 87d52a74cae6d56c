"""A [[monitor]] table as it is written, before it meets an artifact."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from edge_runtime.config.table import Table
from edge_runtime.errors import CusumError, suggest
from edge_runtime.ingest.formats import FORMATS
from edge_runtime.ingest.reader import Conversion, Layout, Where
from edge_runtime.mqtt.topics import check_filter, check_name

_PLAIN = Layout()
_SHARED_KEYS = ("topic", "where", "hold", "missing", *(field.name for field in fields(Layout)))
_MONITOR_KEYS = ("artifact", "name", "channels", "period", "min_interval", "stale_after", "expect")


@dataclass(frozen=True)
class Source:
    """Where a channel's readings come from. Without a `field`, that is the channel's name or a bare value."""

    topic: str | None = None
    layout: Layout = _PLAIN
    where: Where = ()
    hold: float | None = None
    field: str | None = None
    bare: bool = False
    switch: bool = False
    missing: tuple[float, ...] = ()  # error codes
    conversion: Conversion | None = None


@dataclass(frozen=True)
class MonitorSettings:
    """The keys of docs/service.md. `place` begins a message on them; `default` serves unlisted channels."""

    place: str
    artifact: Path | None
    name: str | None
    default: Source
    channels: dict[str, Source]
    period: float | None = None
    min_interval: float = 0.0
    stale_after: float | None = None
    expect: tuple[str, ...] = ()


def read_monitor(table: Table) -> MonitorSettings:
    """The settings in one [[monitor]] `table`. Raises CusumError at the first mistake."""
    table.allow([*_MONITOR_KEYS, *_SHARED_KEYS])
    default, channels = _source(table, Source()), table.table("channels")
    return MonitorSettings(
        table.place,
        table.path("artifact"),
        table.parse("name", check_name),
        default,
        {name: _channel(channels, name, default) for name in channels.values},
        table.duration("period"),
        table.duration("min_interval") or 0.0,
        table.duration("stale_after"),
        table.texts("expect"),
    )


def _channel(channels: Table, name: str, default: Source) -> Source:
    if type(channels.values[name]) is not dict:
        return replace(default, field=channels.parse(name, _path))
    table = channels.table(name)
    table.allow(["field", "switch", "invert", "scale", "offset", *_SHARED_KEYS])
    field = table.parse("field", _path)
    bare = "topic" in table.values and field is None
    source = _source(table, Source(hold=default.hold, missing=default.missing) if bare else default)
    conversion = _conversion(table)
    switch = bool(table.get("switch", bool) or (conversion and conversion.invert))
    return replace(source, field=field, bare=bare, switch=switch, conversion=conversion)


def _conversion(table: Table) -> Conversion | None:
    scale, offset = (
        _number(table, key, table.values.get(key, usual)) for key, usual in (("scale", 1), ("offset", 0))
    )
    if not scale:
        raise table.error("scale", "0 would hide every change. Give the factor, such as 0.001 for mA to A.")
    conversion = Conversion(bool(table.get("invert", bool)), scale, offset)
    return None if conversion == Conversion() else conversion


def _codes(table: Table) -> tuple[float, ...]:
    given = table.values["missing"]
    return tuple(_number(table, "missing", code) for code in (given if type(given) is list else [given]))


def _number(table: Table, key: str, value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise table.error(key, f"{value!r:.60} is no number. Give one without quotes, such as 0.001 or -127.")
    return float(value)


def _source(table: Table, default: Source) -> Source:
    return Source(
        table.parse("topic", check_filter) or default.topic,
        _layout(table, default.layout),
        tuple((dict(default.where) | dict(_conditions(table.table("where")))).items()),
        table.duration("hold") or default.hold,
        missing=_codes(table) if "missing" in table.values else default.missing,
    )


def _conditions(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.values.items():
        if type(value) is dict:
            yield from _conditions(table.table(key), f"{prefix}{key}.")
        elif type(value) in (str, int, float, bool):
            yield prefix + key, value
        else:
            raise table.error(key, f"{value!r:.60} cannot be compared. Give one text, number, true or false.")


def _layout(table: Table, default: Layout) -> Layout:
    given: dict[str, Any] = {
        key: table.parse(key, _path) for key in ("records", "name_field", "value_field", "quality_field")
    }
    given["format"] = table.parse("format", _format)
    given["timezone"] = table.parse("timezone", _zone)
    given["time_field"] = table.get(
        "time_field", bool if type(table.values.get("time_field")) is bool else str
    )
    given["stream_fields"] = table.texts("stream_fields")
    if given["format"] == "senml":
        default = replace(default, name_field="n", value_field="v", time_field="t")
    layout = replace(default, **{key: value for key, value in given.items() if key in table.values})
    if bool(layout.name_field) != bool(layout.value_field):
        raise table.error("name_field", 'it goes with value_field. Give both, such as "id" and "v".')
    return layout


def _path(text: str) -> str:
    if not text:
        raise CusumError(
            'this is empty. Give the path of a field, such as "data.flow", or leave the key out.'
        )
    return text


def _format(name: str) -> str:
    if name not in FORMATS:
        raise CusumError(f'"{name}" is no format. {suggest(name, FORMATS)}')
    return name


def _zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo  # few need it, and it costs memory

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise CusumError(
            f'"{name}" is no time zone that this machine knows. Try one like "Europe/Berlin".'
        ) from None
