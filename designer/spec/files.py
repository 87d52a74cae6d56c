"""Reading a spec and the array files beside it, however they were saved."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, printable
from edge_runtime.host import toml
from edge_runtime.host.text import decode, read_bytes

MAX_SPEC_BYTES = 8 << 20
MAX_ARRAY_BYTES = 128 << 20

_NOT_SPECS = {
    ".cusum": "It is compiled already; give the .toml file that it came from.",
    ".npz": "Give the .toml file beside it.",
} | dict.fromkeys((".csv", ".gz", ".xlsx", ".parquet"), "`cusum-design fit` writes one from a recording.")
_ENTITY_DOMAINS = ("sensor", "binary_sensor", "input_number")  # how Home Assistant's names begin
_COMMENT = re.compile(r"#(\s|$)")  # not a spreadsheet's #N/A
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The table in the spec at `path`. `notes` gets a sentence if the encoding had to be guessed."""
    if remedy := _NOT_SPECS.get(path.suffix.lower()):
        raise CusumError(f"{path}: this is not a spec. {remedy}")
    table = toml.read_toml(
        path,
        [] if notes is None else notes,
        limit=MAX_SPEC_BYTES,
        remedy="Move large matrices to CSV or .npy files.",
        secret=False,
    )
    _check_dotted_names(table, path)
    return table


def read_array(path: Path) -> Array:
    """The numbers in the .npy file or headerless CSV at `path`."""
    content = read_bytes(path, MAX_ARRAY_BYTES, "Save it as .npy, or use fewer channels.")
    if content.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
        return _npy(content, path)
    return _csv(decode(content, path, []), path)


def _check_dotted_names(table: dict[str, Any], path: Path) -> None:
    """Unquoted, the key sensor.power is a table `sensor`, which later checks would call no channel."""
    inside = [inner for _, inner in toml.nested(table)]
    # Names stand in lists, or as keys that were quoted.
    names = {name for inner in inside for name in inner if isinstance(name, str) and "." in name}
    first_parts = {name.partition(".")[0] for name in names}
    listed = table.get("channels")
    for inner in inside[1:]:
        for key, value in inner.items() if isinstance(inner, dict) else ():
            if not isinstance(value, dict) or (isinstance(listed, list) and key in listed):
                continue
            for part, below in value.items():
                entity = key in _ENTITY_DOMAINS and (isinstance(below, dict) or isinstance(listed, list))
                if entity or (key in first_parts and _begins_a_name(f"{key}.{part}", names)):
                    name = f"{key}.{part}"
                    raise CusumError(
                        f"{path}: TOML splits {printable(name)} at the dot. {toml.quote_advice(name)}"
                    )


def _begins_a_name(start: str, names: set[str]) -> bool:
    return start in names or any(name.startswith(f"{start}.") for name in names)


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
