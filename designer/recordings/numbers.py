"""Columns of cells as numbers.

One cell is read by the code that reads live messages, `edge_runtime.ingest.values`. A column adds what one
cell cannot show: which mark is the decimal one, and whether the unit stays the same. Bare numbers, which are
nearly all, are converted by Arrow, and each other spelling once.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.options import ReadOptions
from designer.recordings.recording import Indices, Mask, Notes, count, quote, quote_all
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.ingest.values import Value, is_missing, normalize, read_value

_PLAIN = {mark: rf"^[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?$" for mark in ".,"}
_PREFIXES = {"": 1.0, "n": 1e-9, "μ": 1e-6, "m": 1e-3, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_MULTIPLES = ("k", "K", "M", "Mil", "Bil")


def is_text(column: pa.ChunkedArray) -> bool:
    """Whether `column` holds text, as all columns of a CSV file do."""
    return bool(pa.types.is_string(column.type))


def sample(column: pa.ChunkedArray, size: int = 50) -> list[str]:
    """About `size` cells that are not missing, from all over a text `column`."""
    present = column.drop_null() if column.null_count else column
    step = max(1, len(present) // size) | 1  # odd, so as to meet both of two series that take turns
    if len(present) < 2000:
        cells = present.to_pylist()[::step]
    else:  # `take` would first join the column's chunks
        cells = [present[index].as_py() for index in range(0, len(present), step)]
    return [cell for cell in map(normalize, cells) if not is_missing(cell)]


def _evident_marks(cells: Iterable[str]) -> Counter[str]:
    """How many cells can be read with only this decimal mark: 12,5 counts, 1,234 does not."""
    cells = (cell for cell in cells if "." in cell or "," in cell)
    readable = ([mark for mark in ".," if read_value(cell, mark)] for cell in cells if len(cell) < 40)
    return Counter(marks[0] for marks in readable if len(marks) == 1)


@dataclass(frozen=True)
class NumberReader:
    """Reads the columns of one table, each of which may show the decimal mark of the others."""

    table: pa.Table
    options: ReadOptions
    notes: Notes

    def read(self, name: str, column: pa.ChunkedArray, rows: Indices) -> Array | None:
        """The numbers in `column`, NaN where a cell has none; None if it is mostly not numbers.

        Its `name`, and the numbers of its `rows` in the file, are for messages.
        """
        if pa.types.is_timestamp(column.type):
            return None
        values = self._from_text(name, column, rows) if is_text(column) else _floats(column)
        return None if values is None else np.where(np.isfinite(values), values, np.nan)

    def holds_labels(self, place: int) -> bool:
        """Whether the column at `place` is mostly words, by a look at some of its cells."""
        column = self.table[place]
        if not is_text(column):
            return bool(pa.types.is_timestamp(column.type))
        cells = sample(column, 25)
        return 2 * sum(bool(read_value(cell, ".") or read_value(cell, ",")) for cell in cells) < len(cells)

    def _from_text(self, name: str, column: pa.ChunkedArray, rows: Indices) -> Array | None:
        if self.options.decimal != "," and (values := _with_decimal_points(column)) is not None:
            return values
        cells = sample(column)
        if not _evident_marks(cells):  # a closer look, before anything is taken for granted
            cells = sample(column, 400)
        mark = self._mark(name, cells)
        if len(cells) > 20 and not any(read_value(cell, mark) for cell in cells):
            return None
        values, odd = _read_plain(column, mark)
        if odd.any():
            read = self._read_odd(name, column.filter(odd), rows[odd], mark, values[np.isfinite(values)])
            if read is None:
                return None
            values[odd] = read
        if mark == "," and any("," in cell for cell in cells):
            self.notes.say("The decimal mark is a comma.")
        return values

    def _mark(self, name: str, cells: list[str]) -> str:
        if self.options.decimal:
            return self.options.decimal
        if evident := _evident_marks(cells):
            return evident.most_common(1)[0][0]
        doubtful = next((cell for cell in cells if read_value(cell, ".") != read_value(cell, ",")), None)
        if doubtful is None:
            return "."
        others = self._marks_of_table
        if len(others) == 1 or (not others and "," not in doubtful):
            return next(iter(others), ".")
        raise _doubtful(name, doubtful)

    @cached_property
    def _marks_of_table(self) -> Counter[str]:
        columns = (column for column in self.table.columns[:200] if is_text(column))
        return _evident_marks(cell for column in columns for cell in sample(column))

    def _read_odd(
        self, name: str, cells: pa.ChunkedArray, rows: Indices, mark: str, bare: Array
    ) -> Array | None:
        """Read each distinct spelling once. `bare` holds the column's other numbers."""
        spellings, codes = distinct(cells)
        texts = [normalize(text) for text in spellings]
        parsed = [read_value(text, mark) for text in texts]
        if None in parsed and not self.options.decimal:
            parsed = self._with_other_mark(name, texts, parsed, "," if mark == "." else ".")
        units: Counter[str] = Counter({"": int(np.count_nonzero(bare))})
        for number, uses in zip(parsed, np.bincount(codes).tolist(), strict=True):
            if number and not math.isnan(number[0]):
                units[number[1]] += uses
        factors = self._factors(name, +units)
        known = [number if number and (number[1] in factors or not number[0]) else None for number in parsed]
        values = np.array([n[0] * factors.get(n[1], 1.0) if n else math.nan for n in known])[codes]
        unread = np.flatnonzero(np.array([number is None for number in known])[codes])
        unread = unread[[not is_missing(texts[code]) for code in codes[unread]]] if len(unread) else unread
        if len(unread) > len(bare) + np.isfinite(values).sum():
            return None
        if len(unread):
            self.notes.warn(
                f"{quote(name)} has {count(len(unread), 'cell')} with no number, taken as missing: "
                f"first {quote(texts[codes[unread[0]]])} in row {rows[unread[0]]}."
            )
        return values

    def _with_other_mark(
        self, name: str, texts: list[str], parsed: list[Value | None], mark: str
    ) -> list[Value | None]:
        """Joined exports, and sheets with numbers typed as text, have both decimal marks in one column."""
        pairs = [(first, read_value(text, mark)) for text, first in zip(texts, parsed, strict=True)]
        if not any(second and not first for first, second in pairs):
            return parsed
        for text, (first, second) in zip(texts, pairs, strict=True):
            if first and second and first != second and not is_missing(text):
                raise _doubtful(name, text)
        self.notes.say(f"{quote(name)} has both decimal marks.")
        return [first or second for first, second in pairs]

    def _factors(self, name: str, units: Counter[str]) -> dict[str, float]:
        """The units that the column's cells may have, each with its factor to the column's own."""
        main = units.most_common(1)[0][0] if units else ""
        if units[""] > 0 and (short := next((unit for unit in units if unit in _MULTIPLES), None)):
            raise CusumError(
                f"{quote(name)} shortens large numbers with {quote(short)}, which loses digits. "
                "Export the data unformatted."
            )
        for target in map(normalize, self.options.unit):
            if _ratio(main, target):
                return {unit: ratio for unit in units if (ratio := _ratio(unit, target))}
        if main and len(kin := [unit for unit in units if _ratio(unit, main)]) > 1:
            raise CusumError(
                f"{quote(name)} mixes the units {quote_all(kin)}. Name the one that the sensor sends, "
                f"as in --unit {quote(main)}, or export the data unformatted."
            )
        if main:
            self.notes.say(f"{quote(name)} is in {quote(main)}.")
        return {main: 1.0}


def _doubtful(name: str, cell: str) -> CusumError:
    return CusumError(
        f"in {quote(name)}, {quote(cell)} may have a decimal mark or a thousands mark. "
        'Name the decimal mark with --decimal "," or --decimal ".".'
    )


def _ratio(unit: str, target: str) -> float | None:
    """How many `target` make one `unit`, if the two differ by an SI prefix at most."""
    for first, size in _PREFIXES.items():
        for second, target_size in _PREFIXES.items():
            base = unit.removeprefix(first)
            if base and unit.startswith(first) and second + base == target:
                return size / target_size
    return None


def _with_decimal_points(column: pa.ChunkedArray) -> Array | None:
    """The usual column, at the speed of Arrow: bare numbers, whose points cannot be marks of thousands."""
    try:
        column[:20].cast(pa.float64())
        values = _floats(column)
    except pa.ArrowInvalid:
        return None
    pointed = [cell for cell in column[:20].to_pylist() if cell and "." in cell]
    if any(read_value(cell, ",") is None for cell in pointed):
        return values
    return None if pointed or pc.any(pc.match_substring(column, ".")).as_py() else values


def _read_plain(column: pa.ChunkedArray, mark: str) -> tuple[Array, Mask]:
    """The cells that are bare numbers, at the speed of Arrow, and which cells are something else."""
    if mark == ".":
        try:
            return _floats(column), np.zeros(len(column), bool)
        except pa.ArrowInvalid:
            pass
    column = pc.ascii_trim_whitespace(column)
    plain = pc.match_substring_regex(column, _PLAIN[mark])
    bare = pc.replace_substring(pc.if_else(plain, column, None), ",", ".")
    return _floats(bare).copy(), pc.invert(plain).fill_null(False).to_numpy()


def _floats(column: pa.ChunkedArray) -> Array:
    return column.cast(pa.float64(), safe=False).to_numpy()


def distinct(column: pa.ChunkedArray) -> tuple[list[str], Indices]:
    """The column's distinct texts in order of appearance, and each cell's place among them."""
    column = column.cast(pa.string()).fill_null("")
    texts = pc.unique(column)
    return texts.to_pylist(), pc.index_in(column, texts).to_numpy().astype(np.int64)
