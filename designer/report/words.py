"""Numbers and times as the page writes them: in the user's units and time zone where those are known."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo

from designer.recordings.recording import count
from edge_runtime import Event
from edge_runtime.times import describe_duration


@dataclass(frozen=True)
class Words:
    """The template's helpers, for an artifact with a sample every `period` seconds."""

    period: float | None
    zone: tzinfo

    def span(self, samples: float) -> str:
        """A number of samples, as a duration if the period is known."""
        if not math.isfinite(samples):
            return "no set time"
        if self.period is not None:
            return describe_duration(samples * self.period)
        number = f"{samples:,.0f}" if 100 <= samples < 1e12 else f"{samples:.3g}"
        return f"{number} sample{'' if number == '1' else 's'}"

    def span_range(self, least: float, most: float) -> str:
        """Such as "2 to 12 min"."""
        first, last = self.span(least), self.span(most)
        return first if first == last else f"{first.removesuffix(' ' + last.split()[-1])} to {last}"

    def moment(self, sample: int, time: float | None) -> str:
        """When a sample was taken, in a form that --from takes, or else its number."""
        try:
            if time is not None:
                return datetime.fromtimestamp(time, self.zone).strftime("%Y-%m-%d %H:%M:%S")
        except (OverflowError, ValueError, OSError):
            pass
        return f"sample {sample}"

    @staticmethod
    def lasted(raised: Event, cleared: Event) -> str:
        """How long an incident was open."""
        if raised.time is None or cleared.time is None or cleared.time <= raised.time:
            return count(cleared.sample - raised.sample, "sample")
        return describe_duration(cleared.time - raised.time)

    @staticmethod
    def share(part: float) -> str:
        """A percentage that says "0%" and "100%" only when they are exact."""
        return "under 1%" if 0 < part < 0.01 else "over 99%" if 0.99 < part < 1 else f"{part:.0%}"

    @staticmethod
    def reading(value: float | None, other: float | None) -> str:
        """A value to three digits, and to as many more as show two digits of its difference from `other`.

        >>> Words.reading(41.234, 48.5), Words.reading(101325.37, 101325.02), Words.reading(None, 1)
        ('41.2', '101,325.37', '–')
        """
        if value is None:
            return "–"
        if not 1e-4 <= abs(value) < 1e12:
            return f"{value:.4g}".replace("-", "−")
        gap = abs(value - other) if other is not None and other != value else math.inf
        decimals = 1 - math.floor(math.log10(min(abs(value) / 10, gap)))
        return f"{value:,.{min(max(decimals, 0), 6)}f}".replace("-", "−")
