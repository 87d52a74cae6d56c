"""The readings in one topic's messages, found where the config says that they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from math import isfinite, nan
from operator import itemgetter
from typing import Any

from edge_runtime.ingest.fields import ABSENT, epoch, find, is_good, leaves, number
from edge_runtime.ingest.formats import BadPayload, decode

TIME_FIELDS = ("time", "timestamp", "ts", "Time", "Timestamp", "datetime", "received_at")

Where = tuple[tuple[str, Any], ...]  # paths, and the values that a record must have there
Readings = tuple[float, ...] | dict[int, float]  # every channel in order, or some by index
Report = tuple[tuple[str, ...], float | None, Readings]  # the `stream_fields`, the time stamp, the readings

_PLAIN = frozenset((int, float))


@dataclass(frozen=True)
class Layout:
    """How a payload is arranged. The attributes are the config keys of docs/payloads.md."""

    format: str = "json"
    records: str | None = None
    name_field: str | None = None
    value_field: str | None = None
    quality_field: str | None = None
    time_field: str | bool = True  # True tries the usual names; False takes the time of arrival
    timezone: tzinfo = UTC
    stream_fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class Field:
    """Where one channel's reading is. Without a `path` the payload is the reading."""

    channel: int
    name: str
    path: str | None
    where: Where = ()
    switch: bool = False


class Reader:
    """`width` is the number of channels in a sample. `complain(counter, text)` hears of bad values."""

    def __init__(
        self, layout: Layout, fields: Sequence[Field], width: int, complain: Callable[[str, str], None]
    ) -> None:
        self.layout, self.fields, self._complain = layout, fields, complain
        self._named: dict[str | None, list[Field]] = {}
        for field in fields:
            self._named.setdefault(field.path, []).append(field)
        self._times: Sequence[str] = [name for name in TIME_FIELDS if name not in self._named]
        if layout.time_field is not True:
            self._times = [layout.time_field] if layout.time_field else []
        self._wheres = {field.where for field in fields}
        whole = len(fields) == width and len(self._wheres) == 1 and not layout.name_field
        self._row = _row_getter(fields) if whole else None
        self._simple = not (layout.records or layout.quality_field or layout.stream_fields or fields[0].where)

    def read(self, payload: bytes, now: float) -> list[Report]:
        """A report for each record that is meant for this reader, oldest first. Raises BadPayload."""
        document = decode(self.layout.format, payload, now)
        if self._row and self._simple and type(document) is dict and (row := self._row(document)):
            return [((), self._time(document), row)]
        if type(document) not in (dict, list):
            return [((), None, self._bare(document))]
        reports = filter(None, map(self._report, self._records(document)))
        return _in_order(list(reports))

    def offered(self, payload: bytes, now: float) -> dict[str, Any]:
        """Every value in a payload, under the name by which a channel could ask for it."""
        document = decode(self.layout.format, payload, now)
        records = self._records(document) if type(document) in (dict, list) else [document]
        if (name := self.layout.name_field) and (value := self.layout.value_field):
            return {str(find(r, name)): find(r, value) for r in records if find(r, name) is not ABSENT}
        return {path: value for record in records for path, value in leaves(record)}

    def _records(self, document: Any) -> list[Any]:
        if self.layout.records and (inner := find(document, self.layout.records)) is not ABSENT:
            document = inner
        listed = type(document) is list and all(type(item) in (dict, list) for item in document)
        records = document if listed else [document]
        return [record for record in records if any(_matches(record, where) for where in self._wheres)]

    def _report(self, record: Any) -> Report | None:
        readings = self._readings(record)
        labels = [find(record, path) for path in self.layout.stream_fields]
        if all(type(label) in (str, int) for label in labels):
            return tuple(map(str, labels)), self._time(record) if readings else None, readings
        if readings:
            wanted = ", ".join(self.layout.stream_fields)
            self._complain("bad_messages", f"skipped a record that lacks {wanted}, to name its stream.")
        return None

    def _readings(self, record: Any) -> Readings:
        quality = find(record, self.layout.quality_field) if self.layout.quality_field else ABSENT
        good = quality is ABSENT or is_good(quality)
        if good and self._row and (row := self._row(record)):
            return row
        return {
            field.channel: self._number(field, value) if good else nan
            for field, value in self._values(record)
            if value is not ABSENT and _matches(record, field.where)
        }

    def _values(self, record: Any) -> list[tuple[Field, Any]]:
        if (name := self.layout.name_field) and (value := self.layout.value_field):
            return [(field, find(record, value)) for field in self._named.get(str(find(record, name)), ())]
        return [(field, find(record, field.path or field.name)) for field in self.fields]

    def _bare(self, value: Any) -> Readings:
        if len(self.fields) > 1 or self.layout.stream_fields:
            raise BadPayload(
                f"it is the bare value {_short(value)}, where fields are expected. If each channel has its "
                'own topic, name it in a config, under [monitor.channels], as in flow = { topic = "…" }'
            )
        field = self.fields[0]
        if field.path is not None and number(value, field.switch) is None:
            raise BadPayload(f"it is {_short(value)}, where a number or fields are expected")
        return {field.channel: self._number(field, value)}

    def _number(self, field: Field, value: Any) -> float:
        reading = number(value, field.switch)
        if reading is None or reading != reading:
            is_switch = reading is None and number(value, True) is not None
            remedy = " To read it as 1 or 0, give the channel switch = true." if is_switch else ""
            self._complain(
                "bad_readings", f'"{field.name}" is {_short(value)}, which counts as missing.{remedy}'
            )
            return nan
        return reading

    def _time(self, record: Any) -> float | None:
        usual = self.layout.time_field is True
        if usual and (type(record) is not dict or record.keys().isdisjoint(self._times)):
            return None
        for path in self._times:
            value = record.get(path) if usual else find(record, path)
            if value is not None and value is not ABSENT:
                if (time := epoch(value, self.layout.timezone)) is None:
                    self._complain(
                        "bad_times",
                        f'"{path}" is {_short(value)}, neither an ISO 8601 nor an epoch time, so the time of '
                        "arrival is used. Set time_field to the right field, or to false.",
                    )
                return time
        if self._times and not usual and self.layout.format != "senml":
            self._complain("bad_times", f'the time_field "{self._times[0]}" is absent; the arrival is used.')
        return None


def _row_getter(fields: Sequence[Field]) -> Callable[[Any], tuple[float, ...] | None] | None:
    """A shortcut for the usual message, in which each channel is a finite number in one table."""
    paths = [field.path or field.name for field in fields]
    parent = paths[0].rpartition(".")[0]
    if not all(path.startswith(f"{parent}.") for path in paths):
        parent = ""
    keys = [path[len(parent) + 1 :] if parent else path for path in paths]
    pick = itemgetter(*keys) if len(keys) > 1 else lambda table: (table[keys[0]],)

    def row(document: Any) -> tuple[float, ...] | None:
        try:
            values = pick(find(document, parent) if parent else document)
            return values if _PLAIN.issuperset(map(type, values)) and isfinite(sum(values, 0.0)) else None
        except (KeyError, TypeError, OverflowError):
            return None

    return row


def _matches(record: Any, where: Where) -> bool:
    return all(find(record, path) == value for path, value in where)


def _in_order(reports: list[Report]) -> list[Report]:
    """Oldest first. A stream gets one empty report, and only if the message has nothing else for it."""
    filled = [report for report in reports if report[2]]
    if all(time is not None for _, time, _ in filled):
        filled.sort(key=itemgetter(1))
    served = {key for key, _, _ in filled}
    return filled + list({report[0]: report for report in reports if report[0] not in served}.values())


def _short(value: Any) -> str:
    if type(value) in (dict, list):
        return "a table" if type(value) is dict else "a list"
    return "null" if value is None else f"{value!r:.40}"
