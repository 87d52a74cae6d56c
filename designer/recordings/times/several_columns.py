"""A time that is spread over several columns, put together as one column of text.

The date is one column, or a year with a month and a day, or a year with a day of the year. The time of day is
a clock, or a number: an hour, 930 for 9:30, or seconds. Minutes, seconds and milliseconds may follow.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import fold, surely_time, words
from designer.recordings.numbers import NumberReader, distinct, is_text, sample
from designer.recordings.recording import Notes
from designer.recordings.tables.annotations import unit_of
from designer.recordings.times.captions import time_unit
from designer.recordings.times.dates import ZONES
from designer.recordings.times.numeric_parts import (
    as_clock,
    as_dates,
    as_digits,
    clock_readings,
    most_regular,
)
from designer.recordings.times.stamps import Stamps
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_ROLE_WORDS = {
    "year": "year yr yyyy yy jahr année annee an año ano anno jaar år rok год 年",
    "month": "month mo mon mm monat mois mes mês mese maand månad месяц 月",
    "day": "day dy dd da tag jour día dia giorno dag день 日",
    "day of the year": "doy dayofyear yday jday julianday julian",
    "hour": "hour hr hh stunde std heure hora ora uur timme час 时 時 hourending he hhmm hrmn hourminute",
    "minute": "minute min mn mi minuto minuut minut минута 分",
    "second": "second sec ss seconds sekunde sek seconde segundo secondo 秒",
    "millisecond": "ms msec millis millisecond milliseconds millitm",
}
_ROLES = {word: role for role, spellings in _ROLE_WORDS.items() for word in spellings.split()}
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second", "millisecond")
_FINER = (("minute", 60.0, 3600.0), ("second", 1.0, 60.0), ("millisecond", 1e-3, 1.0))  # size, and the whole
_ONLY_CLOCK = re.compile(r"\d?\d:\d\d(?!.*(\d[-/.]\w+[-/.]\d|\s\d{4}\b)).{0,30}")
_BARE = re.compile(r"(?<![-+\d:])\d?\d:[\d:.,]+$")  # a clock with nothing after it
_SUFFIX = re.compile("|".join([r"(?i:[ap]\.?m\.?)", *(zone.upper() for zone in ZONES if len(zone) > 1)]))


@dataclass(frozen=True)
class Spread:
    """A column of `text`, made of the columns at these `places`."""

    text: pa.ChunkedArray
    places: tuple[int, ...]


class TimeParts:
    """Finds the parts of a time in the table of a `reader`: in any column, or in those `named`."""

    def __init__(self, reader: NumberReader, named: list[int] | None = None) -> None:
        self._reader, self._table, self._named = (
            replace(reader, notes=Notes()),
            reader.table,
            named is not None,
        )
        self._names = reader.table.column_names
        self._places = named or list(range(len(self._names)))
        self._roles = _roles(self._names, self._places)
        if (
            named
            and len(self._roles) < len(named)
            and all(self._numbers(place) is not None for place in named)
        ):
            self._roles = dict(zip(_IN_ORDER, named, strict=False))

    def calendar(self) -> Spread | None:
        """The date from a year and its month and day, or its day of the year."""
        if (years := self._part("year", 0, 2200)) is None:
            return None
        years = np.where(years < 70, years + 2000, np.where(years < 100, years + 1900, years))
        months, days = self._part("month", 1, 12), self._part("day", 1, 31)
        if months is None and "month" in self._roles and is_text(self._table[self._roles["month"]]):
            month_text = self._table[self._roles["month"]]  # by name
        else:
            month_text = None if months is None else as_digits(months)
        if month_text is not None and days is not None:
            text = pc.binary_join_element_wise(as_digits(years), month_text, as_digits(days), "-")
            return Spread(text, tuple(self._roles[role] for role in _IN_ORDER[:3]))
        role = "day" if month_text is None and "day of the year" not in self._roles else "day of the year"
        if (days := self._part(role, 1, 366)) is None:
            return None
        first = (np.nan_to_num(years) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
        return Spread(
            as_dates(np.where(np.isnan(years), np.nan, first + days - 1)),
            (self._roles["year"], self._roles[role]),
        )

    def bare_clock(self) -> Spread | None:
        """The hours of a table that has hours and minutes side by side, but no date."""
        hours, minutes = self._part("hour", 0, 24), self._part("minute", 0, 59)
        if hours is None or minutes is None or self._roles["minute"] != self._roles["hour"] + 1:
            return None
        return Spread(as_clock(3600 * hours), (self._roles["hour"],))

    def with_clock(self, whole_days: Spread) -> Spread:
        """`whole_days` joined to their time of day, if a column has that."""
        # A spreadsheet's dates come with a midnight.
        date = replace(whole_days, text=pc.replace_substring_regex(whole_days.text, r"[ T]00:00(:00)?$", ""))
        others = sorted(
            set(self._places) - set(date.places), key=lambda place: abs(place - date.places[-1] - 0.1)
        )
        near = others[:3] + [place for place in others[3:] if self._named or surely_time(self._names[place])]
        for place in near:
            if self.is_clock(place):
                return self.with_suffix(_joined(date, self._table[place], place))
        codes = distinct(date.text)[1]
        for place in ([self._roles["hour"]] if "hour" in self._roles else []) + near:
            if (seconds := self._numeric_clock(place, codes)) is not None:
                return _joined(date, as_clock(seconds), place)
        return whole_days

    def is_clock(self, place: int) -> bool:
        """Whether the column at `place` has times of day without dates."""
        return self._mostly(place, _ONLY_CLOCK)

    def with_suffix(self, stamp: Spread) -> Spread:
        """The `stamp` joined to a column of AM and PM, or of zones, right after it."""
        place = stamp.places[-1] + 1
        if (
            place < len(self._names)
            and self._mostly(place, _SUFFIX)
            and all(map(_BARE.search, sample(stamp.text, 5)))
        ):
            return _joined(stamp, self._table[place], place)
        return stamp

    def refined(self, stamps: Stamps, places: tuple[int, ...]) -> tuple[Stamps, tuple[int, ...]]:
        """`stamps`, from the columns at `places`, with minutes, seconds and milliseconds from others."""
        for role, size, whole in _FINER:
            if (
                role not in self._roles
                or self._roles[role] in places
                or np.nanmax(stamps.seconds % whole, initial=0)
            ):
                continue
            values = self._numbers(self._roles[role])
            if values is None or not 0 <= np.nanmin(values) <= np.nanmax(values) * size <= whole:
                continue
            # A duration may be called ms too, so it must stand beside the time, unless an hour leads to it.
            beside = abs(self._roles[role] - places[-1]) == 1 or self._roles.get("hour") in places
            if self._named or (
                beside and ((len(places) > 1 and _constant(values)) or _has_ties(stamps.seconds))
            ):
                stamps = replace(stamps, seconds=np.round(stamps.seconds + size * values, 6))
                places += (self._roles[role],)
        return stamps, places

    def _numeric_clock(self, place: int, dates: np.ndarray) -> Array | None:
        name, is_hour = self._names[place], place == self._roles.get("hour")
        if not (is_hour or self._named or surely_time(name)) or (values := self._numbers(place)) is None:
            return None
        if not (self._named or dates.max() + 1 < len(dates) or _constant(values)):
            return None  # a duration on each day, such as hours of sunshine
        stated = self._reader.options.time_format
        unit = stated or (None if is_hour else time_unit(name, unit_of(self._table, place)))
        readings = clock_readings(values)
        if unit or (is_hour and "h" in readings):
            readings = {unit or "h": readings[unit or "h"]} if (unit or "h") in readings else {}
        elif is_hour:
            readings.pop("s", None)
        counts_on = (
            not (np.diff(values) < 0).any() and dates.any()
        )  # through midnight, so it is no time of day
        if not readings or (counts_on and not is_hour and not self._named and not _constant(values)):
            return None
        return most_regular(readings, name, values)

    def _mostly(self, place: int, pattern: re.Pattern[str]) -> bool:
        cells = sample(self._table[place]) if is_text(self._table[place]) else []
        return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)

    def _numbers(self, place: int) -> Array | None:
        column = self._table[place]
        if place == self._roles.get("hour") and is_text(column):  # a meter's 09-10
            column = pc.replace_substring_regex(column, r"^(\d\d?) ?- ?\d\d?$", r"\1")
        try:
            values = self._reader.read(self._names[place], column, np.arange(len(column)))
        except CusumError:
            return None  # it is refused later, as a channel
        return values if values is not None and np.isfinite(values).any() else None

    def _part(self, role: str, least: int, most: int) -> Array | None:
        values = self._numbers(self._roles[role]) if role in self._roles else None
        if values is None or np.nanmax(values % 1) or np.mean((least <= values) & (values <= most)) < 0.9:
            return None
        return np.where((least <= values) & (values <= most), values, np.nan)


def _roles(names: list[str], places: list[int]) -> dict[str, int]:
    roles: dict[str, int] = {}
    has_max = any(fold(name) == "max" for name in names)
    for place in places:
        word = "".join(words(re.sub(r"\s*[(\[].*", "", names[place])))
        role = "minute" if word == "mm" and "month" in roles else _ROLES.get(word)
        if role and not (word == "min" and has_max):
            roles.setdefault(role, place)
    return roles


def _constant(values: Array) -> bool:
    return bool(np.nanmin(values) == np.nanmax(values))


def _has_ties(seconds: Array) -> bool:
    return bool(np.mean(np.diff(seconds, prepend=np.nan) == 0) > 0.2)


def _joined(first: Spread, column: pa.ChunkedArray, place: int) -> Spread:
    return Spread(pc.binary_join_element_wise(first.text, column, " "), (*first.places, place))
