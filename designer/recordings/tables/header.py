"""Which row has the columns' names: the one that best explains the data beneath it.

Loggers put titles, a line about the station and whole tables of settings above the names, and units below.
So the data are found first, as the longest run of rows with readings. The rows of words above that run are
then judged by how many of its columns they name, and by how few columns they name that it does not have.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

from designer.recordings.names import is_unit, surely_time
from designer.recordings.tables.rows import DATE, EMPTY, NUMBER, TEXT, Row


@dataclass(eq=False)
class _Block:
    """A run of rows with `data`, and the rows of `words` between it and the run before."""

    words: list[Row] = field(default_factory=list)
    data: list[Row] = field(default_factory=list)

    @cached_property
    def kinds(self) -> str:
        """What each column mostly holds."""
        columns = zip_longest(*(row.kinds for row in self.data[-40:]), fillvalue=EMPTY)
        usual = (Counter(kind for kind in column if kind != EMPTY).most_common(1) for column in columns)
        return "".join(most[0][0] if most else EMPTY for most in usual).rstrip(EMPTY)

    def columns(self, *kinds: str) -> list[int]:
        return [place for place, kind in enumerate(self.kinds) if kind in kinds]

    def weight(self) -> tuple[int, int]:
        """Settings and totals seldom have a time in each row, so rows with one count first."""
        timed = sum(DATE in row.kinds and NUMBER in row.kinds for row in self.data)
        return timed if 2 * timed > len(self.data) and timed > 1 else 0, len(self.data)


def find_header(rows: list[Row]) -> Row | None:
    """The row of names among the first `rows` of a table, or None if it has none."""
    blocks = _blocks(rows)
    if not blocks:
        return None
    main = max(reversed(blocks), key=_Block.weight)
    header = _best_above(rows, main.data[0].line, main)
    # A header may come again, and a message may interrupt the data. The table begins at the first part.
    for block in blocks[: blocks.index(main)]:
        if _continues(block, main, header):
            return _best_above(rows, block.data[0].line, block)
    return header


def _blocks(rows: list[Row]) -> list[_Block]:
    blocks = [_Block()]
    rows = [row for row in rows if not row.is_remark() and not row.is_gap()]
    for index, row in enumerate(rows):
        # Mostly words, but no names if the next row has its numbers in the same places.
        alike = any(
            other.kinds == row.kinds for other in rows[max(index - 1, 0) : index + 2] if other is not row
        )
        if not row.could_be_names() or (row.data and alike and not row.names_time):
            blocks[-1].data.append(row)
        elif blocks[-1].data:
            blocks.append(_Block([row]))
        else:
            blocks[-1].words.append(row)
    if len(blocks) == 1 and not blocks[0].data and rows[1:] and rows[-1].data:  # one row, rich in labels
        return [_Block(rows[:-1], rows[-1:])]
    return [block for block in blocks if block.data]


def _continues(earlier: _Block, main: _Block, header: Row | None) -> bool:
    """Whether two blocks are parts of one table, by their names or else by what their columns hold."""
    if header and _is_complete(header, main):
        names = set(header.filled)
        if any(2 * len(names.intersection(row.filled)) >= max(len(names), 3) for row in earlier.words):
            return len(earlier.data) > 1 or earlier.columns(DATE) == main.columns(DATE)
        if len(earlier.data) < 3 and not any(_is_complete(row, earlier) for row in earlier.words):
            return False  # a title with a date or a number
    if earlier.columns(DATE) and main.columns(DATE) and earlier.weight()[0] > 2:
        return earlier.columns(DATE)[0] == main.columns(DATE)[0] and TEXT not in earlier.kinds[:1]
    pairs = list(zip_longest(earlier.kinds, main.kinds, fillvalue=EMPTY))
    mostly_same = 2 * sum(first == second != EMPTY for first, second in pairs) > len(pairs)
    no_conflict = all(first == second or EMPTY in (first, second) for first, second in pairs)
    return mostly_same and no_conflict and len(earlier.kinds) <= max(len(row.cells) for row in main.data)


def _best_above(rows: list[Row], line: int, block: _Block) -> Row | None:
    above = [row for row in rows if row.line < line and not row.is_gap()]
    best = _best([row for row in above if not row.is_remark()], block)
    if best and _is_complete(best, block):
        return best
    # NumPy and many loggers write the header as a remark, and some call their first column #.
    widths = {len(row.cells) for row in block.data}
    last_remarks = [row for row in above[-3:] if row.cells[0].startswith("#")]
    fitting = [row for row in last_remarks if len(row.cells) in widths or _names_time(row, block)]
    return _best([row for row in above if row is best or row in fitting], block)


def _best(rows: list[Row], block: _Block) -> Row | None:
    """Going up from the data, a row takes the place of the best so far only if it explains more."""
    best, needed = None, len(block.columns(DATE, NUMBER, TEXT))
    for row in reversed(rows):
        settled = best is not None and _is_complete(best, block)
        if not row.could_be_names():
            if settled or (best and len(_over_data(best, block)) == needed):
                break
            continue
        covers = 2 * len(row.cells) > needed and 2 * len(_over_data(row, block)) >= needed
        if covers and (best is None or _explains_more(row, best, block, settled)):
            best = row
    return best


def _explains_more(upper: Row, best: Row, block: _Block, settled: bool) -> bool:
    timed, best_timed = _names_time(upper, block), _names_time(best, block)
    if upper.extent > max(best.extent, len(block.kinds)) and settled and timed <= best_timed:
        return False  # it is about something else: the station, or another table
    units, best_units = _holds_units(upper, block), _holds_units(best, block)
    if best_units and not units and upper.end == best.start:
        as_full = len(_over_data(upper, block)) >= len(_over_data(best, block))
        if timed > best_timed or (timed == best_timed and as_full):
            return True
    if units and not best_units and timed <= best_timed:
        return False
    return _merit(upper, block) > _merit(best, block)


def _merit(row: Row, block: _Block) -> tuple[int, bool, int]:
    names = set(_over_data(row, block))
    return len(names), _names_time(row, block), -sum(len(name) > 1 and is_unit(name) for name in names)


def _over_data(row: Row, block: _Block) -> list[str]:
    cells = zip(row.cells, block.kinds, strict=False)
    return [cell for cell, kind in cells if cell not in ("", "-") and kind != EMPTY]


def _names_time(row: Row, block: _Block) -> bool:
    places = block.columns(DATE) or block.columns(NUMBER)
    return any(surely_time(row.cells[place]) for place in places if place < len(row.cells))


def _holds_units(row: Row, block: _Block) -> bool:
    cells = [cell for cell, kind in zip(row.cells, block.kinds, strict=False) if cell and kind == NUMBER]
    units = list(filter(is_unit, cells))
    only_letters = all(len(unit) == 1 and unit.isalpha() for unit in units)  # A and V are names too
    if only_letters:
        return len(units) == len(cells) > 0 and not _names_time(row, block)
    return 2 * len(units) >= len(cells)


def _is_complete(row: Row, block: _Block) -> bool:
    """Whether the row leaves nothing to wish for: a different name for each column, bar the first."""
    needed = len(block.columns(DATE, NUMBER, TEXT))
    named = len(set(_over_data(row, block))) + (not row.cells[0])
    return named >= needed and not _holds_units(row, block)
