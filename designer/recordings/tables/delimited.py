"""Delimited text as a table of text cells."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from designer.recordings.options import ReadOptions
from designer.recordings.recording import Notes, count, quote
from designer.recordings.tables.layout import Layout, find_layout, is_remark, split
from edge_runtime.errors import CusumError

_SUMMARY = re.compile(
    r"(grand )?totals?:?|sum(me)?:?|average|mean|gesamt|min(imum)?|max(imum)?", re.IGNORECASE
)
_NEXT_INFLUX_TABLE = re.compile(rb"\n(?=#group|#datatype|,result,table,)")
_DATA_SECTION = re.compile(rb"^\[Data\][,;\t ]*\r?\n", re.IGNORECASE | re.MULTILINE)


def read_delimited(text: bytes, options: ReadOptions, notes: Notes) -> pa.Table:
    parts = [text] if options.header_line is not None else _parts(text)
    tables = [_read_part(part, options, notes) for part in parts]
    return tables[0] if len(tables) == 1 else _joined(tables)


def _parts(text: bytes) -> list[bytes]:
    """InfluxDB writes a table for each set of tags. Historians may describe their tags above the data."""
    if b",result,table," in text[:10_000]:
        parts = (part.strip() + b"\n" for part in _NEXT_INFLUX_TABLE.split(text))
        return [part for part in parts if part.startswith(b",result") and part.count(b"\n") > 1] or [text]
    section = _DATA_SECTION.search(text, 0, 1 << 20)
    return [text[section.end() :] if section else text]


def _joined(tables: list[pa.Table]) -> pa.Table:
    named = [
        table.select([place for place, name in enumerate(table.column_names) if name]) for table in tables
    ]
    try:
        return pa.concat_tables(named, promote_options="default")
    except pa.ArrowException as error:
        raise CusumError(f"its tables do not fit together: {quote(error)}. Export it again.") from error


def _read_part(text: bytes, options: ReadOptions, notes: Notes) -> pa.Table:
    layout = find_layout(text, options)
    if not layout.has_header:
        notes.say("There is no header, so the channels are named x1, x2 and so on.")
    table, uneven = _parse(_body(text, layout), layout)
    _check_quotes(text, table, uneven)
    if uneven:
        cut_off = not text.endswith((b"\n", b"\r"))
        table = _with_uneven_rows(table, uneven, layout, cut_off, notes)
    table = _without_empty_rows(_without_remarks(table, layout), only_at_end=not layout.has_time)
    return _without_footer(table, notes).rename_columns(layout.names)


def _body(text: bytes, layout: Layout) -> pa.Buffer:
    body = pa.py_buffer(text)[layout.start :]
    if layout.separator == " ":
        return pa.py_buffer(re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", body))
    before_quote = f'{layout.separator} "'.encode()
    if before_quote in text[: layout.start + 100_000]:
        return pa.py_buffer(body.to_pybytes().replace(before_quote, before_quote.replace(b" ", b"")))
    return body


def _parse(body: pa.Buffer, layout: Layout) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """The rows that have as many cells as the header, and the others."""
    uneven: list[csv.InvalidRow] = []

    def set_aside(row: csv.InvalidRow) -> str:
        uneven.append(row)
        return "skip"

    first = split(body[: 1 << 20].to_pybytes().splitlines()[0].decode(errors="replace"), layout.separator)
    spare = 0 if any(first[len(layout.names) :]) else len(first) - len(layout.names)  # trailing separators
    keys = [str(index) for index in range(len(layout.names) + max(spare, 0))]
    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=keys, use_threads=False, block_size=1 << 23),
            csv.ParseOptions(
                delimiter=layout.separator, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid as error:
        raise CusumError(f"the table cannot be read: {quote(error)}. Look for a quote left open.") from error
    return table.select(keys[: len(layout.names)]), uneven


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


def _without_remarks(table: pa.Table, layout: Layout) -> pa.Table:
    """Drop remarks, and the header where it comes again because exports were joined."""
    index = next((index for index, name in enumerate(layout.names) if name), 0)
    unwanted = pc.or_kleene(pc.equal(table[index], layout.names[index]), pc.starts_with(table[0], "# "))
    unwanted = pc.or_kleene(unwanted, pc.equal(table[0], "```")).fill_null(False)
    return table.filter(pc.invert(unwanted)) if pc.any(unwanted).as_py() else table


def _without_footer(table: pa.Table, notes: Notes) -> pa.Table:
    while len(table) and _SUMMARY.fullmatch(label := _last_label(table)):
        notes.say(f"The row {quote(label)} below the table is left out.")
        table = _without_empty_rows(table[:-1], only_at_end=True)
    return table


def _last_label(table: pa.Table) -> str:
    cells = ((column[-1].as_py() or "").strip() for column in table.columns)
    return next(filter(None, cells), "")


def _without_empty_rows(table: pa.Table, only_at_end: bool) -> pa.Table:
    """In a table without times, an empty row among others is a sample with everything missing."""
    empty = np.ones(len(table), bool)
    for column in table.columns:
        empty &= pc.utf8_is_space(column).fill_null(True).to_numpy()
        if not empty.any():
            return table
    return table[: len(np.trim_zeros(~empty, "b"))] if only_at_end else table.filter(~empty)
