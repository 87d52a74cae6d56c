"""A fitted spec as TOML that a person can read and edit."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from edge_runtime.errors import printable

_WIDTH = 108
_WATCH = """\
# One line for each channel that is watched; delete a line to stop watching it. Sizes are in its own unit.
#   wander        how far its level may be from the baseline when all is well
#   smallest      the smallest rise or fall to find
#   allowed       [lowest, highest]: fixed limits instead of a baseline; smallest then counts from them
#   frozen_after  it is frozen when a reading repeats this many times
#   only          to watch for less, some of ["rise", "fall", "noise", "relation", "frozen"]"""


def spec_text(table: dict[str, Any], remarks: dict[str, str], notes: list[str]) -> str:
    """`remarks` has a comment for each channel's line."""
    return "\n".join(_lines(table, remarks, notes)) + "\n"


def _lines(table: dict[str, Any], remarks: dict[str, str], notes: list[str]) -> Iterator[str]:
    yield "# Written by `cusum-design fit`. Edit it as you like, then run `cusum-design compile`."
    for note in notes:
        yield textwrap.fill(printable(note), _WIDTH, initial_indent="# - ", subsequent_indent="#   ")
    yield ""
    yield _pair("name", table["name"])
    yield from _list("channels", table["channels"])
    if "sample_period" in table:
        yield _pair("sample_period", table["sample_period"])
    if "when" in table:
        yield _pair("when", table["when"]) + "  # other samples are skipped"
    yield from _table(
        "false_alarms", table, "How rare false alarms should be. Rarer ones make real alarms later."
    )
    yield from ("", _WATCH, "[watch]")
    for name, watch in table["watch"].items():
        yield f"{_pair(name, watch)}  # {printable(remarks[name])}"
    for change in table.get("change", []):
        yield from ("", "# From an example: how far channels moved, and how many times as noisy they were.")
        yield from ("[[change]]", *(_pair(key, value) for key, value in change.items()))
    yield from _table(
        "hold", table, "These send only when they change, so a reading stands in for this long."
    )
    yield from _table("filter", table, "The learnt filter, and the data that thresholds are set from.")


def _table(key: str, table: dict[str, Any], comment: str) -> Iterator[str]:
    if table.get(key):
        yield from ("", f"# {comment}", f"[{key}]", *(_pair(*item) for item in table[key].items()))


def _list(key: str, values: list[Any]) -> Iterator[str]:
    if len(line := _pair(key, values)) <= _WIDTH:
        yield line
        return
    yield f"{key} = ["
    line = "   "
    for item in map(_value, values):
        if len(line) + len(item) + 2 > _WIDTH and line.strip():
            yield line
            line = "   "
        line += f" {item},"
    yield from (line, "]")


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: object) -> str:
    match value:
        case str():
            escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in value)
            return f'"{"".join(escaped)}"'
        case dict():
            return f"{{ {', '.join(_pair(*item) for item in value.items())} }}" if value else "{}"
        case list() | tuple():
            return f"[{', '.join(map(_value, value))}]"
        case float() if math.isfinite(value) and value.is_integer() and abs(value) < 1e15:
            return str(int(value))
    return str(value)


def _escape(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\U{ord(character):08x}"
