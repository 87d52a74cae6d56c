"""Reading one value from text, alike in a live message and in a cell of an export.

People and devices write a reading in many ways: `12.5`, `12,5`, `1 234,5`, `14.5 V`, `on`, `unavailable`.
A detector is fitted on an export and then runs on messages, so both must come to the same number.
The unit is handed back with the number, so that the caller can notice when `950 W` turns into `1.2 kW`.
"""

import math
import re
import unicodedata

Value = tuple[float, str]  # a number, NaN for a missing reading, and its unit, "" for none

SWITCH_WORDS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}
MAX_LENGTH = 400  # characters; the largest float, written in full, has 309 digits

_MISSING = re.compile(
    r"|-+|[–—?]|[-+]?(nan|inf|infinity|∞)|n/?a|<na>|nat|null|\\n|none|nil|unavailable|unknown|undefined|bad"
    r"|no ?data|#n/?[av]|#[a-z/0]+[!?]|##+"
)
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
# By decimal mark. The other mark, a space or an apostrophe may group thousands.
# Accountants and some historians write a negative number as (12.5) or 12.5-.
_SPELLED = {
    mark: re.compile(
        rf"(?!0[xX])(?P<sign>[-+(]?)[$€£]?(?P<whole>[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d*)"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?(?P<end>[-)]?)\s*"
        r"(?P<unit>(?:[^\d\s.,:;/+()_-]|(?<=\s)1/(?=[a-z]))\S{0,11}(?: [A-Z])?)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_RAISED_DIGIT = re.compile(r"\d[²³¹⁰-⁹¼-¾]")


def read_value(text: str, decimal: str | None = None, switch: bool = True) -> Value | None:
    """The number in a text, with its unit. NaN if the text says that there is no reading; else None.

    Args:
        text: One cell or field.
        decimal: The decimal mark, "." or ",", if it is known. If not, the text must show it.
            `1.234` is then a fraction, and `1,234` is not read, since it may be either.
        switch: Whether true, false, on and off count as 1 and 0.

    >>> read_value("14.5 V"), read_value("1.234,5"), read_value("ON"), read_value("unavailable")
    ((14.5, 'V'), (1234.5, ''), (1.0, ''), (nan, ''))
    >>> read_value("ERR"), read_value("1,234"), read_value("1,234", decimal=",")
    (None, None, (1.234, ''))
    """
    if len(text) > MAX_LENGTH:
        return None
    if decimal != "," and _PLAIN.fullmatch(text):  # nearly every value
        return _finite(float(text), "")
    text = normalize(text)
    if (word := text.lower()) in SWITCH_WORDS:
        return (SWITCH_WORDS[word], "") if switch else None
    if is_missing(word):
        return math.nan, ""
    if decimal:
        return _spelled(text, decimal)
    point = _spelled(text, ".")
    if "," not in text and point:
        return point
    comma = _spelled(text, ",")
    return None if point and comma and point != comma else point or comma


def is_missing(text: str) -> bool:
    """Whether `text` is empty, or one of the words that devices and spreadsheets have for no reading.

    >>> is_missing("#N/A"), is_missing("-inf"), is_missing("0")
    (True, True, False)
    """
    return bool(_MISSING.fullmatch(text.lower()))


def normalize(text: str) -> str:
    """`text` without padding, and with plain characters for typographic spaces, minus signs and digits."""
    if not text.isascii() and not _RAISED_DIGIT.search(text):  # NFKC would make 102 of 10²
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.strip(" \t\r\n\0")


def _spelled(text: str, mark: str) -> Value | None:
    match = _SPELLED[mark].fullmatch(text)
    if not match or not (match["whole"] or match["part"]) or (match["sign"] == "(") != (match["end"] == ")"):
        return None
    if (unit := match["unit"] or "")[:1].isnumeric() and not unit.startswith("1/"):
        return None
    whole = "".join(filter(str.isdigit, match["whole"]))
    size = float(f"{whole}.{match['part'] or 0}{match['power'] or ''}")
    return _finite(-size if match["sign"] == "-" or match["end"] else size, unit)


def _finite(number: float, unit: str) -> Value | None:
    return None if math.isinf(number) else (number, unit)
