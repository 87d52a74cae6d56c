"""Finding a column that splits the rows into series, such as a machine's name or a tag's number.

To ignore such a column would mix two machines into one. But a column that merely describes each row, such as
a mode or a weekday, must not be taken for one. Series show by taking turns in time, and by one of these:

- they share their times, or each keeps a steady pace that the rows together lack;
- each has its own level, so that readings are closer to the last of their series than to the last row;
- the column is named as an identity is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from designer.recordings.names import time_rank, words
from designer.recordings.numbers import NumberReader, distinct, is_text, sample
from designer.recordings.recording import Indices, Notes
from designer.recordings.times.column import holds_stamps
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_MACHINE_WORDS = (
    "device machine entity sensor serial host station asset tag node meter equipment point object channel "
    "gerät maschine anlage messstelle kanal capteur deveui mac"
)
_MACHINES = set(_MACHINE_WORDS.split())
_IDENTITY_WORDS = "id name address addr source site location topic register title"
_IDENTITIES = _MACHINES.union(_IDENTITY_WORDS.split())
_NUMBERED = (["nr"], ["no"], ["number"])
_DESCRIPTION_WORDS = (
    "state status mode phase step alarm event shift direction weather comment note message "
    "year month week weekday day hour minute second ms sec min wochentag tariff zustand"
)
_DESCRIPTIONS = set(_DESCRIPTION_WORDS.split())
_STATE_WORDS = (
    "0 1 0.0 1.0 run running stop stopped start idle standby load unload open close closed yes no "
    "high low ok heat heating cool cooling day night am pm ein aus mon tue wed thu fri sat sun "
    "monday tuesday wednesday thursday friday saturday sunday"
)
_STATES = {"", *_STATE_WORDS.split()}
_WINDOW = 25_000  # rows in each of the stretches that are looked at
_STEADY = 0.75  # the share of steps that must be near the usual one
_OWN_LEVEL = 0.3  # the most that a reading moves within its series, as a share of its move from row to row


def names_machine(name: str) -> bool:
    """Whether `name` is one for a column of machines or sensors."""
    own = set(words(name))
    return bool(own & _MACHINES) and own <= _IDENTITIES | {"number", "no", "nr"}


def splitting_column(
    reader: NumberReader, places: Sequence[int], times: Array, among: Indices | None = None
) -> int | None:
    """The place of the column that splits the rows into series, or None.

    Args:
        reader: Has the table.
        places: The columns that may split it, and whose numbers may show that one does.
        times: Each row's time.
        among: The rows to look at, if not all.
    """
    table, names = reader.table, reader.table.column_names
    labels = [place for place in places if reader.holds_labels(place)]
    numbers = sorted(set(places) - set(labels))
    candidates = [place for place in labels if not holds_stamps(table[place])]
    candidates += [place for place in numbers if _holds_few_integers(table[place])]
    candidates = [place for place in candidates if time_rank(names[place]) is None]
    if not candidates:
        return None
    rows = _some_rows(times, among)
    evidence = _Evidence(reader, rows, times[rows], numbers[:30])
    columns = [_Candidate.of(table, place, rows, place in labels) for place in candidates[:200]]
    columns.sort(key=lambda column: (not column.named, not column.is_text, -column.codes.max(initial=0)))
    if found := next((column for column in columns if evidence.splits(column)), None):
        return found.place
    # It may take several columns, such as a site and a machine, to tell the rows of one time apart.
    several = [column for column in columns if column.codes.any() and (column.is_text or column.named)][:4]
    if len(several) < 2:
        return None
    codes = np.unique(np.column_stack([column.codes for column in several]), axis=0, return_inverse=True)[1]
    together = replace(several[0], codes=codes.ravel(), describes=True)
    return together.place if evidence.splits(together) else None


def _holds_few_integers(column: pa.ChunkedArray) -> bool:
    cells = sample(column if is_text(column) else column[:1000].cast(pa.string()), 15)
    return (
        bool(cells) and not column.null_count and all(cell.removesuffix(".0").isdecimal() for cell in cells)
    )


def _some_rows(times: Array, among: Indices | None) -> Indices:
    """Oldest first: all rows, or four stretches from the start to the end."""
    rows = np.arange(len(times)) if among is None else among
    rows = rows[np.isfinite(times[rows])]
    rows = rows[np.argsort(times[rows], kind="stable")]
    if len(rows) <= 4 * _WINDOW:
        return rows
    return rows[np.add.outer(np.linspace(0, len(rows) - _WINDOW, 4).astype(int), np.arange(_WINDOW)).ravel()]


@dataclass(frozen=True)
class _Candidate:
    place: int
    codes: Indices  # each row's label, as a number
    is_text: bool
    named: bool  # as an identity
    names_machine: bool
    describes: bool  # by its name or its labels, it is a state or a part of the calendar

    @staticmethod
    def of(table: pa.Table, place: int, rows: Indices, is_text: bool) -> "_Candidate":
        name = table.field(place).name
        labels, codes = distinct(table[place].take(rows))
        describes = bool(set(words(name)) & _DESCRIPTIONS)
        # Sensor 1 is a reading, and Sensor ID is not.
        last = words(name)[-1:]
        named = bool(_IDENTITIES.intersection(words(name) if is_text else last)) or last in _NUMBERED
        named = named and not describes
        are_states = not named and all(label.strip().lower() in _STATES for label in labels)
        return _Candidate(place, codes, is_text, named, names_machine(name), describes or are_states)


class _Evidence:
    """Some `rows` of a table with their `times`, oldest first, and the places of its columns of `numbers`."""

    def __init__(self, reader: NumberReader, rows: Indices, times: Array, numbers: list[int]) -> None:
        self.reader, self.rows, self.times, self.numbers = reader, rows, times, numbers
        self._steps = np.diff(times)
        self._one_clock = _steadiness(self._steps)
        self._values: dict[int, Array | None] = {}

    def splits(self, column: _Candidate) -> bool:
        """The less a column's name and kind suggest series, the more the rows must show."""
        codes, total = column.codes, len(column.codes)
        sizes = np.bincount(codes)
        if not 2 <= len(sizes) <= total / 2 or np.count_nonzero(np.diff(codes)) < (total - sizes.max()) / 2:
            return False
        order = np.argsort(codes, kind="stable")
        within = np.diff(codes[order]) == 0  # the steps from a row to the next of its own series
        steps = np.diff(self.times[order])

        def own_levels() -> bool:
            return self._own_levels(order, within, column.place)

        share_times = np.mean(self._steps == 0) > 0.3 and np.mean(steps[within] == 0) < 0.05
        if share_times:
            return column.is_text or column.named or own_levels()
        fewest = 3 if column.names_machine and column.is_text else 8  # fewer rows may keep a pace by chance
        if column.describes or total - sizes.max() < fewest:
            return False
        each = np.split(steps, np.cumsum(sizes)[:-1] - 1)
        paced = sum(
            (size - 1) * _steadiness(own[-size + 1 :])
            for size, own in zip(sizes, each, strict=True)
            if size > 2
        ) / (total - len(sizes))
        slower = np.median(steps[within]) > 1.5 * np.median(self._steps)
        if paced >= _STEADY and (slower or paced > self._one_clock + 0.02):
            return column.is_text or column.named or own_levels()
        if self._one_clock >= _STEADY:
            return column.names_machine and own_levels()
        return (column.is_text and column.names_machine) or (
            (column.is_text or column.named) and own_levels()
        )

    def _read(self, place: int) -> Array | None:
        if place not in self._values:
            quiet = NumberReader(self.reader.table, self.reader.options, Notes())
            try:
                self._values[place] = quiet.read("", self.reader.table[place].take(self.rows), self.rows)
            except CusumError:  # the series of a long table may differ in their units
                self._values[place] = None
        return self._values[place]

    def _own_levels(self, order: Indices, within: np.ndarray, place: int) -> bool:
        for other in self.numbers:
            if other != place and (values := self._read(other)) is not None:
                across, own = np.abs(np.diff(values)), np.abs(np.diff(values[order]))[within]
                across, own = across[np.isfinite(across)], own[np.isfinite(own)]
                if len(own) > 3 and len(across) and 0 < own.mean() < _OWN_LEVEL * across.mean():
                    return True
        return False


def _steadiness(steps: Array) -> float:
    """The share of `steps` that are near the usual one."""
    if len(steps) < 2 or not (usual := np.median(steps)) > 0:
        return 0.0
    return float(np.mean(np.abs(steps - usual) < 0.15 * usual))
