"""Noticing that a stream has stopped, lacks a channel, or runs at another rate than its artifact assumes."""

from collections.abc import Iterable, Sequence
from itertools import islice
from math import inf

from edge_runtime.config.feed import Feed
from edge_runtime.times import describe_duration

_SILENT_PERIODS, _LEAST_PATIENCE, _PATIENCE_WITHOUT_PERIOD = 5, 10.0, 60.0
_FAR = 2.0  # the factor by which the rate may be off
_FEW_INTERVALS, _MANY_INTERVALS = 5, 30
_RUSH = 3.0  # seconds
_MANY_MESSAGES = 10
_LISTED = 20


class Silence:
    """When a stream counts as stale. One that keeps coming in bursts is allowed its usual pause."""

    __slots__ = ("_heard", "_pause", "_resumed", "_usual", "deadline", "stale")

    def __init__(self, now: float, feed: Feed) -> None:
        self.stale = False
        self._heard, self._resumed, self._pause, self._usual = now, -inf, 0.0, 0.0
        self.deadline = now + self.patience(feed)

    def patience(self, feed: Feed) -> float:
        return feed.settings.stale_after or max(_base_patience(feed), 3 * self._usual)

    def hear(self, now: float, feed: Feed) -> None:
        pause = now - self._heard
        if pause > _base_patience(feed) / 3:
            self._usual = min(pause, self._pause) if self._heard - self._resumed < pause else 0.0
            self._pause, self._resumed = pause, now
        elif now - self._resumed > self._usual:
            self._usual = 0.0
        self.stale = False
        self.excuse(now, feed)

    def excuse(self, now: float, feed: Feed) -> None:
        """Start waiting afresh, as after an outage of our own."""
        self._heard, self.deadline = now, now + self.patience(feed)


def _base_patience(feed: Feed) -> float:
    return max(_SILENT_PERIODS * feed.period, _LEAST_PATIENCE) if feed.period else _PATIENCE_WITHOUT_PERIOD


class Coverage:
    """Which channels have had a value. Each of the masks has a bit for each channel."""

    __slots__ = ("_ever", "_missing", "_since", "fields", "messages", "recent", "wants_fields")

    def __init__(self, now: float) -> None:
        self.recent = self._ever = self._missing = self.messages = 0
        self._since = now
        self.fields: tuple[str, ...] = ()  # of messages that lacked a channel
        self.wants_fields = True

    def note_fields(self, names: Iterable[str]) -> None:
        known = dict.fromkeys((*self.fields, *(name[:40] for name in islice(names, _LISTED + 1))))
        self.fields, self.wants_fields = tuple(known)[: _LISTED + 1], False

    def review(self, now: float, patience: float, feed: Feed) -> str | None:
        waited = now - self._since
        self._ever |= self.recent
        if self.messages and waited >= 6 * patience:
            self._missing, self.recent, self.messages, self._since = ~self.recent, 0, 0, now
        elif self.messages and (waited >= patience or self._is_conclusive(feed)):
            self._missing |= ~self._ever
        everything = (1 << len(feed.channels)) - 1
        self._missing &= everything & ~self.recent
        self.wants_fields = bool(self._missing) or self._ever & everything != everything
        return self._describe(feed) if self._missing else None

    def _is_conclusive(self, feed: Feed) -> bool:
        """Whether enough messages have come from a sender that should report all channels each time."""
        if len(feed.inputs) > 1 or any(feed.hold) or feed.settings.default.layout.name_field:
            return False
        return self.messages >= _MANY_MESSAGES

    def _describe(self, feed: Feed) -> str:
        missing = [index for index in range(len(feed.channels)) if self._missing >> index & 1]
        topics = list(dict.fromkeys(map(feed.topic_of, missing[:_LISTED])))
        names = [feed.channels[index] for index in missing]
        arrived = f" The fields that did arrive: {_listed(self.fields)}." if self.fields else ""
        return (
            f"No value comes for {_listed(names)} on {_listed(topics)}, so the detectors that need it "
            f"are blind.{arrived} Check the sensor, and [monitor.channels]."
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f'"{name[:80]}"' for name in names[:_LISTED]) + (", …" if len(names) > _LISTED else "")


class Pace:
    """The intervals between samples, by their own times. One outage or one batch does not sway it."""

    __slots__ = ("_count", "_last", "_resumed", "_slow", "_span", "_warning")

    def __init__(self) -> None:
        self._last, self._span, self._count, self._slow = inf, 0.0, 0, 0
        self._resumed = -inf
        self._warning: str | None = None

    def resume(self, time: float) -> None:
        """What the broker has queued comes in a rush, which says nothing of the sensor's rate."""
        self._resumed = time

    def add(self, time: float, period: float) -> None:
        interval, self._last = time - self._last, time
        if interval >= 0 and not 0 <= time - self._resumed < _RUSH:
            self._count += 1
            self._span += interval
            self._slow += interval > _FAR * period

    def review(self, period: float) -> str | None:
        slow = self._count >= _FEW_INTERVALS and self._slow >= 0.8 * self._count
        if slow or self._count >= _MANY_INTERVALS:
            mean = self._span / self._count
            if not slow and mean >= period / _FAR:
                self._warning = None
            elif self._warning is None or slow != ("slower" in self._warning):
                self._warning = _rate_warning(mean, period)
            self._span, self._count, self._slow = 0.0, 0, 0
        return self._warning


def _rate_warning(interval: float, period: float) -> str:
    rate, effect, remedy = (
        ("slower", "changes are found later", "Design for the real rate.")
        if interval > period
        else ("faster", "false alarms come sooner", "Design for the real rate, or set min_interval.")
    )
    return (
        f"The sample rate, one in {describe_duration(interval)}, is far {rate} than the artifact's "
        f"sample_period of {describe_duration(period)}, so {effect} than promised. {remedy}"
    )
