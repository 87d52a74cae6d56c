"""One stream's CSV file."""

import csv
import io
from pathlib import Path

from edge_runtime.assembly import Sample
from edge_runtime.config.feed import Feed
from edge_runtime.errors import CusumError
from edge_runtime.files import write_atomically
from edge_runtime.service.router import Intake
from edge_runtime.times import rfc3339

_FORMULA_STARTS = ("=", "+", "-", "@")


class Table(Intake):
    """Rows wait in memory until `write`. An older file is replaced only once there is a row."""

    __slots__ = ("_lines", "_most", "path", "rows")

    def __init__(self, name: str, feed: Feed, most: int | None) -> None:
        super().__init__(name, feed)
        self.path: Path | None = None
        self.rows = 0
        self._most = most
        self._lines: list[str] = []

    def consume(self, samples: list[Sample]) -> None:
        for time, values in samples[: None if self._most is None else self._most - self.rows]:
            cells = (repr(float(value)) if value == value else "" for value in values)
            self._lines.append(f"{rfc3339(time)},{','.join(cells)}\n")
            self.rows += 1

    def begin(self, path: Path) -> None:
        header = io.StringIO()
        csv.writer(header).writerow(["time", *map(_defused, self.feed.channels)])
        write_atomically(path, f"{header.getvalue()[:-2]}\n{''.join(self._lines)}".encode(errors="replace"))
        self.path, self._lines = path, []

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
