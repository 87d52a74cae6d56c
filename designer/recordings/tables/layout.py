"""Where the table stands in a text: its separator, its header and its first row of data."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from designer.recordings.names import tidy, time_rank
from designer.recordings.options import ReadOptions
from designer.recordings.recording import quote
from edge_runtime.errors import CusumError
from edge_runtime.host.csv_cells import original_text
from edge_runtime.ingest.values import SWITCH_WORDS, is_missing

_HEAD_BYTES = 1 << 22
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d:\d\d|\d{8}T\d")
_NUMBER = re.compile(
    r"[-+−(]?[$€£]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?([-)%]|\s\S+|°.)?|-?\d+[.,]\d+[a-zµ]{1,3}", re.IGNORECASE
)
_REMARK = re.compile(r'\s*"?(#|```|//|sep=)')


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    has_header: bool
    has_time: bool
    start: int  # the byte at which the data begin


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    line: int
    start: int
    end: int

    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell and cell != "-"]

    @cached_property
    def data(self) -> int:
        """How many cells hold a reading or a time."""
        return sum(
            bool(_NUMBER.fullmatch(cell) or _is_date(cell) or cell.lower() in SWITCH_WORDS)
            for cell in self.cells
        )

    def is_remark(self) -> bool:
        return bool(_REMARK.match(self.cells[0])) and not _is_error(self.cells[0])

    def is_gap(self) -> bool:
        """Whether it is a sample with every reading missing."""
        return all(is_missing(cell) and cell != "-" for cell in self.cells)

    def names_time(self) -> bool:
        return any(time_rank(cell) is not None for cell in self.cells)


def _is_date(cell: str) -> bool:
    return bool(_DATE.search(cell)) and sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell))


def _is_error(cell: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! starts like a remark."""
    return is_missing(cell) and not cell.startswith("##")


def is_remark(line: str) -> bool:
    return not line.strip(" \t\0\x1a\xa0") or bool(_REMARK.match(line))


def find_layout(text: bytes, options: ReadOptions) -> Layout:
    lines = _head(text, options.header_line or 0)
    if text[:1000].count(0) > 20 or text.lstrip()[:2] in (b'{"', b"[{", b"{\n", b"[\n", b"<!", b"<?"):
        raise CusumError("the file is not a table. Export the recording as CSV, xlsx or Parquet.")
    separator = options.separator or _declared_separator(lines) or _separator(lines)
    rows = _rows(lines, separator)
    if not rows:
        raise CusumError("the file is empty. Export the recording again.")
    header = _header(rows) if options.header_line is None else _header_at(rows, options.header_line)
    below = [row for row in rows if not row.is_remark() and (header is None or row.line > header.line)]
    first = next((row for row in below if row.data or (row.is_gap() and not _titled(header, row))), None)
    if first is None:
        raise CusumError(
            f"no row of numbers follows {quote(separator.join((header or rows[0]).cells))}. "
            "Export the recording again, or check --separator and --header-line."
        )
    names = _names(header) if header else _numbered(first)
    has_time = bool(header and header.names_time()) or any(map(_is_date, first.cells))
    return Layout(separator, names, header is not None, has_time, first.start)


def _head(text: bytes, skipped: int) -> list[bytes]:
    """Enough lines to see past any titles; fewer where they are long."""
    lines = text[:_HEAD_BYTES].splitlines(keepends=True)
    return lines[: skipped + (60 if max(map(len, lines[:60]), default=0) > 200 else 300)]


def _titled(header: _Row | None, row: _Row) -> bool:
    """Whether an empty row is only spacing above the data."""
    return not row.filled() and (header is None or header.names_time())


def _rows(lines: list[bytes], separator: str) -> list[_Row]:
    reader = csv.reader(
        (line.decode(errors="replace") for line in lines), delimiter=separator, skipinitialspace=True
    )
    rows, line, start = [], 0, 0
    try:
        for cells in reader:
            end = start + sum(map(len, lines[line : reader.line_num]))
            if len(cells) > 1 or "".join(cells).strip():
                rows.append(_Row([tidy(cell) for cell in cells], line + 1, start, end))
            line, start = reader.line_num, end
    except csv.Error:  # a cell of absurd length: the rows so far must do
        pass
    return rows


def split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _declared_separator(lines: list[bytes]) -> str | None:
    declared = re.match(rb'"?sep=([\t -~])"?\s*$', lines[0]) if lines else None
    return declared[1].decode() if declared else None


def _separator(lines: list[bytes]) -> str:
    """The first that splits most rows alike, the header among them. A tab stands for none at all."""
    for separator in "\t;|, ":
        rows = [row for row in _rows(lines, separator) if not row.is_remark()]
        widths = Counter(len(row.cells) for row in rows if row.data)
        if sum(number for width, number in widths.items() if width > 1) <= len(rows) / 4:
            continue
        header = _header(rows)
        if separator == " " and (len(widths) > 1 or any(row.data < len(row.filled()) for row in rows[-1:])):
            continue
        one_column = header is None and max(widths) == 2 and len(rows[0].cells) == 1
        if not one_column and (header is None or len(header.cells) > 1):
            return separator
    return "\t"


def _header(rows: list[_Row]) -> _Row | None:
    """The fullest row of names. Of equals, one that names a time, then the nearest above the data."""
    best, best_rank, data_since = None, (0, False), False
    width = max((len(row.filled()) for row in rows[-5:] if row.data), default=1)
    for row in rows:
        rank = len(set(row.filled())), row.names_time()
        if row.is_remark() or row.is_gap():
            continue
        if not _could_be_header(row):
            data_since = True
        elif rank > best_rank or (rank == best_rank and not data_since and not _looks_like_units(row)):
            best, best_rank, data_since = row, rank, False
    if best is not None and len(best.cells) > width / 2 and len(best.filled()) >= width / 2:
        return best
    return _commented_header(rows)


def _could_be_header(row: _Row) -> bool:
    return not any(map(_is_date, row.cells)) and (row.names_time() or 2 * row.data < len(row.filled()))


def _looks_like_units(row: _Row) -> bool:
    known = r"[(\[].*|.*[°%/].*|[kmµh]?(V|A|W|Wh|Pa|Hz|bar|g|m|s|K|psi|rpm|l|L)"
    return row.data > 0 or 2 * sum(bool(re.fullmatch(known, cell)) for cell in row.cells) >= len(row.filled())


def _commented_header(rows: list[_Row]) -> _Row | None:
    """NumPy and many loggers write the header as a remark."""
    first = next((index for index, row in enumerate(rows) if not row.is_remark()), 0)
    above = rows[first - 1]
    fits = first and above.cells[0].startswith("#") and len(above.cells) == len(rows[first].cells)
    return above if fits else None


def _header_at(rows: list[_Row], line: int) -> _Row | None:
    header = next((row for row in rows if row.line == line), None)
    if header is None and line:
        raise CusumError(f"line {line} is empty, so it is not the header. Check --header-line.")
    return header


def _names(header: _Row) -> list[str]:
    """Without the marks that keep a name from being read as data, or as a formula."""
    names = [re.sub(r"^#\s*(?=[^\d\s]|$)", "", header.cells[0]), *header.cells[1:]]
    return [original_text(name) for name in names]


def _numbered(row: _Row) -> list[str]:
    """With no header the channels are x1, x2, …, as in a spec that gives only their count."""
    time = ["time"] if _is_date(row.cells[0]) else []
    return time + [f"x{number + 1}" for number in range(len(row.cells) - len(time))]
