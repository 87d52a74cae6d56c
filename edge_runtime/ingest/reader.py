"""The readings in one topic's messages, found where the config says that they are.

A message holds one record or a list of them. A record gives readings for some channels, perhaps a time
stamp, and perhaps the name of its stream. One reader serves all streams of a topic filter, so it remembers
nothing of them: what a stream must know about a reading travels with it, as an `Annotated` number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from math import isfinite, nan
from operator import itemgetter
from typing import Any

from edge_runtime.ingest.fields import ABSENT, epoch, find, is_good, leaves, quantity
from edge_runtime.ingest.formats import BadPayload, decode

TIME_FIELDS = ("time", "timestamp", "ts", "Time", "Timestamp", "datetime", "received_at")

Where = tuple[tuple[str, Any], ...]  # paths, and the values that a record must have there
Readings = tuple[float, ...] | dict[int, float]  # a finite number for every channel, or any by their index
Report = tuple[tuple[str, ...], float | None, Readings]  # the `stream_fields`, the time stamp, the readings

_Scope = tuple[Any, ...]  # a record, then the tables around it, from the inside out
_PLAIN = frozenset((int, float))


class Annotated(float):
    """A reading that came with a `unit`, or that is NaN because of what the `text` says."""

    __slots__ = ("text", "unit")
    text: str
    unit: str

    def __new__(cls, number: float, text: str, unit: str = "") -> "Annotated":
        self = super().__new__(cls, number)
        self.text, self.unit = text, unit
        return self


class BatchStamp(float):
    """The time of a message that holds several samples. Two equal ones with this stamp are no repeat."""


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
class Conversion:
    """From the number that a sensor sends to the one that the recording had.

    A switch is `invert`ed first. Then the number is multiplied by `scale`, and `offset` is added.

    >>> Conversion(scale=0.001)(5100), Conversion(invert=True)(1)
    (5.1, 0.0)
    """

    invert: bool = False
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, number: float) -> float:
        # A float holds 15 decimal digits. Rounding to them gives 5.1, as exported, not 5.1000000000000005.
        result = float(f"{(float(not number) if self.invert else number) * self.scale + self.offset:.15g}")
        return result if isfinite(result) else nan


@dataclass(frozen=True)
class Field:
    """Where the reading of the `channel` with this index is. Without a `path` the payload is the reading.

    A `switch` may be a word. `missing` lists its error codes, as they are sent.
    """

    channel: int
    name: str
    path: str | None
    where: Where = ()
    switch: bool = False
    missing: tuple[float, ...] = ()
    conversion: Conversion | None = None


class Reader:
    """Finds `fields` in payloads of a `layout`, for samples of `width` channels.

    `complain(counter, text)` hears of bad values. `time_field` is the path of the latest time stamp.

    >>> reader = Reader(Layout(), [Field(0, "flow", "data.flow")], 1, print)
    >>> reader.read(b'{"ts": 1772359200, "data": {"flow": 31.5}}', now=0)
    [((), 1772359200.0, (31.5,))]
    """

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
        self.time_field = ""
        self._wheres = {field.where for field in fields}
        self.has_whole_rows = len(fields) == width and len(self._wheres) == 1 and not layout.name_field
        self._row = _row_getter(fields) if self.has_whole_rows else None
        self._simple = not (layout.records or layout.quality_field or layout.stream_fields or fields[0].where)

    def read(self, payload: bytes, now: float) -> list[Report]:
        """A report for each record that is meant for this reader, oldest first. Raises BadPayload.

        `now` is the arrival, from which some formats count their times.
        """
        document = decode(self.layout.format, payload, now)
        if self._row and self._simple and type(document) is dict and (row := self._row(document)):
            return [((), self._time((document,), False), row)]
        if type(document) not in (dict, list):
            return [((), None, self._bare(document))]
        scopes = self._records(document)
        batch = self.has_whole_rows and len(scopes) > 1
        return _in_order([report for scope in scopes if (report := self._report(scope, batch))])

    def offered(self, payload: bytes, now: float) -> dict[str, Any]:
        """Every value in a payload's records, under the name by which a channel could ask for it."""
        document = decode(self.layout.format, payload, now)
        records = [s[0] for s in self._records(document)] if type(document) in (dict, list) else [document]
        if (name := self.layout.name_field) and (value := self.layout.value_field):
            return {str(find(r, name)): find(r, value) for r in records if find(r, name) is not ABSENT}
        return {path: value for record in records for path, value in leaves(record)}

    def _records(self, document: Any) -> list[_Scope]:
        around: _Scope = ()
        if (path := self.layout.records) and (inner := find(document, path)) is not ABSENT:
            parents = [find(document, path[:cut]) for cut in range(len(path) - 1, 0, -1) if path[cut] == "."]
            around, document = (*parents, document), inner
        listed = type(document) is list and all(type(item) in (dict, list) for item in document)
        scopes = [(record, *around) for record in (document if listed else [document])]
        return [scope for scope in scopes if any(_matches(scope, where) for where in self._wheres)]

    def _report(self, scope: _Scope, batch: bool) -> Report | None:
        readings = self._readings(scope)
        labels = [_look_up(scope, path) for path in self.layout.stream_fields]
        if all(type(label) in (str, int) for label in labels):
            return tuple(map(str, labels)), self._time(scope, batch) if readings else None, readings
        if readings:
            wanted = ", ".join(self.layout.stream_fields)
            self._complain("bad_messages", f"skipped a record that lacks {wanted}, to name its stream.")
        return None

    def _readings(self, scope: _Scope) -> Readings:
        quality = _look_up(scope, self.layout.quality_field) if self.layout.quality_field else ABSENT
        good = quality is ABSENT or is_good(quality)
        if good and self._row and (row := self._row(scope[0])):
            return row
        return {
            field.channel: self._number(field, value)
            if good
            else Annotated(nan, f"of quality {_short(quality)}")
            for field, value in self._values(scope)
            if value is not ABSENT and (not field.where or _matches(scope, field.where))
        }

    def _values(self, scope: _Scope) -> list[tuple[Field, Any]]:
        if (name := self.layout.name_field) and (value := self.layout.value_field):
            fields = self._named.get(str(_look_up(scope, name)), ())
            return [(field, _look_up(scope, value)) for field in fields]
        return [(field, _look_up(scope, field.path or field.name)) for field in self.fields]

    def _bare(self, value: Any) -> Readings:
        if len(self.fields) > 1 or self.layout.stream_fields:
            raise BadPayload(
                f"it is the bare value {_short(value)}, where fields are expected. If each channel has its "
                'own topic, name it in a config, under [monitor.channels], as in flow = { topic = "…" }'
            )
        field = self.fields[0]
        if field.path is not None and quantity(value, field.switch) is None:
            raise BadPayload(f"it is {_short(value)}, where a number or fields are expected")
        return {field.channel: self._number(field, value)}

    def _number(self, field: Field, value: Any) -> float:
        number, unit = quantity(value, field.switch) or (nan, "")
        if number in field.missing:
            return self._missing(field, f"the error code {number:.15g}")
        if field.conversion and number == number:
            number = field.conversion(number)
        if number == number:
            return Annotated(number, _short(value), unit) if unit else number
        is_switch = not field.switch and quantity(value, False) is None and quantity(value, True) is not None
        remedy = " To read it as 1 or 0, give the channel switch = true." if is_switch else ""
        return self._missing(field, _short(value), remedy)

    def _missing(self, field: Field, text: str, remedy: str = "") -> Annotated:
        self._complain("bad_readings", f'"{field.name}" is {text}, which counts as missing.{remedy}')
        return Annotated(nan, text)

    def _time(self, scope: _Scope, batch: bool) -> float | None:
        usual = self.layout.time_field is True
        for table in scope:
            if usual and (type(table) is not dict or table.keys().isdisjoint(self._times)):
                continue
            for path in self._times:
                value = table.get(path) if usual else find(table, path)
                if value is None or value is ABSENT:
                    continue
                self.time_field = path
                if (time := epoch(value, self.layout.timezone)) is None:
                    self._complain(
                        "bad_times",
                        f'"{path}" is {_short(value)}, neither an ISO 8601 nor an epoch time, so the time of '
                        "arrival is used. Set time_field to the right field, or to false.",
                    )
                return BatchStamp(time) if batch and time is not None and table is not scope[0] else time
        if self._times and not usual and self.layout.format != "senml":
            self._complain("bad_times", f'the time_field "{self._times[0]}" is absent; the arrival is used.')
        return None


def _row_getter(fields: Sequence[Field]) -> Callable[[Any], tuple[float, ...] | None]:
    """A shortcut for the usual message, in which each channel is a finite number in one table."""
    paths = [field.path or field.name for field in fields]
    parent = paths[0].rpartition(".")[0]
    if not all(path.startswith(f"{parent}.") for path in paths):
        parent = ""
    keys = [path[len(parent) + 1 :] if parent else path for path in paths]
    pick = itemgetter(*keys) if len(keys) > 1 else lambda table: (table[keys[0]],)
    codes = frozenset(code for field in fields for code in field.missing)
    conversions = [(place, field.conversion) for place, field in enumerate(fields) if field.conversion]

    def row(document: Any) -> tuple[float, ...] | None:
        try:
            values = pick(find(document, parent) if parent else document)
            return values if _PLAIN.issuperset(map(type, values)) and isfinite(sum(values, 0.0)) else None
        except (KeyError, TypeError, OverflowError):
            return None

    def converted_row(document: Any) -> tuple[float, ...] | None:
        if not (sent := row(document)) or not codes.isdisjoint(sent):
            return None
        values = list(sent)
        for place, conversion in conversions:
            values[place] = conversion(values[place])
        return tuple(values) if isfinite(sum(values, 0.0)) else None

    return converted_row if codes or conversions else row


def _look_up(scope: _Scope, path: str) -> Any:
    """A path that a record lacks is found in the message around it."""
    for table in scope:
        if (value := find(table, path)) is not ABSENT:
            return value
    return ABSENT


def _matches(scope: _Scope, where: Where) -> bool:
    return all(_look_up(scope, path) == value for path, value in where)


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
