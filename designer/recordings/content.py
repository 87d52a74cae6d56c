"""From a path to its bytes, unpacked, and from bytes in any encoding to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from designer.recordings.recording import Notes, quote_all
from edge_runtime.errors import CusumError
from edge_runtime.host.text import evident_encoding

CP1252_NOTICE = "The text is not UTF-8, so it is read as cp1252. If names look wrong, give --encoding."
MAX_BYTES = 4 << 30
_BLOCK = 1 << 24
_MAX_RATIO = 500  # a table with a time stamp in each row packs to a hundredth at best

_PACKED = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_content(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        _check_size(size, MAX_BYTES)
        with path.open("rb") as file:
            content = file.read() if size else _drain(file, MAX_BYTES)  # a pipe has no size
    except OSError as error:
        raise CusumError(f"cannot read the file ({error.strerror}). Check the path.") from error
    try:
        return _unpack(content)
    except CusumError:
        raise
    except _DAMAGED as error:
        raise CusumError(f"the file cannot be unpacked ({error}). Copy or export it again.") from error


def _unpack(content: bytes) -> bytes:
    limit = min(MAX_BYTES, max(4 * _BLOCK, _MAX_RATIO * len(content)))
    for magic, opener in _PACKED.items():
        if content.startswith(magic):
            return _drain(opener(io.BytesIO(content)), limit)  # type: ignore[operator]
    if not content.startswith(b"PK\3\4"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_size(sum(member.file_size for member in archive.infolist()), limit)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "xl/workbook.xml" in names:
        return content
    if len(names) != 1:
        raise CusumError(f"the archive holds {quote_all(names, 4)}. Give one table, as CSV, xlsx or Parquet.")
    return archive.read(names[0])


def _drain(file: io.BufferedIOBase, limit: int) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        _check_size(content.tell() + len(block), limit)
        content.write(block)
    return content.getvalue()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise CusumError(
            f"the content is over the limit of {MAX_BYTES >> 30} GiB, or {_MAX_RATIO} times its packed size. "
            "Split the recording, or unpack it first."
        )


def to_utf8(content: bytes, encoding: str | None, notes: Notes) -> bytes:
    """A byte-order mark outranks `encoding`. Text with neither is UTF-8 if it can be, else cp1252."""
    encoding = evident_encoding(content) or encoding
    if encoding in (None, "utf-8") and content.isascii():
        return content
    try:
        return _recode(content, encoding or "utf-8")
    except CusumError:
        if encoding is not None:
            raise
    notes.say(CP1252_NOTICE)
    return _recode(content, "cp1252")


def _recode(content: bytes, encoding: str) -> bytes:
    decoder, result = codecs.getincrementaldecoder(encoding)(), io.BytesIO()
    try:
        for start in range(0, len(content), _BLOCK):
            text = decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
            result.write(text.replace("\ufeff", "").encode())
    except UnicodeError as error:
        bad = f" (byte 0x{error.object[error.start]:02x})" if isinstance(error, UnicodeDecodeError) else ""
        raise CusumError(
            f"the file is not {encoding} text{bad}. Name its encoding with --encoding, such as cp1251, "
            "or export it as CSV in UTF-8."
        ) from error
    return result.getvalue()
