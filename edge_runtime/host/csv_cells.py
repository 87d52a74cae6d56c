"""Writing users' text into a CSV file so that no spreadsheet runs it as a formula.

A spreadsheet runs a cell that starts with =, +, - or @. Quotes alone do not prevent that: one that splits
our comma-separated line at semicolons sees the quotes in mid-cell, and finds a new cell inside `a;=4+4`.
So an apostrophe, which marks a cell as text, goes before such a sign wherever a cell could start.
The reader of recordings takes it off again.
"""

import re
from collections.abc import Iterable

_SEPARATORS = frozenset(",;|\t\r\n")
# A sign, with all that a spreadsheet may split at or skip on its way there.
_SIGN = re.compile(r"""(?<![,;|\s'"])([,;|\s'"]*+)([-=+@－＝＋＠])""")


def csv_line(cells: Iterable[str | float | None]) -> str:
    r"""One line of a comma-separated file, with its line feed.

    Args:
        cells: Texts, which are made safe, and numbers, which are written in full. None and NaN are empty.

    >>> csv_line(["time", "a;=4+4", "-x", -1.5, None])
    'time,"a;\'=4+4",\'-x,-1.5,\n'
    """
    return ",".join(map(_cell, cells)) + "\n"


def csv_cell(text: str) -> str:
    """`text` as one safe cell, in quotes if it needs them."""
    text = _SIGN.sub(lambda sign: f"{sign[1]}'{sign[2]}" if _may_start_cell(sign) else sign[0], text)
    plain = _SEPARATORS.isdisjoint(text) and '"' not in text and text == text.strip()
    return text if plain else '"' + text.replace('"', '""') + '"'


def original_text(cell: str) -> str:
    """The text that `csv_cell` was given, from the `cell` that a CSV parser has read.

    >>> original_text("a;'=4+4")
    'a;=4+4'
    """
    if "'" not in cell:
        return cell
    return _SIGN.sub(lambda sign: "".join(sign[0].rsplit("'", 1)) if _may_start_cell(sign) else sign[0], cell)


def _may_start_cell(sign: re.Match[str]) -> bool:
    """LibreOffice can split at spaces too, but runs only `=`. So `Room - north` stays as it is."""
    before = sign[1]
    return sign.start() == 0 or not _SEPARATORS.isdisjoint(before) or (sign[2] == "=" and " " in before)


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return csv_cell(value)
    return "" if value is None or value != value else str(value)
