"""Any supported file as a table, told by its content and not by its name."""

import csv
import io
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from designer.progress import stage
from designer.recordings.content import MAX_BYTES, read_content, to_utf8
from designer.recordings.names import require, tidy
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Notes, quote, quote_all
from designer.recordings.tables.delimited import read_delimited
from edge_runtime.errors import CusumError


def read_table(path: Path, options: ReadOptions, notes: Notes) -> pa.Table:
    content = read_content(path)
    if content.startswith(b"PAR1"):
        return _read_parquet(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise CusumError("this is an old or password-protected Excel file. Save it as plain xlsx or as CSV.")
    if content.startswith(b"PK\3\4"):
        content = _sheet_as_text(content, options.sheet, notes)
    else:
        content = to_utf8(content, options.encoding, notes)
    return read_delimited(content, options, notes)


def _read_parquet(content: bytes) -> pa.Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        if 8 * file.metadata.num_rows * file.metadata.num_columns > 2 * MAX_BYTES:
            raise CusumError(f"the table is over the limit of {MAX_BYTES // 4:,} cells. Split the recording.")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise CusumError(f"the Parquet file is damaged: {quote(error)}. Copy or export it again.") from error
    table = table.flatten()
    names = ["" if name.startswith("__index_level_") else tidy(name) for name in table.column_names]
    return pa.table([_plain(column) for column in table.columns], names)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column as numbers, time stamps or text, which are the types that the other steps know."""
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    if pa.types.is_duration(kind):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.nulls(len(column), pa.string())])


def _sheet_as_text(content: bytes, name: str | None, notes: Notes) -> bytes:
    """A sheet has the titles, units rows and totals of its CSV, so it goes the same way."""
    from openpyxl import load_workbook

    text = io.StringIO()
    text.write("sep=\t\n")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not needed
            sheet = _pick_sheet(
                load_workbook(io.BytesIO(content), read_only=True, data_only=True), name, notes
            )
            with stage(f"Reading the sheet {sheet.title}", sheet.max_row) as advance:
                sheet.reset_dimensions()  # some writers state too small a size
                _write_rows(sheet, csv.writer(text, delimiter="\t"), advance)
    except CusumError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise
        raise CusumError(f"the workbook is damaged: {quote(error)}. Save it again, or as CSV.") from error
    return text.getvalue().encode()


def _write_rows(sheet: Any, writer: Any, advance: Any) -> None:
    width = max(map(len, islice(sheet.values, 300)), default=0)
    for row in sheet.values:
        writer.writerow([*row, *[None] * (width - len(row))])
        advance(1)


def _pick_sheet(book: Any, name: str | None, notes: Notes) -> Any:
    if name is not None:
        return book[require(name, [sheet.title for sheet in book.worksheets], "--sheet", "sheet")]
    tables = [sheet for sheet in book.worksheets if _holds_numbers(sheet)] or book.worksheets[:1]
    if len(tables) > 1:
        titles = quote_all(sheet.title for sheet in tables)
        raise CusumError(f"the sheets {titles} all hold numbers. Name one with --sheet.")
    if len(book.worksheets) > 1:
        notes.say(f"The table is on the sheet {quote(tables[0].title)}.")
    return tables[0]


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.values, 100)
    return sum(any(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows) >= 5
