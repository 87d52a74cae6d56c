"""Finding a field in a document, and reading it as a number, a quality flag or a time."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from edge_runtime.ingest.values import Value, read_value

ABSENT: Any = object()  # no such field, as opposed to a field that is null

_LAST_SECOND = 1e11  # a greater epoch time is in milli-, micro- or nanoseconds


def find(document: Any, path: str) -> Any:
    """The value at a dotted path, or ABSENT. Keys may hold dots themselves; a number indexes a list.

    >>> find({"data": {"sensor.power": [5, 7]}}, "data.sensor.power.1")
    7
    """
    if type(document) is dict and path in document:
        return document[path]
    if type(document) is list:
        head, dot, rest = path.partition(".")
        if not head.isdecimal() or int(head) >= len(document):
            return ABSENT
        return find(document[int(head)], rest) if dot else document[int(head)]
    cut = path.find(".") if type(document) is dict else -1
    while cut >= 0:
        if (value := find(document.get(path[:cut]), path[cut + 1 :])) is not ABSENT:
            return value
        cut = path.find(".", cut + 1)
    return ABSENT


def leaves(document: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value in a document, with the path that finds it."""
    if type(document) not in (dict, list):
        yield path, document
        return
    for key, value in document.items() if type(document) is dict else enumerate(document):
        yield from leaves(value, f"{path}.{key}" if path else str(key))


def quantity(value: Any, switch: bool) -> Value | None:
    """A field's number and unit. NaN if the sensor says that it has no reading; None if it is no number.

    Text is read as a cell of an export is. Only for a `switch` do true, false, on and off count as 1 and 0.

    >>> quantity("14.5 V", False), quantity(None, False), quantity(True, False), quantity(True, True)
    ((14.5, 'V'), (nan, ''), None, (1.0, ''))
    """
    if type(value) in (str, bool):
        return read_value(str(value), switch=switch)
    if type(value) not in (int, float):
        return (math.nan, "") if value is None else None
    try:
        return (math.nan if math.isinf(value) else float(value)), ""
    except OverflowError:
        return None


def is_good(quality: Any) -> bool:
    """Quality flags as gateways write them: true, "Good…", or OPC's codes 192 to 219."""
    if type(quality) is str:
        return quality.lower().startswith(("good", "true", "ok"))
    return quality is True or (type(quality) is int and (quality == 1 or 192 <= quality < 220))


def epoch(value: Any, zone: tzinfo) -> float | None:
    """Epoch seconds from an ISO 8601 time, or from an epoch time in any usual unit. None if it is neither.

    `zone` is that of a time that names none.
    """
    try:
        if type(value) is str and not _is_number(value):
            moment = datetime.fromisoformat(value.strip())
            return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        count = float(value) if type(value) in (int, float, str) else math.nan
    except (ValueError, OverflowError):
        return None
    for unit in (1, 1e3, 1e6, 1e9):
        if 0 <= count < _LAST_SECOND * unit:
            return count / unit
    return None


def _is_number(text: str) -> bool:
    """Unlike a date, a number has no colon, and a hyphen only in front or in its exponent."""
    return ":" not in text and "-" not in text[1:] and "T" not in text
