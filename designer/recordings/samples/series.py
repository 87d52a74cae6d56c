"""Telling a long table, which has a row for each reading, from a wide one, and naming its series."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from designer.recordings.limits import MAX_COLUMNS
from designer.recordings.names import first_named, fold, require, tidy, time_rank, words
from designer.recordings.numbers import NumberReader, distinct, is_text
from designer.recordings.recording import Indices, count, quote, quote_all
from designer.recordings.samples.quality import is_quality_name, quality_columns
from designer.recordings.samples.splitting import names_machine, splitting_column
from designer.recordings.tables.annotations import TITLE_COLUMN
from designer.recordings.times.column import holds_stamps
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_EXPORTERS_NAMES = ["field", "entityid", "tagname", "varname"]
_NAMES = [
    "tag", "channel", "sensor", "sensorname", "signal", "variable", "metric", "parameter", "point", "name",
    "topic", "key", "measurement",
]  # fmt: skip
_VALUES = ["value", "state", "val", "reading", "v", "wert", "messwert", "valeur", "valor", "varvalue"]
_NOT_TAGS = {"", "result", "table", "start", "stop", "status", "comment", "description", "index", "id"}


@dataclass(frozen=True)
class LongTable:
    """A table with a row for each reading."""

    name_column: str
    value_column: str
    channels: list[str]
    series: Indices  # each row's place in `channels`


def find_long(
    reader: NumberReader, times: Array | None, used: set[int], wanted: tuple[str, ...]
) -> LongTable | None:
    """The series of a long table, or None for a wide one. A wide table of several machines is refused.

    Args:
        reader: Has the table, the user's options and the notes.
        times: Each row's time, if there is one.
        used: The places of columns that are accounted for, such as the time.
        wanted: The channels that an artifact needs, if any.
    """
    names, options = reader.table.column_names, reader.options
    if (options.name_column or "").lower() == "none":
        return None
    uses = Counter(names)
    columns = {
        name: place for place, name in enumerate(names) if place not in used and name and uses[name] == 1
    }
    found = _stated(reader, list(columns))
    are_columns = bool(wanted) and set(wanted) <= set(names)
    if not found and not are_columns:
        found = _by_names(reader, columns, times is not None)
    if not found:  # without times, series can only show by taking turns from row to row
        moments = np.arange(len(reader.table), dtype=float) if times is None else times
        found = _by_content(reader, columns, moments, wanted, are_columns or times is None)
    if not found:
        return None
    if times is None:
        raise CusumError("a table with a row for each reading needs times. Name them with --time-column.")
    name, value = found
    others = {
        other: place for other, place in columns.items() if other not in found and not is_quality_name(other)
    }
    tags = [tag for tag, place in others.items() if _is_tag(reader, place, fold(name) == "field")]
    channels, series = _series(reader.table, name, tags)
    # A number or a title may tell machines apart too. The commonest series would then be a mixture.
    while rest := [place for other, place in others.items() if other not in tags]:
        commonest = np.flatnonzero(series == np.bincount(series).argmax())
        place = splitting_column(reader, [*rest, columns[value]], times, commonest)
        if place not in rest:
            break
        tags.append(names[place])
        channels, series = _series(reader.table, name, tags)
    return LongTable(name, value, channels, series)


def _stated(reader: NumberReader, columns: list[str]) -> tuple[str, str] | None:
    name, value = reader.options.name_column, reader.options.value_column
    if name is None and value is None:
        return None
    name = name or first_named(_EXPORTERS_NAMES + _NAMES, columns)
    value = value or _value_column(columns)
    if name is None or value is None:
        raise CusumError("give both --name-column and --value-column for this table.")
    return require(name, columns, "--name-column"), require(value, columns, "--value-column")


def _value_column(columns: list[str]) -> str | None:
    ending = [name for name in columns if words(name)[-1:] in (["value"], ["wert"])]
    return first_named(_VALUES, columns) or (ending[0] if len(ending) == 1 else None)


def _by_names(reader: NumberReader, columns: dict[str, int], timed: bool) -> tuple[str, str] | None:
    """By an exporter's own column names, or by a column of names beside the only one of numbers."""
    if (value := first_named(_VALUES, list(columns))) is None:
        return None
    if name := first_named(_EXPORTERS_NAMES, list(columns)):
        return name, value
    columns = {
        name: place
        for name, place in columns.items()
        if fold(name) not in _NOT_TAGS and not is_quality_name(name)
    }
    labels = [name for name, place in columns.items() if reader.holds_labels(place)]
    name = first_named(_NAMES, labels)
    return (name, value) if timed and name and set(columns) - set(labels) == {value} else None


def _by_content(
    reader: NumberReader, columns: dict[str, int], times: Array, wanted: tuple[str, ...], must_be_wide: bool
) -> tuple[str, str] | None:
    """By a column that splits the rows. With several columns of readings, its series are machines."""
    table, names = reader.table, reader.table.column_names
    judges = quality_columns(table, list(columns.values()))
    places = [place for name, place in columns.items() if place not in judges and not is_quality_name(name)]
    split = splitting_column(reader, places, times)
    if split is None:
        _warn_of_machines(reader, places)
    if split is None or names[split] in wanted:
        return None
    labels, codes = distinct(table[split])
    numbers = [place for place in places if place != split and not reader.holds_labels(place)]
    readings = [place for place in numbers if fold(names[place]) not in _NOT_TAGS]
    if value := _value_column([names[place] for place in readings]):
        readings = [
            place for place in readings if names[place] == value or not _is_bookkeeping(table[place], codes)
        ]
    if len(readings) == 1 and not must_be_wide:
        return names[split], names[readings[0]]
    raise CusumError(
        f"the rows are of {count(len(labels), 'machine')} or sensors, which {quote(names[split])} tells "
        f"apart ({quote_all(labels, 4)}). Pick one, as in --where {quote(f'{names[split]}={labels[0]}')}. "
        "If they are the channels, give --name-column and --value-column. "
        "If all rows are one series, give --name-column none."
    )


def _is_bookkeeping(column: pa.ChunkedArray, series: Indices) -> bool:
    """Whether numbers beside a column called Value are fixed for each series, flags, or a count."""
    texts, codes = distinct(column[:100_000])
    if len(np.unique(codes * (series.max() + 1) + series[: len(codes)])) <= series.max() + 1:
        return True
    if not all(text.isdecimal() and text.isascii() and len(text) < 19 for text in texts):
        return False
    numbers = np.array(list(map(int, texts)))
    return bool(numbers.max() <= 1 or (np.diff(numbers[codes]) >= 0).all())


def _warn_of_machines(reader: NumberReader, places: list[int]) -> None:
    """Machines that follow each other in time may as well be one that was renamed or replaced."""
    names = reader.table.column_names
    for place in places:
        if names_machine(names[place]) and reader.holds_labels(place):
            labels = list(filter(None, distinct(reader.table[place])[0]))
            if len(labels) > 1:
                reader.notes.warn(
                    f"{quote(names[place])} holds {quote_all(labels, 4)}, and all rows are taken as one "
                    f"machine's. To pick one, give --where {quote(f'{names[place]}={labels[0]}')}."
                )


def _is_tag(reader: NumberReader, place: int, influx: bool) -> bool:
    name, column = reader.table.field(place).name, reader.table[place]
    if fold(name) in _NOT_TAGS or name == TITLE_COLUMN or time_rank(name) is not None or not is_text(column):
        return False
    return (influx or reader.holds_labels(place)) and not holds_stamps(column)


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
    if len(keys) > MAX_COLUMNS:
        raise CusumError(
            f"{quote(name_column)} and the tags give over {MAX_COLUMNS:,} channels. "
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
