"""Reading a spec and the array files beside it, however they were saved."""

import codecs
import csv
import io
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, printable

MAX_SPEC_BYTES = 8 << 20
MAX_ARRAY_BYTES = 128 << 20
MAX_DEPTH = 24  # of tables and lists within each other

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOML_HINTS = {
    "^```": "Remove the lines of backticks that were copied with it.",
    r"\\": "Write paths with / or between single quotes.",
    "[“”„‘’]": 'Use straight quotes (").',
    "[\u00a0\u2212]": "Type its spaces and minus signs again: they are typographic ones.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*\d*[A-Za-z]": 'Put text and durations in quotes, as in every = "30d".',
}
_NOT_SPECS = {
    ".cusum": "It is compiled already; give the .toml file that it came from.",
    ".npz": "Give the .toml file beside it.",
} | dict.fromkeys((".csv", ".gz", ".xlsx", ".parquet"), "`cusum-design fit` writes one from a recording.")
_COMMENT = re.compile(r"#(\s|$)")  # not a spreadsheet's #N/A
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The table in a TOML file. `notes` is told if the encoding had to be guessed."""
    if remedy := _NOT_SPECS.get(path.suffix.lower()):
        raise CusumError(f"{path}: this is not a spec. {remedy}")
    text = _decode(_read(path, MAX_SPEC_BYTES, "Move large matrices to CSV or .npy files."), path, notes)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        raise CusumError(f"{path}: not valid TOML: {error}. {_toml_remedy(text, str(error))}") from None
    except RecursionError:
        table = None
    if table is None or _too_deep(table):
        raise CusumError(f"{path}: lists and tables are nested more than {MAX_DEPTH} deep. Flatten them.")
    return table


def read_array(path: Path) -> Array:
    """The numbers in a .npy file or a headerless CSV."""
    content = _read(path, MAX_ARRAY_BYTES, "Save it as .npy, or use fewer channels.")
    if content.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
        return _npy(content, path)
    return _csv(_decode(content, path, None), path)


def _read(path: Path, limit: int, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CusumError(f"{printable(str(path))}: cannot read the file ({cause}). Check the path.") from None
    if len(content) > limit:
        raise CusumError(f"{path}: the file is over the limit of {limit >> 20} MiB. {remedy}")
    return content


def _decode(content: bytes, path: Path, notes: list[str] | None) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt)
        except UnicodeError:
            continue
        if "\0" in text:
            break
        if attempt == "cp1252" and notes is not None:
            notes.append(f"{path.name} is not UTF-8, so it was read as cp1252. Check its channel names.")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise CusumError(f"{path}: not a text file. Save it as plain text in UTF-8 (a spreadsheet as CSV).")


def _toml_remedy(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    hint = next((hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line[:500])), None)
    return f"The line is: {printable(line.strip()[:100])}\n{hint or 'Correct it; docs/spec.md has examples.'}"


def _too_deep(table: dict[str, Any]) -> bool:
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH):
        inner = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in inner if isinstance(item, dict | list)]
    return bool(level)


def _npy(content: bytes, path: Path) -> Array:
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception:  # its header is parsed as Python, which fails in many ways
        array = None
    if array is None or array.dtype.kind not in "iuf":
        raise CusumError(
            f"{path}: not a whole .npy file of real numbers (pickled objects are never loaded). "
            "Write it with numpy.save(path, array.astype(float))."
        )
    return np.array(array, float)


def _csv(text: str, path: Path) -> Array:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(',; \t"') and not _COMMENT.match(line)]
    if lines and lines[0][1].strip('"').lower().startswith("sep="):
        lines = lines[1:]
    if not lines:
        raise CusumError(f"{path}: the file has no numbers. Write one row of the matrix on each line.")
    body = "\n".join(line for _, line in lines)
    separator = next((mark for mark in ";\t|" if mark in body), "," if "," in body else " ")
    rows = [_cells(line, separator) for _, line in lines]
    _check_commas(rows, separator, path)
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise CusumError(
                f"{path}: line {number} has {len(row)} cells, but line {lines[0][0]} has {len(rows[0])}. "
                "Write every row of the matrix in full, with no title or header."
            )
    return np.array([_numbers(row, f"{path}: line {n}") for (n, _), row in zip(lines, rows, strict=True)])


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip(separator + " ")
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _check_commas(rows: list[list[str]], separator: str, path: Path) -> None:
    """A comma inside a cell is a decimal mark, unless it could as well group thousands."""
    cells = [cell.strip() for row in rows for cell in row if "," in cell]
    if not cells:
        return
    grouped = separator != ";" and all(map(_GROUPED.fullmatch, cells))
    if grouped or any("." in cell for row in rows for cell in row):
        raise CusumError(
            f'{path}: cannot tell whether the comma in "{printable(cells[0][:40])}" is a decimal mark. '
            "Save the numbers with a decimal point and no thousands separator."
        )


def _numbers(row: list[str], place: str) -> list[float]:
    numbers = []
    for cell in row:
        try:
            numbers.append(float(cell.replace(",", ".").replace("\u2212", "-")))
        except ValueError:
            raise CusumError(
                f'{place}, cell {len(numbers) + 1}: "{printable(cell[:40])}" is not a number. '
                "The file must hold numbers only, with no header or row names."
            ) from None
    return numbers
