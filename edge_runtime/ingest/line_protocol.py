"""InfluxDB line protocol. Each line becomes a record in the shape of Telegraf's JSON."""

import re
from typing import Any

_NAME = r"(?:[^\\, =\n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^", \n]++'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(?P<time>-?\d{{1,19}}))? *+(?:\n|\Z)"
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf",?({_NAME})=({_VALUE})")
_BLANK = re.compile(r"(?:\s++|#[^\n]*+)*+")
_ESCAPE = re.compile(r'\\([, ="\\])')
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def parse_lines(text: str) -> list[dict[str, Any]]:
    """A record for each line of `text`. Raises ValueError with the number of a bad line.

    >>> parse_lines("pump,unit=p1 bar=4.1 1772359200")
    [{'name': 'pump', 'tags': {'unit': 'p1'}, 'fields': {'bar': 4.1}, 'timestamp': 1772359200}]
    """
    text = text.replace("\r\n", "\n")
    records, position = [], 0
    while (blank := _BLANK.match(text, position)) and blank.end() < len(text):
        if not (line := _LINE.match(text, blank.end())):
            raise ValueError(f"see line {text.count(chr(10), 0, blank.end()) + 1}")
        records.append(_record(line))
        position = line.end()
    return records


def _record(line: re.Match[str]) -> dict[str, Any]:
    return {
        "name": _unescape(line["name"]),
        "tags": {_unescape(key): _unescape(value) for key, value in _TAG.findall(line["tags"])},
        "fields": {_unescape(key): _value(value) for key, value in _FIELD.findall(line["fields"])},
        "timestamp": line["time"] and int(line["time"]),
    }


def _value(text: str) -> Any:
    if text[0] == '"':
        return _unescape(text[1:-1])
    try:
        return float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
