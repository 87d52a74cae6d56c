"""One stream's CSV file."""

import time
from array import array
from pathlib import Path

import numpy as np

from edge_runtime.config.feed import Feed
from edge_runtime.errors import CusumError
from edge_runtime.host.csv_cells import csv_line
from edge_runtime.host.files import write_atomically
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.assembly import Sample
from edge_runtime.ingest.period import find_period
from edge_runtime.service.health import Silence
from edge_runtime.service.intake import Intake
from edge_runtime.times import describe_duration, rfc3339

_TIMED = 2000  # rows, from which the period is found


class CsvFile(Intake):
    """At `most` this many rows, which wait in memory until `write`. There is no file until there is a row."""

    __slots__ = ("_lines", "_most", "_times", "_told", "path", "rows", "silence")

    def __init__(self, name: str, feed: Feed, notices: Notices, most: int | None) -> None:
        super().__init__(name, feed, notices)
        self.path: Path | None = None
        self.rows = 0
        self.silence = Silence(time.monotonic(), feed)
        self._most = most
        self._lines: list[str] = []
        self._times, self._told = array("d"), ""

    def consume(self, samples: list[Sample]) -> None:
        for moment, values in samples[: None if self._most is None else self._most - self.rows]:
            cells = (repr(float(value)) if value == value else "" for value in values)
            self._lines.append(f"{rfc3339(moment)},{','.join(cells)}\n")
            self.rows += 1
            if self.rows <= _TIMED:
                self._times.append(moment)

    def note_new_clock(self) -> None:
        del self._times[:]

    def describe(self) -> str:
        """A line on what has been recorded."""
        text, period = f"{self.path}: {self.rows:,} samples", find_period(np.array(self._times))
        if period and period.clustered:
            return (
                f"{text}, in clusters. The device wakes every {describe_duration(period.seconds)}, so that "
                "is the period, and fit takes the first sample of each wake."
            )
        return f"{text}, one every {describe_duration(period.seconds)}" if period else text

    def begin(self, path: Path) -> None:
        """Replace the file at `path` by the header and the rows so far."""
        header = csv_line(["time", *self.feed.channels])
        write_atomically(path, "".join([header, *self._lines]).encode(errors="replace"))
        self.path, self._lines = path, []

    def review(self, now: float) -> str | None:
        """A line for the log, if samples stop or come back, or a clock is wrong. Call it before `write`."""
        was_stale = self.silence.stale
        if self._lines:
            self.silence.hear(now, self.feed)
            told, self._told, self.hindrance = self._told, self.clock_warning, ""
            if self.clock_warning not in ("", told):
                return f"warning: {self.name}: {self.clock_warning}"
            return f"{self.path} has samples again." if was_stale else None
        if was_stale or not self.path or now < self.silence.deadline:
            return None
        self.silence.stale = True
        wait = describe_duration(self.silence.timeout(self.feed))
        cause = f" Messages came, but {self.hindrance}." if self.hindrance else ""
        return f"warning: {self.path} has had no sample for {wait}.{cause}"

    def write(self) -> None:
        """Append the rows that wait. Raises CusumError if the disk takes no more."""
        if not (self.path and self._lines):
            return
        try:
            with self.path.open("ab") as file:
                file.write("".join(self._lines).encode())
        except OSError as error:
            raise CusumError(
                f"{self.path}: cannot write more ({error.strerror}). The rows so far are kept."
            ) from None
        self._lines.clear()
