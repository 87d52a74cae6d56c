"""The state directory's SQLite file. Trouble with it is reported, and never stops detection."""

import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from edge_runtime.host.notices import Notices

FILE_NAME = "state.db"
VERSION = 3  # the rows of older versions only lack some fields, so they are read as they are

Content = Callable[[], bytes]  # called when the row is written, so that waiting rows take no room

_SCHEMA = "CREATE TABLE rows (kind TEXT, key TEXT, checksum INTEGER, content BLOB, PRIMARY KEY (kind, key))"
_SMALL_CACHE = "PRAGMA cache_size = -256"  # KiB
_RETRY = 5.0


class _Newer(Exception):
    pass


class _Inconsistent(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


# sqlite3 raises UnicodeDecodeError when its own message quotes a garbled schema.
_FAILURES = (sqlite3.Error, OSError, UnicodeDecodeError, _Newer)


class Store:
    """Rows of bytes by kind and key. Changes wait in memory until `commit` writes all of them or none.

    The file is opened anew each time, so its loss or damage shows at the next write. `refill` is then
    called to `put` every row again.
    """

    def __init__(self, folder: Path, notices: Notices) -> None:
        self.path = folder / FILE_NAME
        self.problem: str | None = None
        self.refill: Callable[[], None] = lambda: None
        self._notices = notices
        self._pending: dict[tuple[str, str], Content | None] = {}
        self._inserts: set[tuple[str, str]] = set()
        self._retry_at, self._moved_at = 0.0, -_RETRY
        self._unread = False  # the file holds rows that we could not load
        self._verified = False
        self._damage: str | None = None

    @property
    def warnings(self) -> list[str]:
        """Sentences on why it cannot be written, and on the last damage found."""
        return [text for text in (self.problem, self._damage) if text]

    def rows(self, kind: str) -> Iterator[tuple[str, bytes]]:
        """The intact rows of a kind, in the order of their keys."""
        if not self._exists():
            return
        try:
            with closing(self._connect()) as database:
                database.execute(_SMALL_CACHE)
                query = "SELECT key, checksum, content FROM rows WHERE kind = ? ORDER BY key"
                for key, checksum, content in database.execute(query, (kind,)) if _version(database) else ():
                    if type(content) is bytes and checksum == _checksum(key, content):
                        yield key, content
                    else:
                        self.drop_corrupt(kind, key)
        except _FAILURES as error:
            self._unread = not self._failed(error)

    def drop_corrupt(self, kind: str, key: str) -> None:
        """Delete a row that cannot be understood, and say so."""
        self._report_damage(f'The stored {kind} "{key}" in {self.path} is corrupt, and was dropped.')
        self.delete(kind, key)

    def put(self, kind: str, key: str, content: Content, new: bool = False) -> None:
        """Write a row at the next commit. `new` says that the file cannot have it yet."""
        self._pending[kind, key] = content
        if new:
            self._inserts.add((kind, key))

    def delete(self, kind: str, key: str) -> None:
        """Remove a row at the next commit."""
        if (kind, key) in self._inserts:  # it never reached the disk, so a long failure piles nothing up
            self._inserts.remove((kind, key))
            del self._pending[kind, key]
        else:
            self._pending[kind, key] = None

    def commit(self, urgent: bool = False) -> None:
        """After a failure, only an `urgent` commit is tried again at once."""
        if not self._pending or (time.monotonic() < self._retry_at and not urgent):
            return
        try:
            self._write()
        except _FAILURES as error:
            if self._failed(error):
                self.commit(urgent=True)
            return
        if self.problem:
            self._notices.say("store", f"{self.path} can be written again.")
        self.problem, self._retry_at = None, 0.0
        self._pending.clear()
        self._inserts.clear()

    def _write(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with closing(self._connect()) as database:
            database.execute("PRAGMA journal_mode = TRUNCATE")
            database.execute("PRAGMA synchronous = FULL")
            database.execute(_SMALL_CACHE)
            if not self._verified:
                _verify(database)
                self._verified = True
            database.execute("BEGIN IMMEDIATE")
            if (version := _version(database)) < VERSION:
                database.execute(f"PRAGMA user_version = {VERSION}")
            if not version:
                database.execute(_SCHEMA)
                self.refill()
            elif self._unread:  # their incidents and statistics are out of date by now
                database.execute("DELETE FROM rows WHERE kind = 'stream'")
                self.refill()
            for (kind, key), content in self._pending.items():
                if content is None:
                    database.execute("DELETE FROM rows WHERE kind = ? AND key = ?", (kind, key))
                else:
                    value = content()
                    database.execute(
                        "REPLACE INTO rows VALUES (?, ?, ?, ?)", (kind, key, _checksum(key, value), value)
                    )
            database.execute("COMMIT")
        self._unread = False

    def _exists(self) -> bool:
        with suppress(OSError):
            return self.path.exists()
        return True

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self.path, timeout=1, isolation_level=None)
        database.text_factory = lambda text: text.decode(errors="replace")  # the checksum will catch it
        return database

    def _failed(self, error: Exception) -> bool:
        """Report an error. True if the file was corrupt, and is now out of the way."""
        if _is_corruption(error) and time.monotonic() >= self._moved_at + _RETRY:
            with suppress(OSError):
                aside = self.path.replace(self.path.with_suffix(".corrupt"))
                self._report_damage(
                    f"The store {self.path} was corrupt ({error}). It was moved to {aside.name}."
                )
                self._moved_at = time.monotonic()
                return True
        self.problem = (
            f"Cannot use the store {self.path} ({error}). Detection goes on, but a restart would lose "
            "its state and any unsent alarm. Make room on the disk, or make it writable."
        )
        self._notices.count("store_errors", self.problem)
        self._retry_at = time.monotonic() + _RETRY
        return False

    def _report_damage(self, text: str) -> None:
        self._damage = text
        self._notices.count("store_errors", text)


def stored_keys(folder: Path, kind: str) -> list[str] | None:
    """The keys of a kind, read without any change to the directory; None if they cannot be read."""
    try:
        address = f"{(folder / FILE_NAME).absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as database:
            return [key for (key,) in database.execute("SELECT key FROM rows WHERE kind = ?", (kind,))]
    except _FAILURES:
        return None


def _verify(database: sqlite3.Connection) -> None:
    """A damaged index would take writes without complaint, and hide them from the next start."""
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise _Inconsistent(verdict)


def _is_corruption(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return code in damage or isinstance(error, UnicodeDecodeError)


def _version(database: sqlite3.Connection) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise _Newer(f"it has version {version}, from a newer robust-cusum: upgrade, or move it away")
    return int(version)


def _checksum(key: object, content: bytes) -> int:
    return zlib.crc32(content, zlib.crc32(str(key).encode()))
