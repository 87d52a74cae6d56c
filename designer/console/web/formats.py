"""Times, durations and numbers as the pages write them."""

import re
import time
from datetime import UTC, datetime, tzinfo
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from flask import g, request

from designer.console.messages import epoch, plain, stream_label


def zone() -> tzinfo:
    """The browser's time zone, which console.js leaves in a cookie. Until then, UTC."""
    if "zone" not in g:
        try:
            g.zone = ZoneInfo(unquote(request.cookies.get("cusum-zone", ""))[:64])
        except (LookupError, ValueError, OSError):
            g.zone = UTC
    return g.zone


def moment(when: float | None, seconds: bool = False) -> str:
    """A time, with as much of its date as differs from today's."""
    try:
        then, today = datetime.fromtimestamp(when, zone()), datetime.now(zone())  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError, OSError):
        return "an unknown time"
    date = "today" if then.date() == today.date() else f"{then.day} {then:%b}"
    year = "" if then.year == today.year else f" {then.year}"
    return f"{date}{year} {then:%H:%M}{f':{then:%S}' if seconds else ''}{' UTC' if zone() is UTC else ''}"


def of_refit(sentence: str, lesson: int) -> str:
    """A sentence that was written for the command line, without the file's name and with local times."""
    name = f"lesson-{lesson}.csv"
    sentence = sentence.removeprefix(f"{name}: ")
    sentence = sentence.replace(name, "This stretch" if sentence.startswith(name) else "this stretch")
    return re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z", lambda stamp: moment(epoch(stamp[0])), sentence)


def span(seconds: float) -> str:
    """A duration in whole units.

    >>> [span(seconds) for seconds in (42, 600, 4000, 7200, 300_000)]
    ['42 s', '10 min', '1 h 6 min', '2 h', '3 days']
    """
    minutes = int(max(seconds, 0) // 60)
    if minutes < 60:
        return f"{minutes} min" if minutes else f"{max(seconds, 0):.0f} s"
    if minutes < 48 * 60:
        return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 and minutes < 600 else "")
    return f"{minutes // 1440:,} days"


def since(when: float) -> str:
    """How long ago, never in seconds, which would change the page at each look."""
    return span(seconds) if (seconds := time.time() - when) >= 60 else "under a minute"


def reading(value: float | None) -> str:
    """A reading to about four digits.

    >>> [reading(value) for value in (41.23456, -0.000012, 123456.7, None)]
    ['41.23', '−1.2e−05', '123,457', '–']
    """
    if value is None:
        return "–"
    return format(value, ",.0f" if 1e3 <= abs(value) < 1e12 else ".4g").replace("-", "−")


def count(number: int, noun: str) -> str:
    """A number with its noun, such as "1 stream" or "2,000 streams"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


FILTERS = {
    "moment": moment,
    "of_refit": of_refit,
    "span": span,
    "since": since,
    "reading": reading,
    "count": count,
    "label": stream_label,
    "plain": plain,
    "thousands": "{:,}".format,
}
