"""What a notification says, alone or in a digest. Names from the broker stay plain text in any service."""

import re
from dataclasses import dataclass

from designer.console.messages import plain
from designer.console.store.concerns import KINDS
from designer.console.store.outbox import Notification, Waiting
from edge_runtime.times import describe_duration

_TITLES = {"raised": "Alarm", "cleared": "Cleared", "resolved": "Resolved", "test": "Test"} | {
    name: kind.title for name, kind in KINDS.items()
}
_LEVELS = {
    "raised": "failure",
    "alarm": "failure",
    "cleared": "success",
    "resolved": "success",
    "test": "success",
}
_LATE = 120.0  # seconds, after which a message says how old it is

# What chat services act on even in plain text: @everyone, Slack's <!channel>, <@user> and <url|label>, and
# Discord's [label](url). A zero-width space after the first character makes them text.
_ACTIVE = re.compile(r"@(?=[\w&])|<(?=[!@#]|\w+:)|\](?=\()")
# Apprise escapes no title, though some services put it into HTML or Markdown.
_NOT_FOR_TITLES = re.compile(r"[^\w .,:%+/()'-]")


@dataclass(frozen=True)
class Message:
    """`level` is one of Apprise's: failure, warning, success or info."""

    title: str
    body: str
    level: str


def single(notification: Notification, url: str | None, now: float) -> Message:
    """One notification, with a link if the console knows its own `url`."""
    source, kind = str(notification.source), notification.kind
    lines = [_inert(f"{source}: {notification.text}")]
    if (age := now - notification.created) > _LATE:
        lines.append(f"This message is {describe_duration(age)} late.")
    if url:
        lines.append(f"{url}/incidents/{notification.incident}" if notification.incident else f"{url}/")
    title = f"{_TITLES[kind]}: {plain(_NOT_FOR_TITLES.sub('·', source), 80)}"
    return Message(title, "\n".join(lines), _LEVELS.get(kind, "warning"))


def digest(waiting: Waiting, url: str | None) -> Message:
    """Many notifications as one: how many of each kind, and the first few."""
    counts = [(kind, waiting.counts[kind]) for kind in _TITLES if kind in waiting.counts]
    words = ", ".join(f"{n:,} {'raised' if k == 'raised' else _TITLES[k].lower()}" for k, n in counts)
    lines = [_inert(plain(f"{_TITLES[n.kind]}: {n.source}: {n.text}", 160)) for _, n in waiting.first]
    total = sum(waiting.counts.values())
    if total > len(lines):
        lines.append(f"… and {total - len(lines):,} more.")
    levels = {_LEVELS.get(kind, "warning") for kind, _ in counts}
    level = next(level for level in ("failure", "warning", "success") if level in levels)
    return Message(
        f"{total:,} notifications: {words}", "\n".join([*lines, *([f"{url}/"] if url else [])]), level
    )


def _inert(text: str) -> str:
    return _ACTIVE.sub("\\g<0>\u200b", text)
