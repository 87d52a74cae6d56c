"""Durations and time stamps, as users write and read them."""

import math
import re
from datetime import UTC, datetime, timedelta

from edge_runtime.errors import CusumError

_YEAR = 365.25 * 86400
_SECONDS = {
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "m": 60,
    "min": 60,
    "h": 3600,
    "d": 86400,
    "w": 604800,
    "y": _YEAR,
}
_PART = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(us|ms|min|[smhdwy])")
_SPOKEN = (("years", _YEAR), ("days", 86400), ("hours", 3600), ("min", 60), ("s", 0.5), ("ms", 5e-4))
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_duration(text: object) -> float:
    """Seconds in a duration such as "30d" or "1h30m". Raises CusumError.

    >>> parse_duration("1h30m")
    5400.0
    """
    if isinstance(text, str) and not _PART.sub("", text).strip():
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(text))
        if 0 < seconds < math.inf:
            return seconds
    raise CusumError(
        f'{text!r} is not a duration. Write a positive number and a unit, such as "1s" or "30d" '
        f"(units: {', '.join(_SECONDS)})."
    )


def write_duration(seconds: float) -> str:
    """The shortest spelling that `parse_duration` reads back.

    >>> write_duration(5400)
    '90min'
    """
    for unit in ("d", "h", "min", "s", "ms"):
        count = round(seconds / _SECONDS[unit])
        if count and count * _SECONDS[unit] == seconds:
            return f"{count}{unit}"
    return f"{seconds!r}s"


def describe_duration(seconds: float) -> str:
    """A duration for people, to about three digits: "7.3 s", "30 days"."""
    for name, size in _SPOKEN:
        if seconds >= 2 * size:
            count = seconds / {"s": 1, "ms": 1e-3}.get(name, size)
            return f"{count:,.0f} {name}" if 100 <= count < 1e9 else f"{count:.3g} {name}"
    return f"{seconds * 1e6:.3g} µs"


def rfc3339(epoch: float | None) -> str | None:
    """Epoch seconds as a UTC time stamp; None for no time, or one that no calendar holds.

    >>> rfc3339(1772359200.25)
    '2026-03-01T10:00:00.25Z'
    """
    if epoch is None:
        return None
    try:
        moment = _EPOCH + timedelta(seconds=epoch)
    except (OverflowError, ValueError):
        return None
    text = moment.replace(tzinfo=None).isoformat()
    return (text.rstrip("0") if moment.microsecond else text) + "Z"
