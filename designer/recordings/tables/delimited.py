"""Delimited text as a table of text cells.

Arrow parses the rows that have the usual number of cells. The others are mended or refused.
"""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
from pyarrow import csv

from designer.recordings.limits import MAX_UNEVEN_ROWS
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Notes, count, quote, quote_all
from designer.recordings.tables.annotations import TITLE_COLUMN, annotated
from designer.recordings.tables.layout import Layout, check_is_table, find_layout
from designer.recordings.tables.parts import Part, find_parts
from designer.recordings.tables.rows import NUMBER, is_remark, split
from designer.recordings.tables.stray_rows import only_data
from edge_runtime.errors import CusumError

_DATA_SECTION = re.compile(rb"^\[Data\][,;\t ]*\r?\n", re.IGNORECASE | re.MULTILINE)


def read_delimited(text: bytes, options: ReadOptions, notes: Notes) -> pa.Table:
    """The table in `text`, which is UTF-8, read as `options` say. `notes` are told what was passed over."""
    check_is_table(text)
    if options.header_line is None and (section := _DATA_SECTION.search(text, 0, 1 << 20)):
        text = text[section.end() :]  # historians may describe thousands of tags above it
    layout = find_layout(text, options)
    if layout.header is None:
        notes.say("There is no header, so the channels are named x1, x2 and so on.")
    elif any(len(row.filled) > 1 and not row.is_remark() for row in layout.titles):
        notes.say(
            f"The names are in the row {quote(' '.join(layout.header.filled))}; if not, give --header-line."
        )
    parts = find_parts(text, layout)
    tables = [_read_part(text, part, notes) for part in parts]
    table = tables[0] if len(tables) == 1 else _joined(tables, parts, notes)
    units = dict(zip(layout.names, layout.units, strict=True))
    return annotated(table, units, [" ".join(row.filled) for row in layout.titles])


def _joined(tables: list[pa.Table], parts: list[Part], notes: Notes) -> pa.Table:
    """The parts' rows in one table, with their columns matched by name."""
    first = parts[0].layout
    for part in parts[1:]:
        again = f"header comes again on line {part.line:,}"
        if changed := sorted(
            _of_numbers(first) - {*part.layout.names} | _of_numbers(part.layout) - {*first.names}
        ):
            notes.warn(f"the {again} with other columns. Only some rows have {quote_all(changed)}.")
        elif part.layout.names != first.names:
            notes.say(f"The {again} with other columns or in another order. They are matched by name.")
    if len({part.title for part in parts}) > 1:
        tables = [
            table.append_column(TITLE_COLUMN, pa.repeat(part.title, len(table)))
            for table, part in zip(tables, parts, strict=True)
        ]
    if len({tuple(table.column_names) for table in tables}) == 1:
        return pa.concat_tables(tables)
    named = [
        table.select([place for place, name in enumerate(table.column_names) if name]) for table in tables
    ]
    try:
        return pa.concat_tables(named, promote_options="default")
    except pa.ArrowException as error:
        raise CusumError(f"its tables do not fit together: {quote(error)}. Export it again.") from error


def _of_numbers(layout: Layout) -> set[str]:
    return {name for name, kind in zip(layout.names, layout.kinds, strict=False) if name and kind == NUMBER}


def _read_part(text: bytes, part: Part, notes: Notes) -> pa.Table:
    layout, body = part.layout, _body(text, part)
    table, uneven = _parse(body, layout)
    _check_quotes(text, table, uneven)
    if uneven:
        table = _with_uneven_rows(table, uneven, layout, body[-1] not in b"\r\n", notes)
    return only_data(table, layout, notes).rename_columns(layout.names)


def _body(text: bytes, part: Part) -> pa.Buffer:
    stretches, separator = (
        [memoryview(text)[start:end] for start, end in part.stretches],
        part.layout.separator,
    )
    body = pa.py_buffer(stretches[0] if len(stretches) == 1 else b"".join(stretches))
    if separator == " ":
        return pa.py_buffer(re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", body))
    before_quote = f'{separator} "'.encode()
    if before_quote in body[:100_000].to_pybytes():
        return pa.py_buffer(body.to_pybytes().replace(before_quote, before_quote.replace(b" ", b"")))
    return body


def _parse(body: pa.Buffer, layout: Layout) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """The rows that have the usual number of cells, under the header's columns, and the other rows."""
    uneven: list[csv.InvalidRow] = []

    def set_aside(row: csv.InvalidRow) -> str:
        uneven.append(row)
        return "skip" if len(uneven) <= MAX_UNEVEN_ROWS else "error"

    width, usual = len(layout.names), _usual_width(body, layout)
    keys = [str(index) for index in range(max(width, usual))]
    try:
        table = csv.read_csv(
            pa.BufferReader(body if body.size else b"\n"),
            csv.ReadOptions(column_names=keys[:usual], use_threads=False, block_size=1 << 23),
            csv.ParseOptions(
                delimiter=layout.separator, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid as error:
        if len(uneven) > MAX_UNEVEN_ROWS:
            raise CusumError(
                f"over {MAX_UNEVEN_ROWS:,} rows have another number of cells than the first ones, such as "
                f"{quote(uneven[0].text)}. Export every row in full, or check --separator."
            ) from error
        if "straddl" in str(error):  # Arrow's word for a row that outgrows a block
            raise CusumError("a cell runs on for megabytes. Look for a quote left open.") from error
        raise CusumError(f"the table cannot be read: {quote(error)}. Look for a quote left open.") from error
    absent = [pa.chunked_array([pa.nulls(len(table), pa.string())])] * (width - usual)
    return pa.table([*table.columns[:width], *absent], keys[:width]), uneven


def _usual_width(body: pa.Buffer, layout: Layout) -> int:
    """Rows may end in spare separators, and loggers leave off columns that only a rare event fills."""
    lines = body[: 1 << 18].to_pybytes().splitlines()[:20]
    rows = [split(line.decode(errors="replace"), layout.separator) for line in lines if line]
    width = len(layout.names)
    usual, uses = Counter(map(len, rows)).most_common(1)[0] if rows else (width, 0)
    if usual > width:
        return width if any(any(cells[width:]) for cells in rows) else usual
    return usual if uses >= 10 and body.size > 1 << 20 else width


def _check_quotes(text: bytes, table: pa.Table, uneven: list[csv.InvalidRow]) -> None:
    """A quote left open swallows the rows after it."""
    ends = [(row.number, row.text) for row in uneven[-1:]]
    ends += [(len(table) + len(uneven), cell.as_py() or "") for cell in table.columns[-1][-1:]]
    for number, end in ends:
        if "\n" in end.rstrip() and text.count(b'"') % 2:
            raise CusumError(f"row {number} opens a quote and never closes it, at {quote(end)}. Remove it.")


def _with_uneven_rows(
    table: pa.Table, uneven: list[csv.InvalidRow], layout: Layout, cut_off: bool, notes: Notes
) -> pa.Table:
    """Put short rows back in their places, with the rest of their cells missing."""
    total, width = len(table) + len(uneven), len(layout.names)
    even_places = np.delete(np.arange(total), [row.number - 1 for row in uneven])
    kept = [row for row in uneven if not is_remark(row.text)]
    if kept and cut_off and kept[-1].number == total and kept[-1].actual_columns < width:
        notes.warn(f"the last row, {quote(kept.pop().text)}, is cut off and left out.")
    if short := [row for row in kept if row.actual_columns < width]:
        notes.warn(
            f"{count(len(short), 'row')} with too few cells, first row {short[0].number}: "
            f"{quote(short[0].text)}. The last cells count as missing."
        )
    if not kept:
        return table
    cells = [_cells(row, layout) for row in kept]
    mended = pa.table(
        [pa.array(column, pa.string()) for column in zip(*cells, strict=True)], table.column_names
    )
    places = np.concatenate([even_places, [row.number - 1 for row in kept]])
    return pa.concat_tables([table, mended]).take(np.argsort(places))


def _cells(row: csv.InvalidRow, layout: Layout) -> list[str | None]:
    cells, width = split(row.text, layout.separator), len(layout.names)
    if any(cell.strip() for cell in cells[width:]):
        raise CusumError(
            f"row {row.number}, {quote(row.text)}, has {len(cells)} cells, and the header {width}. "
            "Mend that row, or check --separator and --header-line."
        )
    return [cell or None for cell in cells[:width]] + [None] * (width - len(cells))
