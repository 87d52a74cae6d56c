"""What the header says about a time column: the unit of its numbers, and the zone of its stamps."""

import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from designer.recordings.names import words
from designer.recordings.times.dates import ZONES

_UNIT_WORDS = {
    "ns": "ns nanoseconds",
    "us": "us µs μs usec micros microseconds",
    "ms": "ms msec millis millisecond milliseconds millitm",
    "s": "s sec secs second seconds sek sekunden",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours std stunden heures horas",
    "d": "d day days tage jours",
}
_UNITS = {word: unit for unit, spellings in _UNIT_WORDS.items() for word in spellings.split()}
_OFFSET = re.compile(r"(?:(?:GMT|UTC) ?|[(\[]|^)([-+−]) ?(\d\d?)(?::?([0-5]\d))?\b(?![-/.]\d)")
_PLACE = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_WITH_SUMMER = {"cet/cest": "Europe/Berlin", "mez/mesz": "Europe/Berlin", "eet/eest": "Europe/Athens"}
_ZONE_TITLE = re.compile(r"(?i)(?:time[ _]?zone|zeitzone|fuseau horaire|zona horaria|utc offset)[\s:=]*(.*)")


def time_unit(name: str, below: str) -> str | None:
    """The unit of time in a column's `name`, or in the cell `below` it in a row of units.

    >>> time_unit("Time [min]", ""), time_unit("Time", "hours"), time_unit("Time", "")
    ('min', 'h', None)
    """
    for found in (words(name)[1:][-1:], words(below) if len(words(below)) == 1 else [], words(name)[:1]):
        if found and found[0] in _UNITS and (len(found[0]) > 1 or found != words(name)[:1]):
            return _UNITS[found[0]]
    return None


def stated_zone(captions: list[str], titles: list[str]) -> str | int | None:
    """The zone that a time column's `captions` name, or else the `titles` above the table.

    The result is a zone's name or the seconds ahead of UTC.

    >>> stated_zone(["Date Time, GMT-05:00"], []), stated_zone(["Time"], ["Time zone: Europe/Oslo"])
    (-18000, 'Europe/Oslo')
    """
    lines = [found[1] for title in titles if (found := _ZONE_TITLE.search(title))]
    return next((zone for text in (*captions, *lines) if (zone := _zone(text[:200])) is not None), None)


def _zone(text: str) -> str | int | None:
    for place in _PLACE.findall(text):
        try:
            return ZoneInfo(place).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            continue  # Date/Time
    if (found := _OFFSET.search(text)) and int(found[2]) <= 14:
        return (1 if found[1] == "+" else -1) * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    if both := next((zone for pair, zone in _WITH_SUMMER.items() if pair in text.lower()), None):
        return both
    hours = {ZONES[word] for word in words(text) if word in ZONES and (word.upper() in text or word == "utc")}
    return 3600 * hours.pop() if len(hours) == 1 else None
