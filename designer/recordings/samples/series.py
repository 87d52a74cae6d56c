"""Telling a long table, which has a row for each reading, from a wide one, and naming its series."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from designer.recordings.names import first_named, fold, require, tidy, time_rank
from designer.recordings.numbers import NumberReader, distinct, is_text, sample
from designer.recordings.recording import Indices, quote
from designer.recordings.times.stamps import is_stamp
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_EXPORTERS_NAMES = ["field", "entityid", "tagname", "varname"]
_NAMES = [
    "tag", "channel", "sensor", "sensorname", "signal", "variable", "metric", "parameter", "point", "name",
    "topic", "key", "measurement",
]  # fmt: skip
_VALUES = ["value", "state", "val", "reading", "v", "wert", "messwert", "valeur", "valor", "varvalue"]
QUALITIES = ["dataquality", "quality", "q", "opcquality", "validity"]
_NOT_TAGS = {
    *QUALITIES,
    "",
    "result",
    "table",
    "start",
    "stop",
    "status",
    "comment",
    "description",
    "index",
    "id",
}
_MAX_CHANNELS = 10_000


@dataclass(frozen=True)
class LongTable:
    name_column: str
    value_column: str
    channels: list[str]
    series: Indices  # each row's place in `channels`


def find_long(reader: NumberReader, times: Array | None, used: tuple[str, ...]) -> LongTable | None:
    """None for a wide table. `used` are the columns of the time."""
    columns = [name for name in reader.table.column_names if name not in used]
    name, value = _stated(reader, columns) or _recognised(reader, columns, times) or (None, None)
    if name is None or value is None:
        return None
    if times is None:
        raise CusumError("a table with a row for each reading needs times. Name them with --time-column.")
    tags = [
        tag for tag in columns if tag not in (name, value) and _is_tag(reader, tag, fold(name) == "field")
    ]
    return LongTable(name, value, *_series(reader.table, name, tags))


def _stated(reader: NumberReader, columns: list[str]) -> tuple[str, str] | None:
    name, value = reader.options.name_column, reader.options.value_column
    if name is None and value is None:
        return None
    name = name or first_named(_EXPORTERS_NAMES + _NAMES, columns)
    value = value or first_named(_VALUES, columns)
    if name is None or value is None:
        raise CusumError("give both --name-column and --value-column for this table.")
    return require(name, columns, "--name-column"), require(value, columns, "--value-column")


def _recognised(reader: NumberReader, columns: list[str], times: Array | None) -> tuple[str, str] | None:
    """By an exporter's own column names, or by one column of numbers beside one of labels."""
    name, value = first_named(_EXPORTERS_NAMES, columns), first_named(_VALUES, columns)
    if name and value:
        return name, value
    columns = [column for column in columns if fold(column) not in _NOT_TAGS and columns.count(column) == 1]
    labels = [column for column in columns if reader.holds_labels(column)]
    numbers = [column for column in columns if column not in labels]
    if times is None or len(numbers) != 1:
        return None
    if numbers == [value] and (name := first_named(_NAMES, labels)):
        return name, numbers[0]
    name = splitting_column(reader.table, labels, times)
    return (name, numbers[0]) if name else None


def splitting_column(table: pa.Table, labels: list[str], times: Array) -> str | None:
    """A column of labels that explains why time stamps come several times each."""
    stamps = len(np.unique(times)) if labels else len(times)
    if stamps > 0.7 * len(times):
        return None
    for name in labels:
        texts, codes = distinct(table[name])
        pairs = len(np.unique(np.unique(times, return_inverse=True)[1] * len(texts) + codes))
        if pairs > 0.95 * len(times) and len(texts) <= len(times) / 2:
            return name
    return None


def _is_tag(reader: NumberReader, name: str, influx: bool) -> bool:
    if fold(name) in _NOT_TAGS or time_rank(name) is not None or reader.table.column_names.count(name) > 1:
        return False
    column = reader.table[name]
    return (
        is_text(column)
        and (influx or reader.holds_labels(name))
        and not any(map(is_stamp, sample(column)[:3]))
    )


def _series(table: pa.Table, name_column: str, tags: list[str]) -> tuple[list[str], Indices]:
    """A channel for each name. Where tags tell several series of one name apart, they go before it."""
    texts, series = _tidy_codes(table[name_column])
    keys: list[tuple[str, ...]] = [(text,) for text in texts]
    for tag in tags:
        _check_count(keys, name_column)
        texts, codes = _tidy_codes(table[tag])
        if len(texts) > 1:
            pairs, series = distinct(pa.chunked_array([series * len(texts) + codes]))
            keys = [(*keys[int(pair) // len(texts)], texts[int(pair) % len(texts)]) for pair in pairs]
    _check_count(keys, name_column)
    return _qualified(keys), series


def _tidy_codes(column: pa.ChunkedArray) -> tuple[list[str], Indices]:
    """The labels and each row's place among them. A rare spelling of a label counts as the usual one."""
    texts, codes = distinct(column)
    uses = sorted(zip(np.bincount(codes).tolist(), map(tidy, texts), strict=True))
    usual = {fold(text): (number, text) for number, text in uses}
    label = {
        text: usual[fold(text)][1] if 10 * number < usual[fold(text)][0] else text for number, text in uses
    }
    places: dict[str, int] = {}
    merged = np.array([places.setdefault(label[tidy(text)], len(places)) for text in texts])
    return list(places), merged[codes]


def _check_count(keys: list[tuple[str, ...]], name_column: str) -> None:
    if len(keys) > _MAX_CHANNELS:
        raise CusumError(
            f"{quote(name_column)} and the tags give over {_MAX_CHANNELS:,} channels. "
            "Pick some with --where COLUMN=VALUE, or name the right column with --name-column."
        )


def _qualified(keys: list[tuple[str, ...]]) -> list[str]:
    """A key is a name and its tags. A field that is only called "value" goes by its tags alone."""
    by_name: dict[str, list[tuple[str, ...]]] = {}
    for key in keys:
        by_name.setdefault(key[0], []).append(key)
    needed = {name: _telling_places(group) for name, group in by_name.items()}
    full = [[*filter(None, (key[place] for place in needed[key[0]])), key[0]] for key in keys]
    short = [".".join(parts[:-1] if parts[1:] and parts[-1] == "value" else parts) for parts in full]
    return short if len(set(short)) == len(short) else list(map(".".join, full))


def _telling_places(keys: list[tuple[str, ...]]) -> list[int]:
    """The tags that it takes to tell the keys apart, the later ones for choice."""
    places = list(range(1, len(keys[0])))
    for place in list(places):
        rest = [other for other in places if other != place]
        if len({tuple(key[other] for other in rest) for key in keys}) == len(keys):
            places = rest
    return places
