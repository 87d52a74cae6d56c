"""A text whose header comes again, as the tables that it is made of.

Loggers repeat their header after a restart, people join exports, and InfluxDB writes a table for each set
of tags. A later header may order the columns otherwise, add some, or give other units, and the titles above
it may name another machine. So each part is read under its own header.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from designer.recordings.limits import MAX_HEADERS, MAX_LINE_BYTES
from designer.recordings.recording import quote
from designer.recordings.tables.layout import Layout, layout_under
from designer.recordings.tables.rows import DATE, NUMBER, Row, split, split_rows
from edge_runtime.errors import CusumError

_MOST_TITLES = 400  # lines
_LOOK_AHEAD = 12  # lines below a header, in which its units and its first row lie
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n|$)")


@dataclass
class Part:
    """The stretches of a text that have one header and one title."""

    layout: Layout
    line: int  # of its first header
    title: str  # the first line above its header that sets it apart from the others, if any
    stretches: list[tuple[int, int]] = field(default_factory=list)  # of bytes


def find_parts(text: bytes, layout: Layout) -> list[Part]:
    """The parts of `text`, whose first has this `layout`."""
    parts = [Part(layout, layout.header.line if layout.header else 1, "")]
    part, start, titles = parts[0], layout.start, _titles(layout.titles)
    by_content = {_content(layout, titles): part}
    for header_start in _repeated_headers(text, layout):
        if header_start < start:
            continue
        title_start, later_titles = _titles_above(text, header_start, start, layout)
        part.stretches.append((start, title_start))
        later, start = _layout_at(text, header_start, layout)
        if later is None:
            continue
        content = _content(later, later_titles or titles)
        if content not in by_content:
            if len(parts) == MAX_HEADERS:
                raise CusumError(f"the file has over {MAX_HEADERS} different headers. Split it.")
            _check_units(layout, later, line := text.count(b"\n", 0, header_start) + 1)
            by_content[content] = Part(later, line, "")
            parts.append(by_content[content])
        part = by_content[content]
    part.stretches.append((start, len(text)))
    everywhere = set.intersection(*(set(content[-1]) for content in by_content))
    for content, part in by_content.items():
        part.title = next((title for title in content[-1] if title not in everywhere), "")
    return parts


def _content(layout: Layout, titles: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    return tuple(layout.names), tuple(layout.units), titles


def _titles(rows: list[Row]) -> tuple[str, ...]:
    """The time of an export differs from part to part, and says nothing of the machine."""
    return tuple(" ".join(row.filled) for row in rows if DATE not in row.kinds and row.filled)


def _repeated_headers(text: bytes, layout: Layout) -> Iterator[int]:
    """The starts of the lines that have the name of the first column of data, among other words."""
    if layout.header is None:
        return
    cells = zip(layout.header.cells, layout.kinds, strict=False)
    name = next(
        (cell for cell, kind in cells if kind in (DATE, NUMBER) and Row([cell]).could_be_names()), None
    )
    if name is None:
        return
    word, separator = re.escape(name.encode()), re.escape(layout.separator.encode())
    # The name comes first in the pattern, since a search for fixed bytes is fast.
    pattern = re.compile(rb'%b(?<![^%b\r\n" ]%b)"? *(?=[%b\r\n])' % (word, separator, word, separator))
    position, false_finds = layout.start, 0
    while false_finds < 1000 and (found := pattern.search(text, position)):
        start = _line_start(text, found.start())
        line = _line_at(text, start)
        if Row(
            [cell.strip() for cell in split(line.decode(errors="replace"), layout.separator)]
        ).could_be_names():
            yield start
        else:
            false_finds += 1  # the name is also a label in the data
        position = start + len(line)


def _line_start(text: bytes, position: int) -> int:
    feed = text.rfind(b"\n", max(0, position - MAX_LINE_BYTES), position) if position else -1
    return max(feed, text.rfind(b"\r", max(feed, position - MAX_LINE_BYTES, 0), position)) + 1


def _line_at(text: bytes, start: int) -> bytes:
    found = _LINE.match(text, start)
    return found[0] if found else b""


def _titles_above(text: bytes, start: int, floor: int, first: Layout) -> tuple[int, tuple[str, ...]]:
    """Where the titles begin above the header at `start`, and what they say. They end at the first data."""
    rows: list[Row] = []
    while start > floor and len(rows) < min(len(first.titles), _MOST_TITLES):
        above = _line_start(text, start - (2 if text[start - 2 : start] == b"\r\n" else 1))
        for row in split_rows([text[above:start]], first.separator):
            title = first.titles[-1 - len(rows)]
            like_title = row.kinds[: row.extent] == title.kinds[: title.extent] or not row.data
            if row.filled and not like_title and not row.is_remark():
                return start, _titles(rows[::-1])
            rows += [row] if row.filled else []
        start = above
    return start, _titles(rows[::-1])


def _layout_at(text: bytes, start: int, first: Layout) -> tuple[Layout | None, int]:
    """The layout under the header at `start`, if any rows follow it, and where they begin."""
    assert first.header
    if text.startswith(same := text[first.header.start : first.start], start):
        return first, start + len(same)
    lines, end = list[bytes](), start
    while len(lines) < _LOOK_AHEAD and (line := _line_at(text, end)):
        lines.append(line)
        end += len(line)
    header, *rows = split_rows(lines, first.separator) or [first.header]
    again = next((index for index, row in enumerate(rows) if row.cells == header.cells), len(rows))
    if not any(row.data and not row.is_remark() for row in rows[:again]):
        return None, start + len(lines[0])
    layout = layout_under(header, [header, *rows], first.separator)
    return first if header.cells == first.header.cells and not any(
        layout.units
    ) else layout, start + layout.start


def _check_units(first: Layout, later: Layout, line: int) -> None:
    units = dict(zip(first.names, first.units, strict=True))
    for name, unit in zip(later.names, later.units, strict=True):
        if name and unit and units.get(name) not in (None, "", unit):
            raise CusumError(
                f"the header comes again on line {line:,}, and there {quote(name)} is in {quote(unit)}, not "
                f"{quote(units[name])}. Split the file at that line, or export it all in one unit."
            )
