"""Rows among the data that are no data: remarks, empty rows, totals, and the header of another table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.recording import Notes, quote, quote_all
from designer.recordings.tables.layout import Layout
from designer.recordings.tables.rows import DATE, NUMBER, TEXT, Row
from edge_runtime.errors import CusumError

_SUMMARY = re.compile(
    r"(grand )?totals?:?|sum(me)?:?|average|mean|gesamt|min(imum)?|max(imum)?", re.IGNORECASE
)


def only_data(table: pa.Table, layout: Layout, notes: Notes) -> pa.Table:
    """`table`, which has this `layout`, without such rows. `notes` are told of totals."""
    table = _without_empty_rows(_without_remarks(table), only_at_end=not layout.has_time)
    _check_no_other_header(table, layout)
    return _without_footer(table, notes)


def _without_remarks(table: pa.Table) -> pa.Table:
    unwanted = pc.or_kleene(pc.starts_with(table[0], "# "), pc.equal(table[0], "```")).fill_null(False)
    return table.filter(pc.invert(unwanted)) if pc.any(unwanted).as_py() else table


def _check_no_other_header(table: pa.Table, layout: Layout) -> None:
    """Under a header that shares no name with the first, the columns may be anything."""
    places = [place for place, kind in enumerate(layout.kinds[: table.num_columns]) if kind in (DATE, NUMBER)]
    if len(places) < 2:
        return

    def row_at(index: int) -> Row:
        return Row([(table[place][index].as_py() or "").strip() for place in places[:20]])

    words = pc.greater(table[places[0]], ":")  # letters sort after digits
    for index in np.flatnonzero(words.fill_null(False).to_numpy()[:-1])[:100].tolist():
        row = row_at(index)
        are_names = set(row.kinds) == {TEXT} and len(set(row.cells)) == len(row.cells)
        below = map(row_at, range(index + 1, min(index + 4, len(table))))
        data_follow = any(set(other.kinds) <= {DATE, NUMBER} for other in below)
        if are_names and data_follow and (row.names_time or not layout.has_time):  # else a logger's message
            raise CusumError(
                f"row {index + 1:,} is another header, with other names: {quote_all(row.cells, 4)}. "
                "Split the file there, or give --header-line to start at it."
            )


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
