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
#   wander        how far its level may be from what is expected, for long, when all is well
#   smallest      the smallest lasting rise or fall to find
#   major         how far from what is expected an alarm is major; nearer ones are minor
#   allowed       [lowest, highest]: fixed limits instead of a baseline; smallest then counts from them
#   frozen_after  it is frozen when a reading repeats this many times
#   longest_run, longest_rest   for a channel that switches: the time that is too long, such as "2h"
#   only          to watch for less, some of ["rise", "fall", "noise", "relation", "frozen", "cycle"]"""


def spec_text(
    table: dict[str, Any], remarks: dict[str, str], notes: list[str], given: tuple[str, ...]
) -> str:
    """`remarks` has a comment for each channel's line."""
    return "\n".join(_lines(table, remarks, notes, given)) + "\n"


def note_lines(notes: list[str]) -> list[str]:
    return [
        textwrap.fill(printable(note), _WIDTH, initial_indent="# - ", subsequent_indent="#   ")
        for note in notes
    ]


def _lines(
    table: dict[str, Any], remarks: dict[str, str], notes: list[str], given: tuple[str, ...]
) -> Iterator[str]:
    yield "# Written by `cusum-design fit`. Edit it as you like, then run `cusum-design compile`."
    yield from note_lines(notes)
    yield ""
    yield _pair("name", table["name"])
    yield from _list("channels", table["channels"])
    if given:
        yield f"# Given, as causes of the others: {printable(', '.join(given))}. To change that, fit again."
    if "sample_period" in table:
        yield _pair("sample_period", table["sample_period"])
    if "when" in table:
        yield _pair("when", table["when"]) + "  # other samples are skipped"
    yield from _table(
        "false_alarms", table, "How rare major false alarms should be. Rarer ones make real alarms later."
    )
    yield from ("", _WATCH, "[watch]")
    for name, watch in table["watch"].items():
        yield f"{_pair(name, watch)}  # {printable(remarks[name])}"
    for change in table.get("change", []):
        yield from (
            "",
            "# From an example: how far channels moved, or by what factor their noise or cycles changed.",
        )
        yield from ("[[change]]", *(_pair(key, value) for key, value in change.items()))
    yield from _table(
        "hold", table, "These send only when they change, so a reading stands in for this long."
    )
    yield from _table(
        "filter", table, "What was learnt, and the recordings, which `compile` and `refit` need."
    )


def _table(key: str, table: dict[str, Any], comment: str) -> Iterator[str]:
    if table.get(key):
        yield from ("", f"# {comment}", f"[{key}]", *(_pair(*item) for item in table[key].items()))


def _list(key: str, values: list[Any]) -> Iterator[str]:
    if len(line := _pair(key, values)) <= _WIDTH:
        yield line
        return
    yield f"{key} = ["
    line = "   "
    for item in map(toml_value, values):
        if len(line) + len(item) + 2 > _WIDTH and line.strip():
            yield line
            line = "   "
        line += f" {item},"
    yield from (line, "]")


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"


def toml_value(value: object) -> str:
    match value:
        case str():
            escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in value)
            return f'"{"".join(escaped)}"'
        case dict():
            return f"{{ {', '.join(_pair(*item) for item in value.items())} }}" if value else "{}"
        case list() | tuple():
            return f"[{', '.join(map(toml_value, value))}]"
        case float() if math.isfinite(value) and value.is_integer() and abs(value) < 1e15:
            return str(int(value))
    return str(value)


def _escape(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\U{ord(character):08x}"
