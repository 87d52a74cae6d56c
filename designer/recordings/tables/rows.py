"""The first lines of a text as rows of cells, with a rough idea of what each cell holds.

That is enough to tell names from data. The cells are read properly later, a column at a time.
"""

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property

from designer.recordings.limits import check_columns
from designer.recordings.names import tidy, time_rank
from edge_runtime.ingest.values import SWITCH_WORDS, is_missing

DATE, NUMBER, TEXT, EMPTY = "dnt-"

_JUDGED = 300  # columns; more say nothing new about a row
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|\d{8}T\d")
_NUMBER = re.compile(
    r"[-+−(]?[$€£]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?([-)%]|\s\S+|°.)?|-?\d+[.,]\d+[a-zµ]{1,3}", re.IGNORECASE
)
_REMARK = re.compile(r'\s*"?(#|```|//|sep=)')


@dataclass(frozen=True, eq=False)
class Row:
    """The `cells` that begin on a `line`, counted from 1, and span the bytes from `start` to `end`."""

    cells: list[str]
    line: int = 0
    start: int = 0
    end: int = 0

    @cached_property
    def kinds(self) -> str:
        """A letter for each cell: DATE, NUMBER, TEXT or EMPTY."""
        return "".join(map(kind_of, self.cells[:_JUDGED]))

    @cached_property
    def filled(self) -> list[str]:
        """The cells that are not blank."""
        return [cell for cell in self.cells[:_JUDGED] if cell and cell != "-"]

    @cached_property
    def extent(self) -> int:
        """The number of cells without the blank ones at the end, with which spreadsheets pad rows."""
        return next((place for place in range(len(self.kinds), 0, -1) if self.cells[place - 1]), 0)

    @property
    def data(self) -> int:
        """How many cells hold a reading or a time."""
        return self.kinds.count(DATE) + self.kinds.count(NUMBER)

    @cached_property
    def names_time(self) -> bool:
        """Whether a cell is a name for a time column."""
        return any(time_rank(cell) is not None for cell in self.filled)

    def is_remark(self) -> bool:
        """Whether it starts as a comment does. A spreadsheet's #N/A or #DIV/0! only seems to."""
        first = self.cells[0]
        return bool(_REMARK.match(first)) and (first.startswith("##") or not is_missing(first))

    def is_gap(self) -> bool:
        """Whether it is a sample with every reading missing."""
        return all(is_missing(cell) and cell != "-" for cell in self.cells[:_JUDGED])

    def could_be_names(self) -> bool:
        """Whether it is mostly words. Beside the name of a time, channels may be called 1, 2, 3."""
        return DATE not in self.kinds and (2 * self.data < len(self.filled) or self.names_time)


def kind_of(cell: str) -> str:
    """What `cell` seems to hold.

    >>> [kind_of(cell) for cell in ("1.3.2026", "12,5 °C", "flow", "n/a")]
    ['d', 'n', 't', '-']
    """
    if len(cell) > 100:
        return TEXT
    if _DATE.search(cell) and sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell)):
        return DATE
    if _NUMBER.fullmatch(cell) or cell.lower() in SWITCH_WORDS:
        return NUMBER
    return EMPTY if is_missing(cell) else TEXT


def is_remark(line: str) -> bool:
    """Whether `line` is blank or a comment."""
    return not line.strip(" \t\0\x1a\xa0") or bool(_REMARK.match(line))


def split_rows(lines: list[bytes], separator: str) -> list[Row]:
    """The rows in `lines`, without blank lines. A quoted cell may span several."""
    reader = csv.reader(
        (line.decode(errors="replace") for line in lines), delimiter=separator, skipinitialspace=True
    )
    rows, line, start = [], 0, 0
    try:
        for cells in reader:
            check_columns(len(cells))
            end = start + sum(map(len, lines[line : reader.line_num]))
            if len(cells) > 1 or "".join(cells).strip():
                rows.append(Row([tidy(cell) for cell in cells], line + 1, start, end))
            line, start = reader.line_num, end
    except csv.Error:  # a cell of absurd length: the rows so far must do
        pass
    return rows


def split(line: str, separator: str) -> list[str]:
    """The cells of one `line`."""
    try:
        return next(csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)
