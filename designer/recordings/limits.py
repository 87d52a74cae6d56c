"""How large a recording may be. Each limit is checked before the work that it guards against."""

from edge_runtime.errors import CusumError

MAX_BYTES = 4 << 30  # of text, once unpacked
MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 10_000  # also of series in a long table
MAX_UNEVEN_ROWS = 500_000  # rows with another number of cells than the rest, which are mended one by one
MAX_HEADERS = 200  # different ones, in exports that were joined
MAX_PARQUET_BYTES = 1 << 30  # once unpacked
MAX_SHEET_ROWS = 1 << 20  # Excel's own limit
MAX_SHEET_CELLS = 20_000_000

# Readings with time stamps pack to a tenth, and to a fiftieth where most are constant.
MAX_RATIO = 100
_ANY_RATIO_BYTES = 16 << 20


def check_unpacked(size: int, packed: int, most: int = MAX_BYTES) -> None:
    """Refuse `size` bytes that come from `packed` ones, if they are over `most` or out of all proportion."""
    if size > most:
        raise CusumError(f"the content is over the limit of {most >> 30} GiB. Split the recording.")
    if size > max(_ANY_RATIO_BYTES, MAX_RATIO * packed):
        raise CusumError(
            f"the content is over the limit of {MAX_RATIO} times its packed size. "
            "If it really is a recording, give it as a plain CSV file."
        )


def check_columns(columns: int) -> None:
    """Refuse a table with this many `columns`, if they are too many."""
    if columns > MAX_COLUMNS:
        raise CusumError(
            f"the table has {columns:,} columns, over the limit of {MAX_COLUMNS:,}. "
            "Export fewer channels, with a row for each time."
        )
