"""Where the table stands in a text: its separator, the names and units of its columns, and its first row."""

import re
from collections import Counter
from dataclasses import dataclass

from designer.recordings.limits import MAX_LINE_BYTES
from designer.recordings.names import is_unit
from designer.recordings.options import ReadOptions
from designer.recordings.recording import quote
from designer.recordings.tables.header import find_header
from designer.recordings.tables.rows import DATE, NUMBER, TEXT, Row, split_rows
from edge_runtime.errors import CusumError
from edge_runtime.host.csv_cells import original_text

_HEAD_BYTES = 1 << 22
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([{\["\]]|[-+.\deE]++\s*,|(null|true|false|NaN)\b))')


@dataclass(frozen=True)
class Layout:
    """How to read a table."""

    separator: str
    names: list[str]
    units: list[str]  # from a row of units, "" where there is none
    kinds: str  # of the cells in the first row of data
    header: Row | None
    titles: list[Row]  # the rows above the header
    start: int  # the byte at which the data begin

    @property
    def has_time(self) -> bool:
        """Whether a column seems to hold the time."""
        return bool(self.header and self.header.names_time) or DATE in self.kinds


def check_is_table(text: bytes) -> None:
    """Refuse a `text` that is JSON, markup or no text, or that has a line too long for a row."""
    if _JSON.match(text, 0, 1000):
        raise CusumError("the file is JSON, not a table. Export the recording as CSV, xlsx or Parquet.")
    if text[:1000].count(0) > 20 or text[:1000].lstrip()[:2] in (b"<!", b"<?"):
        raise CusumError("the file is not a table. Export the recording as CSV, xlsx or Parquet.")
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        end = start + MAX_LINE_BYTES + 1
        if (last := text.rfind(b"\n", start, end)) < 0 and (last := text.rfind(b"\r", start, end)) < 0:
            number = text.count(b"\n", 0, start) + 1
            raise CusumError(
                f"line {number:,} is over the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Remove it, or export the recording with a line for each time."
            )
        start = last + 1


def find_layout(text: bytes, options: ReadOptions) -> Layout:
    """The layout of the table in `text`, as far as `options` do not state it."""
    lines = _head(text, options.header_line or 0)
    separator = options.separator or _declared_separator(lines) or _separator(lines)
    rows = _rows(lines, separator)
    if not rows and len(text[:_HEAD_BYTES].strip()) > 100_000:
        raise CusumError("the file is not a table: its first cell does not end. Look for a quote left open.")
    if not rows:
        raise CusumError("the file is empty. Export the recording again.")
    header = find_header(rows) if options.header_line is None else _header_at(rows, options.header_line)
    return layout_under(header, rows, separator)


def layout_under(header: Row | None, rows: list[Row], separator: str) -> Layout:
    """The layout of the table that has this `header`, which is one of its first `rows`."""
    below = [row for row in rows if header is None or row.line > header.line]
    first = next((row for row in below if not row.is_remark() and _begins_data(row, header)), None)
    if first is None:
        raise CusumError(
            f"no row of numbers follows {quote(separator.join((header or rows[0]).cells))}. "
            "Export the recording again, or check --separator and --header-line."
        )
    titles = [row for row in rows if row.line < (header or first).line and row.filled]
    if header is None:
        names = _numbered(first)
        return Layout(separator, names, [""] * len(names), first.kinds, None, titles, first.start)
    between = [_cells(row, len(header.cells)) for row in below if row.line < first.line and row.filled]
    above = [_cells(row, len(header.cells)) for row in titles[-2:] if row.extent <= header.extent]
    unit_rows = between or [cells for cells in above if all(map(is_unit, filter(None, cells)))]
    units = max(unit_rows, key=lambda cells: sum(map(is_unit, cells)), default=[""] * len(header.cells))
    names = _told_apart(_cells(header, len(header.cells)), between, above[::-1], first)
    return Layout(separator, names, units, first.kinds, header, titles, first.start)


def _begins_data(row: Row, header: Row | None) -> bool:
    if row.is_gap():  # a blank row is only spacing, unless no time would show that a sample is missing
        return bool(row.filled) or not (header is None or header.names_time)
    units = sum(is_unit(cell) or cell == "1" for cell in row.filled)  # 1 is the unit of a pure number
    words = row.kinds.count(TEXT)
    return row.data > 0 and not (header and 2 * words > len(row.filled) and 2 * units > len(row.filled))


def _head(text: bytes, skipped: int) -> list[bytes]:
    """Enough lines to see past any titles; fewer where they are long."""
    lines = text[:_HEAD_BYTES].splitlines(keepends=True)
    long = min(map(len, lines[skipped + 30 : skipped + 60]), default=0) > 200
    return lines[: skipped + (60 if long else 400)]


def _rows(lines: list[bytes], separator: str) -> list[Row]:
    rows = split_rows(lines, separator)
    if separator != " ":
        return rows
    # Columns that spaces align have padding at the end, and the # before their names stands apart.
    for row in rows:
        if not row.cells[-1] and len(row.cells) > 1:
            row.cells.pop()
        if row.cells[0] == "#" and len(row.cells) > max(1, len(rows[-1].cells)):
            row.cells[:2] = [f"# {row.cells[1]}"]
    return rows


def _declared_separator(lines: list[bytes]) -> str | None:
    declared = re.match(rb'"?sep=([\t -~])"?\s*$', lines[0]) if lines else None
    return declared[1].decode() if declared else None


def _separator(lines: list[bytes]) -> str:
    """The first that splits most rows alike, for choice with a header. A tab stands for none at all."""
    headerless = None
    for separator in "\t;|, ":
        if not any(separator.encode() in line for line in lines):
            continue
        with_remarks = _rows(lines, separator)
        rows = [row for row in with_remarks if not row.is_remark()]
        last = rows[-max(len(rows) // 2, 8) :]  # titles may outnumber the data
        if sum(len(row.cells) > 1 for row in last if row.data) <= len(last) / 4:
            continue
        header = find_header(with_remarks)
        widths = {len(row.cells) for row in rows if row.data and (not header or row.line > header.line)}
        if separator == " " and (
            headerless or len(widths) > 1 or any(row.data < len(row.filled) for row in rows[-1:])
        ):
            continue
        if header and len(header.cells) > 1 and (not headerless or widths == {len(header.cells)}):
            return separator
        one_column = max(widths, default=0) == 2 and len(rows[0].cells) == 1  # a name over decimal commas
        if header is None and not one_column:
            headerless = headerless or separator
    return headerless or "\t"


def _header_at(rows: list[Row], line: int) -> Row | None:
    header = next((row for row in rows if row.line == line), None)
    if header is None and line:
        raise CusumError(f"line {line} is empty, so it is not the header. Check --header-line.")
    return header


def _cells(row: Row, width: int) -> list[str]:
    """Without the marks that keep a name from being read as data, or as a formula."""
    cells = [re.sub(r"^#\s*(?=[^\d\s]|$)", "", row.cells[0]), *row.cells[1:width]]
    return [*map(original_text, cells), *[""] * (width - len(cells))]


def _told_apart(names: list[str], below: list[list[str]], above: list[list[str]], first: Row) -> list[str]:
    """Where a name stands over several columns, a row beneath or above may tell which is which."""
    if below:  # a name that is merged over several cells is saved in the first alone
        for place in range(2, min(len(names), len(first.kinds))):
            if not names[place] and below[0][place] and first.kinds[place - 1] == NUMBER:
                names[place] = names[place - 1]
    uses = Counter(names)
    repeated = [place for place, name in enumerate(names) if name and uses[name] > 1]
    ways = [(cells, "{name} ({other})") for cells in below]
    ways += [(_spread(cells), "{other} {name}") for cells in above]
    for cells, form in ways if repeated else ():
        told = list(names)
        for place in repeated:
            other = cells[place].strip("()[]")
            told[place] = form.format(name=names[place], other=other) if other else names[place]
        readings = [told[place] for place in repeated if first.kinds[place : place + 1] not in (DATE, TEXT)]
        if len(set(readings)) == len(readings) and len({told[place] for place in repeated}) > 1:
            return told
    return names


def _spread(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _numbered(row: Row) -> list[str]:
    """With no header the channels are x1, x2, …, as in a spec that gives only their count."""
    time = ["time"] if row.kinds[0] == DATE else []
    return time + [f"x{number + 1}" for number in range(len(row.cells) - len(time))]
