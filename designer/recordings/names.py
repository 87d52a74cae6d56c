"""Finding a column by the name that a user or an artifact gives it."""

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
    "horodatage", "heure", "fecha", "hora", "tijd", "epoch", "elapsed", "ts", "t",
]  # fmt: skip
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().strip("\0")


def without_labels(names: Sequence[str]) -> list[str]:
    """Grafana writes `flow {host="gw1"}`. The labels stay only where they tell columns apart."""
    plain = [re.sub(r"(?<=\S)\s*\{[^{}]*=[^{}]*\}$", "", name) for name in names]
    uses = Counter(plain)
    return [short if uses[short] == 1 else name for short, name in zip(plain, names, strict=True)]


def fold(name: str) -> str:
    """The name without what exports vary: letter case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def time_rank(name: str) -> int | None:
    """How good the name is for a time column, 0 being best; None if it does not suggest one."""
    if name[:1] in "-0123456789":  # most cells of a table, at no cost
        return None
    word = re.sub(r"[-/.@]", "", fold(_UNIT.sub("", name)))
    stems = (word, re.sub(r"(utc|local|ms|us|ns|s|sec|seconds|min|h)$", "", word))
    return next((_TIME_NAMES.index(stem) for stem in stems if stem in _TIME_NAMES), None)


def surely_time(name: str) -> bool:
    """T and Ts are often temperatures, so the last few names only suggest a time."""
    rank = time_rank(name)
    return rank is not None and rank < _TIME_NAMES.index("epoch")


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    fold,
    lambda name: fold(_UNIT.sub("", name)),  # flow (l/min)
    lambda name: fold(re.split(r"[./]", name)[-1]),  # sensor.flow
)


def find(wanted: str, names: Sequence[str]) -> str | None:
    """The name itself, or else the only one that is another spelling of it."""
    if wanted in names:
        return wanted
    for spelling in _SPELLINGS:
        if matches := {name for name in names if spelling(name) == fold(wanted)}:
            return matches.pop() if len(matches) == 1 else None
    return None


def require(wanted: str, names: Sequence[str], purpose: str, kind: str = "column") -> str:
    found = find(wanted, names)
    if found is None:
        hint = printable(suggest(wanted, filter(None, names)))
        raise CusumError(f"there is no {kind} {quote(wanted)} for {purpose}. {hint}")
    return found


def first_named(words: Iterable[str], names: Sequence[str]) -> str | None:
    """The name that spells the earliest of `words`."""
    folded = {fold(name): name for name in reversed(names)}
    return next((folded[word] for word in words if word in folded), None)
