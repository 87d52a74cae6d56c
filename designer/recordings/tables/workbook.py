"""A sheet of a workbook as text. It has the titles, units and totals of its CSV, and is read alike."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any

from designer.progress import stage
from designer.recordings.limits import MAX_SHEET_CELLS, MAX_SHEET_ROWS, check_columns
from designer.recordings.names import require
from designer.recordings.recording import Notes, quote, quote_all
from edge_runtime.errors import CusumError

_MAX_OTHER_BYTES = 64 << 20  # of shared texts and styles, which are held whole
_BYTES_PER_CELL = 50  # in a sheet's XML, generously


def sheet_as_text(content: bytes, name: str | None, notes: Notes) -> bytes:
    """The sheet `name` of the workbook `content`, or its only one with numbers, with tabs between cells."""
    from openpyxl import load_workbook

    text = io.StringIO()
    text.write("sep=\t\n")
    try:
        _check_size(zipfile.ZipFile(io.BytesIO(content)))
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not needed
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _pick_sheet(book, name, notes)
            with stage(f"Reading the sheet {sheet.title}", sheet.max_row) as advance:
                sheet.reset_dimensions()  # some writers state too small a size
                _write_rows(sheet, csv.writer(text, delimiter="\t"), advance)
    except CusumError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise
        raise CusumError(f"the workbook is damaged: {quote(error)}. Save it again, or as CSV.") from error
    return text.getvalue().encode()


def _check_size(archive: zipfile.ZipFile) -> None:
    """Counting tags is a hundred times faster than parsing them."""
    cells = 0
    for member in archive.infolist():
        if "worksheets/" not in member.filename:
            if member.file_size > _MAX_OTHER_BYTES and member.filename.endswith(
                ("Strings.xml", "styles.xml")
            ):
                raise CusumError(
                    f"the workbook's texts or styles are over the limit of {_MAX_OTHER_BYTES >> 20} MiB. "
                    "Save the sheet as CSV."
                )
            continue
        _check_count(0, member.file_size // _BYTES_PER_CELL)
        rows = 0
        with archive.open(member) as sheet:
            while block := sheet.read(1 << 22):
                rows += block.count(b"<row") + block.count(b"<x:row")
                cells += (
                    block.count(b"<c ") + block.count(b"<c>") + block.count(b"<c/") + block.count(b"<x:c")
                )
                _check_count(rows - 10, cells)  # a few other tags begin alike


def _check_count(rows: int, cells: int) -> None:
    if rows > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
        raise CusumError(
            f"the workbook is over the limit of {MAX_SHEET_ROWS:,} rows a sheet or "
            f"{MAX_SHEET_CELLS:,} cells. Export the recording as CSV or Parquet."
        )


def _write_rows(sheet: Any, writer: Any, advance: Callable[[float], None]) -> None:
    """A sheet leaves out empty rows and cells, so it can be far larger than its tags show."""
    width = max(map(_extent, islice(sheet.values, 300)), default=0)
    check_columns(width)
    blank = cells = 0
    for number, row in enumerate(sheet.values, 1):
        _check_count(number, cells := cells + len(row))
        if extent := _extent(row):
            _check_count(number, number * width)
            writer.writerows([[None] * width] * blank)
            writer.writerow([*row[:extent], *[None] * (width - extent)])
        blank = 0 if extent else blank + 1
        advance(1)


def _extent(row: Any) -> int:
    return next((place for place in range(len(row), 0, -1) if row[place - 1] is not None), 0)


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
