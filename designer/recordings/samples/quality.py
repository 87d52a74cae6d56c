"""Columns that say how far a reading can be trusted. A reading that is marked bad counts as missing.

A historian's long table has one such column. A wide one has one beside each channel, or one for the row.
A machine's own status (OK, ALARM) is no quality: to drop its readings would hide the very faults that matter.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from designer.recordings.names import fold, words
from designer.recordings.numbers import distinct, is_text, sample
from designer.recordings.recording import Mask, Notes, count, quote, quote_all
from edge_runtime.ingest.values import normalize

_QUALITY = {"quality", "qual", "qlty", "qc", "q", "validity", "qualität", "güte", "qualité", "calidad"}
_MAYBE_QUALITY = {"status", "flag", "flags", "state", "statuscode"}
_FILLERS = {"value", "val", "wert", "valeur", "valor", "data", "opc", "i", "code", "pv", "v"}
_GOOD = ("good", "gut", "bon")
_BAD = (
    "bad",
    "uncertain",
    "questionable",
    "invalid",
    "doubtful",
    "schlecht",
    "unsicher",
    "ungültig",
    "mauvais",
)


def is_quality_name(name: str) -> bool:
    """Whether `name` is a word for quality and no more, such as DataQuality. Air Quality is a channel."""
    own = set(words(name))
    return fold(name) in ("dataquality", "opcquality") or (
        bool(own & _QUALITY) and own <= _QUALITY | _FILLERS
    )


def quality_columns(table: pa.Table, places: Sequence[int]) -> dict[int, list[int]]:
    """For each column of quality among the `places` of a wide `table`, the columns that it judges."""
    names = table.column_names
    marked = {place for place in places if set(words(names[place])) & (_QUALITY | _MAYBE_QUALITY)}
    marked |= {place for place in places if _speaks_of_quality(table[place])}
    readings = [place for place in places if place not in marked]
    by_stem = {_stem(names[place]): place for place in reversed(readings)} if marked else {}
    uses = Counter(names)
    judged = {}
    for place in sorted(marked):
        name, stem = names[place], _stem(names[place])
        evident = _speaks_of_quality(table[place], codes=True)
        coded = bool(set(words(name)) & _QUALITY) and _holds_codes(table[place], name)
        one_for_each = (
            place - 1 not in marked and place - 1 in places and (len(marked) > 1 or len(readings) == 1)
        )
        if stem and stem in by_stem and (evident or coded):
            judged[place] = [by_stem[stem]]
        elif one_for_each and (evident or (coded and not stem and uses[name] > 1)):
            judged[place] = [place - 1]
        elif evident and is_quality_name(name):
            judged[place] = readings
    return judged


def bad_readings(column: pa.ChunkedArray, name: str, notes: Notes, of: str = "") -> Mask:
    """The rows that `column`, called `name`, marks as bad. `notes` hear how many, and `of` which channel."""
    texts, codes = distinct(column)
    marks = [normalize(text).lower().removesuffix(".0") for text in texts]
    good = list(map(_is_good, marks))
    if not set(words(name)) & _QUALITY and not fold(name).endswith("quality"):
        good = [
            ok or not (mark.startswith(_BAD) or mark.isdecimal())
            for mark, ok in zip(marks, good, strict=True)
        ]
    elif not any(mark and ok for mark, ok in zip(marks, good, strict=True)):
        # 0 is good in some systems and bad in others, so the usual mark is taken for good.
        usual = Counter(dict(zip(marks, np.bincount(codes).tolist(), strict=True))).most_common(1)[0][0]
        good = [not mark or (mark == usual and not mark.startswith((*_BAD, "false"))) for mark in marks]
    bad = ~np.array(good)[codes]
    if bad.any():
        shown = quote_all((text for text, ok in zip(texts, good, strict=True) if not ok), 4)
        whose = f" of {quote(of)}" if of else ""
        notes.say(f"{count(bad.sum(), 'reading')}{whose} with the quality {shown} will count as missing.")
    return bad


def _is_good(mark: str) -> bool:
    """OPC calls 192 to 219 good; some historians give a percentage."""
    is_code = mark.isdecimal() and len(mark) == 3 and (192 <= int(mark) <= 219 or mark == "100")
    return is_code or mark.startswith(_GOOD) or mark in ("", "ok", "true", "valid")


def _stem(name: str) -> str:
    """The channel's part of a name such as TI101 Quality or TI101.Value (°C)."""
    parts = words(
        re.sub(r"[(\[]([^()\[\]]*)[)\]]", lambda unit: unit[0] if is_quality_name(unit[1]) else "", name)
    )
    return " ".join(word for word in parts if word not in _QUALITY | _MAYBE_QUALITY | _FILLERS)


def _cells(column: pa.ChunkedArray) -> list[str]:
    some = column if is_text(column) else column[:1000].cast(pa.string())
    return [cell.lower().removesuffix(".0") for cell in sample(some, 15)]


def _speaks_of_quality(column: pa.ChunkedArray, codes: bool = False) -> bool:
    """Whether its cells are words such as Good and Bad, or with `codes` also OK and OPC's 192."""
    if not codes and (not is_text(column) or (column[0].as_py() or "")[:1].isdigit()):
        return False
    cells = _cells(column)
    if codes and not cells and is_text(column):  # blank where all is well
        return any(text.lower().startswith(_BAD) for text in distinct(column)[0])
    known = (cell.startswith(_GOOD + _BAD) or (codes and cell in ("ok", "valid", "192")) for cell in cells)
    return 2 * sum(known) > len(cells)


def _holds_codes(column: pa.ChunkedArray, name: str) -> bool:
    """Beside Pump, Pump Q may be its flow. A code is a word or a whole number, and mostly the same one."""
    cells = _cells(column)
    steady = not cells or 2 * Counter(cells).most_common(1)[0][1] > len(cells)
    return (
        steady
        and not any("." in cell or "," in cell for cell in cells)
        and (words(name)[-1] != "q" or len(set(cells)) < 3)
    )
