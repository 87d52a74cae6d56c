"""Noticing that a stream has stopped, or runs at another rate than its artifact assumes."""

from math import inf

from edge_runtime.config.feed import Feed
from edge_runtime.times import describe_duration

USUAL_PAUSES = 3  # what keeps pausing may stay away for this many times its usual pause

_SILENT_PERIODS, _LEAST_TIMEOUT, _TIMEOUT_WITHOUT_PERIOD = 5, 10.0, 60.0
_FAR = 2.0  # the factor by which the rate may be off
_FEW_INTERVALS, _MANY_INTERVALS = 5, 30
_RUSH = 3.0  # seconds


class Silence:
    """When a stream counts as stale. One that keeps coming in bursts is allowed its usual pause.

    `heard` is when it last had a usable sample, and `deadline` when it will be overdue. Times are by the
    monotonic clock. The owner sets `stale`, since only it knows whether the device was listening.
    """

    __slots__ = ("_pause", "_resumed", "_usual", "deadline", "heard", "stale")

    def __init__(self, now: float, feed: Feed) -> None:
        self.stale = False
        self.heard, self._resumed, self._pause, self._usual = now, -inf, 0.0, 0.0
        self.deadline = now + self.timeout(feed)

    def timeout(self, feed: Feed) -> float:
        """The seconds of silence that are allowed now."""
        return feed.settings.stale_after or max(_base_timeout(feed), USUAL_PAUSES * self._usual)

    def hear(self, now: float, feed: Feed) -> None:
        """A usable sample has come. A pause is usual if it came twice, with less than itself in between."""
        pause = now - self.heard
        if pause > _base_timeout(feed) / 3:
            self._usual = min(pause, self._pause) if self.heard - self._resumed < pause else 0.0
            self._pause, self._resumed = pause, now
        elif now - self._resumed > self._usual:
            self._usual = 0.0
        self.stale = False
        self.excuse(now, feed)

    def excuse(self, now: float, feed: Feed) -> None:
        """Start waiting afresh, as after an outage of our own."""
        self.heard, self.deadline = now, now + self.timeout(feed)


def _base_timeout(feed: Feed) -> float:
    return max(_SILENT_PERIODS * feed.period, _LEAST_TIMEOUT) if feed.period else _TIMEOUT_WITHOUT_PERIOD


class Pace:
    """The intervals between samples, by their own times. One outage or one batch does not sway it."""

    __slots__ = ("_count", "_last", "_resumed", "_slow", "_span", "_warning")

    def __init__(self) -> None:
        self._last, self._span, self._count, self._slow = inf, 0.0, 0, 0
        self._resumed = -inf
        self._warning: str | None = None

    @property
    def is_slow(self) -> bool:
        """Whether the last `review` found the samples far too slow."""
        return "slower" in (self._warning or "")

    def resume(self, time: float) -> None:
        """What the broker has queued comes in a rush, which says nothing of the sensor's rate."""
        self._resumed = time

    def add(self, time: float, period: float) -> None:
        """A sample at `time`, of an artifact with this `period`."""
        interval, self._last = time - self._last, time
        if interval >= 0 and not 0 <= time - self._resumed < _RUSH:
            self._count += 1
            self._span += interval
            self._slow += interval > _FAR * period

    def review(self, period: float) -> str | None:
        """A warning, while the rate is far from one sample in `period` seconds."""
        slow = self._count >= _FEW_INTERVALS and self._slow >= 0.8 * self._count
        if slow or self._count >= _MANY_INTERVALS:
            mean = self._span / self._count
            if not slow and mean >= period / _FAR:
                self._warning = None
            elif self._warning is None or slow != self.is_slow:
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
