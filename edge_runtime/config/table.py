"""Reading a TOML file key by key, so that each mistake is reported with its place."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.host import toml
from edge_runtime.host.text import read_text
from edge_runtime.times import parse_duration

__all__ = ["Table", "read_text", "read_toml"]

T = TypeVar("T")

_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}


def read_toml(path: Path, notes: list[str]) -> "Table":
    """The top table of the config at `path`. `notes` gets a sentence if its encoding had to be guessed."""
    return Table(toml.read_toml(path, notes), f"{path}: ", path.parent)


class Table:
    """One table of a config. Each method checks a key, and most return None for one that is absent.

    Args:
        values: The table as it was parsed.
        place: What begins each message, such as `edge.toml: broker.`.
        folder: What paths are relative to.
    """

    def __init__(self, values: dict[str, Any], place: str, folder: Path) -> None:
        self.values, self.place, self.folder = values, place, folder

    def error(self, key: str, text: str) -> CusumError:
        """An error about `key`, to be raised, that says `text`."""
        return CusumError(printable(f"{self.place}{key}: {text}"))

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any key but `keys`, since a misspelt one would be ignored in silence."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                raise self.error(key, f"there is no such key. {suggest(key, known)}{self._dotted(key)}")

    def need(self, key: str, example: str) -> None:
        """Refuse a table without `key`, and show an `example` of what to add."""
        if key not in self.values:
            raise self.error(key, f"this is missing. Add {example}.")

    def get(self, key: str, kind: type[T]) -> T | None:
        """The value of `key`, which must be of the type `kind`."""
        value = self.values.get(key)
        if value is not None and type(value) is not kind:
            advice = self._dotted(key) if type(value) is dict else ""
            raise self.error(key, f"{value!r:.60} is the wrong kind of value. Give {_KINDS[kind]}.{advice}")
        return value

    def parse(self, key: str, convert: Callable[[str], T]) -> T | None:
        """The text of `key`, passed through `convert`, whose errors get the key's place."""
        text = self.get(key, str)
        try:
            return None if text is None else convert(text)
        except CusumError as error:
            raise self.error(key, str(error)) from None

    def duration(self, key: str) -> float | None:
        """The seconds in a value of `key` such as "10s"."""
        try:
            return parse_duration(self.values[key]) if key in self.values else None
        except CusumError as error:
            raise self.error(key, str(error)) from None

    def path(self, key: str) -> Path | None:
        """The file that `key` names."""
        text = self.get(key, str)
        if text is not None and not (text and text.isprintable()):
            raise self.error(key, f"{text!r} is no path. Write / between folders.")
        return None if text is None else self.folder / text

    def texts(self, key: str) -> tuple[str, ...]:
        """The list of texts under `key`; empty if it is absent."""
        items = self.get(key, list) or []
        if not all(type(item) is str for item in items):
            raise self.error(key, f"{items!r:.60} holds something that is not text. Put each item in quotes.")
        return tuple(items)

    def table(self, key: str) -> "Table":
        """The table under `key`; empty if it is absent."""
        return Table(self.get(key, dict) or {}, f"{self.place}{key}.", self.folder)

    def tables(self, key: str) -> list["Table"]:
        """Each table that begins with [[key]]."""
        items = self.values.get(key, [])
        if type(items) is not list or not all(type(item) is dict for item in items):
            raise self.error(key, f"begin each with [[{key}]], in double brackets.")
        return [Table(item, f"{self.place}{key}[{n}].", self.folder) for n, item in enumerate(items, 1)]

    def _dotted(self, key: str) -> str:
        """Unquoted, sensor.power is a table `sensor` with a key `power`. Either may be the one at fault."""
        channel = re.search(r"\bchannels\.([^.]+)\.$", self.place)
        parts, value = [channel[1], key] if channel else [key], self.values[key]
        if type(value) is dict and len(value) == 1 and not channel:
            parts.extend(value)
        return f" {toml.quote_advice('.'.join(parts))}" if len(parts) > 1 else ""
