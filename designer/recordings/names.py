"""What the name of a column says, and finding a column by the name that a user or an artifact gives it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from designer.recordings.recording import quote
from edge_runtime.errors import CusumError, printable, suggest

# The better a name for the time of a reading, the earlier.
_TIME_NAMES = [
    "timestring", "time", "timestamp", "datetime", "lastchanged", "lastupdated", "eventtime", "receivedat",
    "createdat", "unixtime", "date", "zeitstempel", "zeitpunkt", "zeit", "uhrzeit", "datum", "datumzeit",
    "horodatage", "heure", "fecha", "hora", "tijd", "fechahora", "dateheure", "dataora", "dateandtime",
    "tiempo", "czas", "время", "时间", "時間", "日時", "時刻", "elapsedtime", "relativetime", "timeelapsed",
    "epoch", "elapsed", "ts", "t",
]  # fmt: skip
_UNIT = re.compile(r"\s?[(\[][^()\[\]]*[)\]]$")
_ZONE = re.compile(r"[,\s]+(GMT|UTC)\s?[-+][\d:]+$")
_ONE_UNIT = (
    r"(?:[nuµμmchkMG]?(?:V|A|W|Wh|VA|var|VAr|Pa|Hz|bar|g|m|s|l|L|N|Nm|J|S|Ω|[Oo]hms?)|K|C|F|h|d|t|%\s?\w{0,4}|‰"
    r"|[°º]\s?\w?|(?i:deg(?:rees?)?\s?[cfk]?|volts?|amps?|psi[ag]?|rpm|pp[mb]|lux|lx|dba?|min|sec|hrs?|gpm|cfm"
    r"|minutes|seconds|hours|days|percent|mph|ntu|weeks?|units?|hh:mm(?::ss)?))[23²³]?"
)
_IS_UNIT = re.compile(rf"[(\[][^()\[\]]*[)\]]|(?:(?:1|U|{_ONE_UNIT})[/·*])*{_ONE_UNIT}")


def tidy(name: str) -> str:
    """`name` without padding, and with its accents composed in one way."""
    return unicodedata.normalize("NFC", name).strip().strip("\0")


def without_labels(names: Sequence[str]) -> list[str]:
    """`names` without Grafana's labels, as in `flow {host="gw1"}`, unless those tell columns apart."""
    plain = [re.sub(r"(?<=\S)\s*\{[^{}]*=[^{}]*\}$", "", name) for name in names]
    uses = Counter(plain)
    return [short if uses[short] == 1 else name for short, name in zip(plain, names, strict=True)]


def fold(name: str) -> str:
    """The name without what exports vary: letter case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def is_unit(cell: str) -> bool:
    """Whether `cell` is a unit and nothing else.

    >>> is_unit("m³/h"), is_unit("[rel]"), is_unit("Flow m³/h")
    (True, True, False)
    """
    return len(cell) < 30 and bool(_IS_UNIT.fullmatch(cell))


def words(name: str) -> list[str]:
    """The words of `name` in small letters, also where only capitals divide them.

    >>> words("TI101.OPCQuality (raw)")
    ['ti', '101', 'opc', 'quality', 'raw']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def time_rank(name: str) -> int | None:
    """How good the name is for a time column, 0 being best; None if it does not suggest one."""
    if name[:1] in "-0123456789" or len(name) > 100:  # most cells of a table, at no cost
        return None
    word = re.sub(r"[-/.@&+,]", "", fold(_UNIT.sub("", _ZONE.sub("", name))))
    stems = (
        word,
        re.sub(r"(utc|gmt|local|ms|us|ns|s|sec|secs|seconds|min|mins|minutes|h|hr|hrs|hours)$", "", word),
    )
    return next((_TIME_NAMES.index(stem) for stem in stems if stem in _TIME_NAMES), None)


def surely_time(name: str) -> bool:
    """Whether `name` can only be a time's. T and Ts are often temperatures, so they only suggest one."""
    rank = time_rank(name)
    return rank is not None and rank < _TIME_NAMES.index("epoch")


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    fold,
    lambda name: fold(_UNIT.sub("", name)),  # flow (l/min)
    lambda name: fold(re.split(r"[./]", name)[-1]),  # sensor.flow
)


def find(wanted: str, names: Sequence[str]) -> str | None:
    """`wanted` if it is among `names`, or else the only one that is another spelling of it."""
    if wanted in names:
        return wanted
    for spelling in _SPELLINGS:
        if matches := {name for name in names if spelling(name) == fold(wanted)}:
            return matches.pop() if len(matches) == 1 else None
    return None


def require(wanted: str, names: Sequence[str], purpose: str, kind: str = "column") -> str:
    """As `find`, but a `kind` of thing that is not there is refused, with the option (`purpose`) at fault."""
    found = find(wanted, names)
    if found is None:
        hint = printable(suggest(wanted, filter(None, names)))
        raise CusumError(f"there is no {kind} {quote(wanted)} for {purpose}. {hint}")
    return found


def first_named(wanted: Iterable[str], names: Sequence[str]) -> str | None:
    """The one of `names` that spells the earliest of the folded words in `wanted`."""
    folded = {fold(name): name for name in reversed(names)}
    return next((folded[word] for word in wanted if word in folded), None)
