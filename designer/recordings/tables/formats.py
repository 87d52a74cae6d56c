"""Any supported file as a table, told by its content and not by its name."""

import re
from pathlib import Path

import pyarrow as pa

from designer.recordings.content import read_content, to_utf8
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Notes
from designer.recordings.tables.delimited import read_delimited
from designer.recordings.tables.parquet import read_parquet
from designer.recordings.tables.workbook import sheet_as_text
from edge_runtime.errors import CusumError
from edge_runtime.host.text import evident_encoding


def read_table(path: Path, options: ReadOptions, notes: Notes) -> pa.Table:
    """The table in the file at `path`, read as `options` say. `notes` are told what was assumed."""
    content = read_content(path)
    if content.startswith(b"PAR1"):
        return read_parquet(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise CusumError("this is an old or password-protected Excel file. Save it as plain xlsx or as CSV.")
    if content.startswith(b"PK\3\4"):
        content = sheet_as_text(content, options.sheet, notes)
    else:
        content = to_utf8(content, options.encoding, notes)
    return read_delimited(content, options, notes)


def first_lines(path: Path, options: ReadOptions, most: int) -> list[str]:
    """The `most` first lines at `path` as --header-line counts them, or none if it is no plain text file."""
    try:
        if not path.is_file():
            return []
        with path.open("rb") as file:
            content = file.read(1 << 16)
    except OSError:
        return []
    text = content.decode(evident_encoding(content) or options.encoding or "utf-8", "replace").lstrip(
        "\ufeff"
    )
    return [] if "\0" in text else re.split(r"\r\n?|\n", text.rstrip())[:most]
