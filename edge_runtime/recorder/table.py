"""One stream's CSV file."""

import csv
import io
import time
from pathlib import Path

from edge_runtime.config.feed import Feed
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.ingest.assembly import Sample
from edge_runtime.service.health import Silence
from edge_runtime.service.router import Intake
from edge_runtime.times import describe_duration, rfc3339

_FORMULA_STARTS = ("=", "+", "-", "@")


class Table(Intake):
    """Rows wait in memory until `write`. There is no file until there is a row."""

    __slots__ = ("_lines", "_most", "path", "rows", "silence")

    def __init__(self, name: str, feed: Feed, most: int | None) -> None:
        super().__init__(name, feed)
        self.path: Path | None = None
        self.rows = 0
        self.silence = Silence(time.monotonic(), feed)
        self._most = most
        self._lines: list[str] = []

    def consume(self, samples: list[Sample]) -> None:
        for moment, values in samples[: None if self._most is None else self._most - self.rows]:
            cells = (repr(float(value)) if value == value else "" for value in values)
            self._lines.append(f"{rfc3339(moment)},{','.join(cells)}\n")
            self.rows += 1

    def begin(self, path: Path) -> None:
        header = io.StringIO()
        csv.writer(header).writerow(["time", *map(_defused, self.feed.channels)])
        write_atomically(path, f"{header.getvalue()[:-2]}\n{''.join(self._lines)}".encode(errors="replace"))
        self.path, self._lines = path, []

    def review(self, now: float) -> str | None:
        """A line for the log, if samples have stopped or come back. Call it before `write`."""
        was_stale = self.silence.stale
        if self._lines:
            self.silence.hear(now, self.feed)
            return f"{self.path} has samples again." if was_stale else None
        if was_stale or not self.path or now < self.silence.deadline:
            return None
        self.silence.stale = True
        wait = describe_duration(self.silence.patience(self.feed))
        return f"warning: {self.path} has had no sample for {wait}."

    def write(self) -> None:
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


def _defused(name: str) -> str:
    """Spreadsheets take an apostrophe to mean text, and the reader of recordings takes it off again."""
    return f"'{name}" if name.lstrip("'").lstrip().startswith(_FORMULA_STARTS) or name[:1] in "\t\r" else name
