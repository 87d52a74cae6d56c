"""A payload's bytes become a document: nested tables and lists, or a bare value."""

import json
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import msgpack

from edge_runtime.ingest.line_protocol import parse_lines

MAX_NESTING = 32

_BRACKETS = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in _BRACKETS)
_RELATIVE_BELOW = 2**28  # RFC 8428: a smaller SenML time counts from now
# What printf, Arduino and Python write for no reading, where it stands outside a string.
_BARE_WORD = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)|(?<![\w.])[-+]?(?:nan(?:\(ind\))?|inf(?:inity)?|ovf|none)',
    re.IGNORECASE | re.DOTALL,
)
_scan_json = json.JSONDecoder().raw_decode


class BadPayload(ValueError):
    """The message is skipped, and `counter` goes up."""

    def __init__(self, cause: str, counter: str = "bad_messages") -> None:
        super().__init__(cause)
        self.counter = counter


def decode(form: str, payload: bytes, now: float) -> Any:
    """The document in a `payload` of the format `form`, which arrived at `now`. Raises BadPayload.

    >>> decode("json", b'{"volt": 14.5, "temp": -nan}', 0)
    {'volt': 14.5, 'temp': '-nan'}
    """
    if not payload:
        raise BadPayload("it is empty")
    try:
        return FORMATS[form](payload, now)
    except BadPayload:
        raise
    except UnicodeDecodeError:
        raise BadPayload("it is not UTF-8 text") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise BadPayload(f'it is not in the format "{form}" ({str(error)[:80] or "malformed"})') from None


def _too_deep() -> BadPayload:
    return BadPayload(f"it is nested more than {MAX_NESTING} levels deep", "too_deep")


def _json(payload: bytes, now: float) -> Any:
    """What is not a table, a list or a quoted string stays text, such as `18.3` or `unavailable`."""
    if payload.count(b"{") + payload.count(b"[") > MAX_NESTING and _json_depth(payload) > MAX_NESTING:
        raise _too_deep()
    text = payload.decode().strip("\ufeff\0 \t\r\n")
    if not text.startswith(("{", "[", '"')):
        return text
    try:
        document, end = _scan_json(text)
    except ValueError:  # one sensor without a reading must not cost the others in its message
        text = _BARE_WORD.sub(lambda found: found[1] or f'"{found[0]}"', text)
        document, end = _scan_json(text)
    if end < len(text):
        raise ValueError(f"more follows the value, at character {end}")
    return document


def _json_depth(payload: bytes) -> int:
    outside_strings = b"".join(payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    steps = map(_BRACKETS.__getitem__, outside_strings.translate(None, _NOT_BRACKETS))
    return max(accumulate(steps), default=0)


def _msgpack(payload: bytes, now: float) -> Any:
    try:
        document = msgpack.unpackb(payload, timestamp=1)
    except msgpack.StackError:
        raise _too_deep() from None
    level = [document]
    for _ in range(MAX_NESTING + 1):
        if not (inner := [item for item in level if type(item) in (dict, list)]):
            return document
        level = [child for item in inner for child in (item.values() if type(item) is dict else item)]
    raise _too_deep()


def _senml(payload: bytes, now: float) -> list[dict[str, Any]]:
    """Each record, with the base fields applied, as a table of its one reading and its time."""
    pack = _json(payload, now)
    if type(pack) is not list or not all(type(record) is dict for record in pack):
        raise ValueError("a pack is a list of records")
    base: dict[str, Any] = {}
    records = []
    for record in pack:
        base |= {key: record[key] for key in ("bn", "bt", "bv", "bs") if key in record}
        if len(pack) > 1 and all(key.startswith("b") for key in record):  # it only sets base fields
            continue
        time = base.get("bt", 0) + record.get("t", 0)
        records.append(
            {"n": base.get("bn", "") + record.get("n", ""), "v": _senml_value(record, base), "t": time}
        )
    timed = any(record["t"] for record in records)
    for record in records:
        if record["t"] < _RELATIVE_BELOW:
            record["t"] = now + record["t"] if timed else None
    return records


def _senml_value(record: dict[str, Any], base: dict[str, Any]) -> Any:
    """RFC 8428, 4.5.4: a value and its base add up, as do a sum and its base. An absent one is zero."""
    key = next((key for key in ("v", "vb", "vs", "vd", "s") if key in record), None)
    if key is None:
        return base.get("bv", base.get("bs"))
    value = None if key == "vd" else record[key]
    return value + base.get("bs" if key == "s" else "bv", 0) if type(value) in (int, float) else value


FORMATS: dict[str, Callable[[bytes, float], Any]] = {
    "json": _json,
    "msgpack": _msgpack,
    "line": lambda payload, now: parse_lines(payload.decode()),
    "senml": _senml,
}
