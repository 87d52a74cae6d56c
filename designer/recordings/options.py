"""What a user can say about a recording, where the file does not say it."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from edge_runtime.errors import CusumError

# What a number in a time column may count, in seconds. A spreadsheet counts days from 1899-12-30.
TIME_UNITS = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "excel": 86400.0,
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of that name. What is left out is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    header_line: int | None = None  # 0 for none
    sheet: str | None = None
    decimal: str | None = None  # "." or ","
    unit: tuple[str, ...] = ()
    time_column: str | tuple[str, ...] | None = None  # "none" for none
    time_format: str | None = None  # as for strptime, or one of TIME_UNITS
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    timezone: str | None = None
    name_column: str | None = None  # "none" for a wide table
    value_column: str | None = None
    where: tuple[tuple[str, str], ...] = ()  # (column, value)
    period: float | None = None  # seconds
    rows: tuple[int | None, int | None] = (None, None)  # first and last, from 1
    start: str | None = None  # --from
    until: str | None = None

    def __post_init__(self) -> None:
        first, last = self.rows
        self._need("--encoding", self.encoding, _is_encoding(self.encoding), "a name such as utf-8 or cp1251")
        self._need("--separator", self.separator, _is_separator(self.separator), "one character, or tab")
        self._need("--header-line", self.header_line, (self.header_line or 0) >= 0, "a line number, or 0")
        self._need("--decimal", self.decimal, self.decimal in (".", ","), '"." or ","')
        self._need(
            "--date-order", self.date_order, self.date_order in ("dmy", "mdy", "ymd"), "dmy, mdy or ymd"
        )
        self._need(
            "--timezone", self.timezone, _is_zone(self.timezone), "a name such as Europe/Berlin or UTC"
        )
        self._need(
            "--time-format",
            self.time_format,
            self.time_format in TIME_UNITS or "%" in (self.time_format or ""),
            f'a pattern such as "%d.%m.%Y %H:%M", or what the numbers count: {", ".join(TIME_UNITS)}',
        )
        self._need("--period", self.period, (self.period or 0) > 0, "a positive duration")
        in_order = 1 <= (1 if first is None else first) <= (float("inf") if last is None else last)
        span = ":".join("" if row is None else str(row) for row in self.rows)
        self._need("--rows", span, in_order, "FIRST:LAST, counted from 1, such as 1:400")

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The columns that `time_column` names."""
        return (self.time_column,) if isinstance(self.time_column, str) else tuple(self.time_column or ())

    @staticmethod
    def _need(option: str, value: object, valid: bool, remedy: str) -> None:
        if value is not None and not valid:
            raise CusumError(f"{option} cannot be {value!r}. Give {remedy}.")


@dataclass(frozen=True)
class Request:
    """What the caller needs from a recording. See `read_recording`."""

    channels: tuple[str, ...] | None
    ignore: tuple[str, ...]
    period: float | None
    hold: tuple[float, ...] | None
    choose_hold: bool


def _is_separator(text: str | None) -> bool:
    return text is not None and len(text) == 1 and text.isascii() and text not in '"\r\n\0'


def _is_encoding(name: str | None) -> bool:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        return False
    return True


def _is_zone(name: str | None) -> bool:
    try:
        ZoneInfo("UTC" if name is None else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True
