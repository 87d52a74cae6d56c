"""Reading a TOML file key by key, so that each mistake is reported with its place."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.times import parse_duration

T = TypeVar("T")

MAX_BYTES = 4 << 20
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}


def read_text(path: Path, notes: list[str]) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CusumError(
            f"{path}: cannot read the file ({error.strerror}). Check its path and rights."
        ) from None
    if len(content) > MAX_BYTES:
        raise CusumError(f"{path}: the file is larger than {MAX_BYTES >> 20} MiB. Is it the right one?")
    try:
        return content.decode(next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig"))
    except UnicodeDecodeError:
        notes.append(f"{path} is not UTF-8, so it was read as cp1252.")
        return content.decode("cp1252", "replace")


def read_toml(path: Path, notes: list[str]) -> "Table":
    text = read_text(path, notes)
    if "\0" in text:
        raise CusumError(
            f"{path}: this is no text file, or UTF-16 without a byte-order mark. Save it as UTF-8."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return Table(tomllib.loads(text), f"{path}: ", path.parent)
    except (ValueError, RecursionError) as error:
        raise CusumError(f"{path}: this is not valid TOML: {error}. {_remedy(text, error)}") from None


def _remedy(text: str, error: Exception) -> str:
    """Pasted text may hold characters that look right. The line is not repeated, lest it hold a secret."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if odd := re.search("[\u00a0\u200b\u202f\u2018\u2019\u201c-\u201e]", line):
        return f"That line has a {unicodedata.name(odd[0]).lower()}. Type plain spaces and quotes."
    return "Mend that line."


class Table:
    """`place` begins each message. Paths are relative to `folder`."""

    def __init__(self, values: dict[str, Any], place: str, folder: Path) -> None:
        self.values, self.place, self.folder = values, place, folder

    def error(self, key: str, text: str) -> CusumError:
        return CusumError(printable(f"{self.place}{key}: {text}"))

    def allow(self, keys: Iterable[str]) -> None:
        known = list(keys)
        for key in self.values:
            if key not in known:
                raise self.error(key, f"there is no such key. {suggest(key, known)}")

    def need(self, key: str, example: str) -> None:
        if key not in self.values:
            raise self.error(key, f"this is missing. Add {example}.")

    def get(self, key: str, kind: type[T]) -> T | None:
        value = self.values.get(key)
        if value is not None and type(value) is not kind:
            raise self.error(key, f"{value!r:.60} is the wrong kind of value. Give {_KINDS[kind]}.")
        return value

    def parse(self, key: str, convert: Callable[[str], T]) -> T | None:
        text = self.get(key, str)
        try:
            return None if text is None else convert(text)
        except CusumError as error:
            raise self.error(key, str(error)) from None

    def duration(self, key: str) -> float | None:
        try:
            return parse_duration(self.values[key]) if key in self.values else None
        except CusumError as error:
            raise self.error(key, str(error)) from None

    def path(self, key: str) -> Path | None:
        text = self.get(key, str)
        if text is not None and not (text and text.isprintable()):
            raise self.error(key, f"{text!r} is no path. Write / between folders.")
        return None if text is None else self.folder / text

    def texts(self, key: str) -> tuple[str, ...]:
        items = self.get(key, list) or []
        if not all(type(item) is str for item in items):
            raise self.error(key, f"{items!r:.60} holds something that is not text. Put each item in quotes.")
        return tuple(items)

    def table(self, key: str) -> "Table":
        return Table(self.get(key, dict) or {}, f"{self.place}{key}.", self.folder)

    def tables(self, key: str) -> list["Table"]:
        items = self.values.get(key, [])
        if type(items) is not list or not all(type(item) is dict for item in items):
            raise self.error(key, f"begin each with [[{key}]], in double brackets.")
        return [Table(item, f"{self.place}{key}[{n}].", self.folder) for n, item in enumerate(items, 1)]
