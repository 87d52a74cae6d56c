"""The date and zone around a time of day, in the spellings of people and programs."""

import re
from dataclasses import dataclass
from datetime import date

_MONTHS = (
    "jan ene|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei|jun juin|jul juil|aug aoû ago|sep"
    "|oct okt|nov|dec dez déc dic"
)
_MONTH = {word: number for number, words in enumerate(_MONTHS.split("|"), 1) for word in words.split()}
_FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|st|nd|rd|th|at|of|de|um|uhr|[年月日]|mo|di|mi|do|fr|sa|so"
)
# Abbreviations with one meaning. CST, IST and BST have several, and need --timezone.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
ZONES |= {"eest": 3, "jst": 9, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_OFFSET = re.compile(r"(?<![\d])([-+])(\d\d?):?(\d\d)?(?![-/.\d])")
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Day:
    """What stands around a time of day."""

    days: dict[str, int]  # days since 1970 under each date order that gives a date
    offset: int | None  # seconds ahead of UTC
    half: str | None  # "am" or "pm"
    vague_zone: bool = False


def parse_day(before: str, after: str) -> Day | None:
    """The date in the text `before` and `after` a time of day, or None. With no text, `days` is {"": 0}."""
    offset = None
    if match := _OFFSET.search(after):
        offset = int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
        after = re.sub(r"\(.*\)|\[.*\]", "", after[: match.start()] + after[match.end() :])
    text = re.sub(r"\b([ap])\.\s?m\.", r"\1m", f"{before} {after}".lower())
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    half = next((word for word in words if word in ("am", "pm")), None)
    months = [month for word in words if (month := _MONTH.get(word[:4]) or _MONTH.get(word[:3]))]
    zones = [word for word in words if word in ZONES or re.fullmatch(r"[a-z]{1,3}[sd]t", word)]
    if len(words) > bool(half) + len(months) + len(zones):
        return None
    if offset is None and zones and zones[0] in ZONES:
        offset = ZONES[zones[0]] * 3600
    days = _days(text, months[0] if months else None)
    return Day(days, offset, half, offset is None and bool(zones)) if days else None


def _days(text: str, month: int | None) -> dict[str, int]:
    numbers = re.findall(r"[0-9]+", text)
    if not numbers and month is None:
        return {"": 0}
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if month is not None and len(numbers) == 2:
        numbers.insert(1, str(month))
    if len(numbers) != 3:
        return {}
    readings = {order: _ordinal(dict(zip(order, numbers, strict=True))) for order in ("dmy", "mdy", "ymd")}
    if month is not None:  # the month is certain, so only the year's place can be in doubt
        readings["mdy"] = readings["dmy"]
    if len(numbers[0]) == 4:
        readings = dict.fromkeys(readings, readings["ymd"])
    return {order: days for order, days in readings.items() if days is not None}


def _ordinal(parts: dict[str, str]) -> int | None:
    if len(parts["y"]) not in (2, 4) or len(parts["m"]) > 2 or len(parts["d"]) > 2:
        return None
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])).toordinal() - _EPOCH
    except ValueError:
        return None


def usual_orders(spelling: str) -> tuple[str, ...]:
    """The date orders in use with the punctuation of this `spelling`. Few write the month first with dots."""
    if re.search(r"\d\.\s?\d+\.", spelling):
        return ("dmy",)
    return ("dmy", "mdy", "ymd") if re.search(r"\d-\d+-", spelling) else ("dmy", "mdy")
