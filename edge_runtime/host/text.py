"""Reading a small text file that a person wrote, in whatever encoding their editor chose.

A byte-order mark tells the encoding. Without one the text is UTF-8 if it can be, and otherwise is taken
for cp1252, the Western code page of Windows. That is a guess, which `is_garbled` can check.
"""

import codecs
import re
from pathlib import Path

from edge_runtime.errors import CusumError, printable

MAX_BYTES = 4 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western words have an accent here and there. Other scripts come out as runs of them, or as rare signs.
_GARBLED = re.compile("[\ufffdƒˆ˜†‡]|[^\0-\x7f\xa0]{3}")


def read_text(path: Path, notes: list[str], limit: int = MAX_BYTES, remedy: str = "") -> str:
    """The text of a file, with every line ending in a line feed.

    Args:
        path: The file.
        notes: Gets a sentence if the encoding had to be guessed.
        limit: The most bytes that the file may have.
        remedy: What to say about a larger one.
    """
    return decode(read_bytes(path, limit, remedy), path, notes)


def read_bytes(path: Path, limit: int, remedy: str = "") -> bytes:
    """The content of the file at `path`. One of more than `limit` bytes is refused, with `remedy`."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CusumError(
            f"{printable(str(path))}: cannot read the file ({cause}). Check its path and rights."
        ) from None
    if len(content) > limit:
        raise CusumError(
            f"{path}: the file is over the limit of {limit >> 20} MiB. {remedy or 'Is it the right one?'}"
        )
    return content


def decode(content: bytes, path: Path, notes: list[str]) -> str:
    """`content` as text. `path` is for messages, and `notes` gets one if the encoding had to be guessed."""
    encoding = evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise CusumError(
                f"{path}: the file starts as {encoding}, but does not go on so. Save it again as UTF-8."
            ) from None
        text = content.decode("cp1252", "replace")
        notes.append(f"{path} is not UTF-8, so it was read as cp1252. Check the names in it.")
    if "\0" in text:
        raise CusumError(f"{path}: not a text file. Save it as plain text in UTF-8 (a spreadsheet as CSV).")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def evident_encoding(content: bytes) -> str | None:
    """The encoding that `content` shows by a byte-order mark, or by the zero bytes of UTF-16.

    >>> evident_encoding("flow".encode("utf-16-be")), evident_encoding(b"flow")
    ('utf-16-be', None)
    """
    if marked := next((name for mark, name in _MARKS.items() if content.startswith(mark)), None):
        return marked
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if abs(even - odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_garbled(text: str) -> bool:
    """Whether `text`, which was read as cp1252, looks like another code page's.

    >>> is_garbled("Größe °C"), is_garbled("温度".encode("shift_jis").decode("cp1252"))
    (False, True)
    """
    return bool(_GARBLED.search(text))
