"""From a path to its bytes, unpacked, and from bytes in any encoding to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from designer.recordings.limits import MAX_BYTES, check_unpacked
from designer.recordings.recording import Notes, quote_all
from edge_runtime.errors import CusumError
from edge_runtime.host.text import evident_encoding, is_garbled

CP1252_NOTICE = "The text is not UTF-8, so it is read as cp1252. If names look wrong, give --encoding."
_BLOCK = 1 << 23
_STRAY_BYTES = "cusum-stray-bytes"  # the name of a handler of decoding errors

_PACKED = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh[1-9]1AY"): bz2.open,
    re.compile(rb"\xfd7zXZ\0"): lzma.open,
}
_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_content(path: Path) -> bytes:
    """The bytes of the file at `path`, unpacked if it is an archive. A workbook stays packed."""
    try:
        size = path.stat().st_size
        check_unpacked(size, size)
        with path.open("rb") as file:
            content = file.read() if size else _drain(file, lambda: MAX_BYTES)  # a pipe has no size
    except OSError as error:
        raise CusumError(f"cannot read the file ({error.strerror}). Check the path.") from error
    try:
        return _unpack(content)
    except CusumError:
        raise
    except _DAMAGED as error:
        raise CusumError(f"the file cannot be unpacked ({error}). Copy or export it again.") from error


def _unpack(content: bytes) -> bytes:
    packed = io.BytesIO(content)
    for magic, opener in _PACKED.items():
        if magic.match(content):
            return _drain(opener(packed), packed.tell)  # type: ignore[operator]
    if not content.startswith(b"PK\3\4"):
        return content
    archive = zipfile.ZipFile(packed)
    check_unpacked(sum(member.file_size for member in archive.infolist()), len(content))
    if any(member.compress_type > zipfile.ZIP_DEFLATED for member in archive.infolist()):
        # The library unpacks these without bound, whatever size the archive states.
        raise CusumError("the archive is packed by a rare method. Unpack it first.")
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "xl/workbook.xml" in names:
        return content
    if len(names) != 1:
        raise CusumError(f"the archive holds {quote_all(names, 4)}. Give one table, as CSV, xlsx or Parquet.")
    return _drain(archive.open(names[0]), lambda: len(content))


def _drain(file: IO[bytes], packed: Callable[[], int]) -> bytes:
    """`packed` tells how much has been taken in so far, so that a bad ratio shows in the first blocks."""
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        check_unpacked(content.tell() + len(block), packed())
        content.write(block)
    return content.getvalue()


def to_utf8(content: bytes, encoding: str | None, notes: Notes) -> bytes:
    """`content` in UTF-8. If neither a byte-order mark nor `encoding` tells, `notes` hear of the guess."""
    encoding = evident_encoding(content) or encoding
    if encoding in (None, "utf-8") and content.isascii():
        return content
    try:
        return _recode(content, encoding or "utf-8")
    except CusumError:
        if encoding is not None:
            raise
    head = content[:_BLOCK].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", head)) > 2 * head.count("\ufffd"):
        notes.warn("the text is UTF-8 but for a few bytes, which are read as cp1252. Check the names.")
        return _recode(content, "utf-8", _STRAY_BYTES)
    recoded = _recode(content, "cp1252")
    notes.say(CP1252_NOTICE)
    if is_garbled(recoded[:100_000].decode(errors="ignore")):
        notes.warn("some names look garbled. Give --encoding, such as shift_jis, gbk, cp949 or cp1251.")
    return recoded


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


def _recode(content: bytes, encoding: str, errors: str = "strict") -> bytes:
    decoder, result = codecs.getincrementaldecoder(encoding)(errors), io.BytesIO()
    try:
        for start in range(0, len(content), _BLOCK):
            text = decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
            result.write(text.replace("\ufeff", "").encode())
    except UnicodeError as error:
        bad = f" (byte 0x{error.object[error.start]:02x})" if isinstance(error, UnicodeDecodeError) else ""
        tried = "UTF-8 or cp1252" if encoding == "cp1252" else encoding
        raise CusumError(
            f"the file is not {tried} text{bad}. Name its encoding with --encoding, such as cp1251 "
            "or shift_jis, or export it as CSV in UTF-8."
        ) from error
    return result.getvalue()
