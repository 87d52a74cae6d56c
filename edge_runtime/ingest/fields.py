"""Finding a field in a document, and reading it as a number or a time."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

ABSENT: Any = object()

_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?", re.ASCII)
_NO_VALUE = {"", "nan", "none", "null", "unavailable", "unknown"}
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_LAST_SECOND = 1e11  # a greater epoch time is in milli-, micro- or nanoseconds


def find(document: Any, path: str) -> Any:
    """The value at a dotted path, or ABSENT. Keys may hold dots themselves; a number indexes a list."""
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
    """Each plain value, with the path that finds it."""
    if type(document) not in (dict, list):
        yield path, document
        return
    for key, value in document.items() if type(document) is dict else enumerate(document):
        yield from leaves(value, f"{path}.{key}" if path else str(key))


def number(value: Any, switch: bool) -> float | None:
    """NaN if the sensor says that it has no value; None if the value is no number.

    Only for a `switch` do true, false, on and off count as 1 and 0.
    """
    if type(value) in (str, bool):
        value = str(value).strip().lower()
        if not _NUMBER.fullmatch(value):
            return math.nan if value in _NO_VALUE else _SWITCH.get(value) if switch else None
    elif type(value) not in (int, float):
        return math.nan if value is None else None
    try:
        result = float(value)
    except OverflowError:
        return None
    return None if math.isinf(result) else result


def is_good(quality: Any) -> bool:
    """Quality flags as gateways write them: true, "Good…", or OPC's codes 192 to 219."""
    if type(quality) is str:
        return quality.lower().startswith(("good", "true", "ok"))
    return quality is True or (type(quality) is int and (quality == 1 or 192 <= quality < 220))


def epoch(value: Any, zone: tzinfo) -> float | None:
    """Epoch seconds from an ISO 8601 time, or from an epoch time in any usual unit. None if it is neither."""
    if type(value) is str and not _NUMBER.fullmatch(value):
        try:
            moment = datetime.fromisoformat(value.strip())
            return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError):
            return None
    count = value if type(value) is float else number(value, False)
    if count is not None and count >= 0:
        for unit in (1, 1e3, 1e6, 1e9):
            if count < _LAST_SECOND * unit:
                return count / unit
    return None
