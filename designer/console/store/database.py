"""The data directory: two SQLite files, their versions, and the lock that keeps a second console out.

Shared samples have a file of their own, so that writing them never makes an alarm wait.
"""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from edge_runtime.errors import CusumError

# The scripts that lead from an empty file to each version in turn. A released script never changes: a new
# version adds one. SQLite's user_version says how many a file has had.
_MIGRATIONS = {"history": ["history_1.sql"], "samples": ["samples_1.sql"]}


class Database:
    """One SQLite file, `name`.sqlite3 in `folder`, with a connection for each thread that uses it."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.sqlite3"
        self._local, self._writer = threading.local(), threading.Lock()
        try:
            os.close(os.open(self.path, os.O_CREAT | os.O_RDWR, 0o600))
            self._migrate(_MIGRATIONS[name])
        except (sqlite3.Error, OSError) as error:
            raise CusumError(
                f"{self.path}: cannot use the file ({getattr(error, 'strerror', None) or error}). "
                "Check its rights and the room on the disk. If it is damaged, restore it from a backup, "
                "or move it away to start afresh."
            ) from None

    @property
    def db(self) -> sqlite3.Connection:
        """This thread's connection. With a write-ahead log, reading waits for no writer."""
        if not hasattr(self._local, "db"):
            self._local.db = sqlite3.connect(self.path, timeout=10, isolation_level=None)
            self._local.db.row_factory = sqlite3.Row
        return self._local.db

    @contextmanager
    def writing(self, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """A transaction. Any outlives a kill; a `durable` one also a power cut, for the price of an fsync."""
        db = self.db
        with self._writer:
            db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            db.execute("BEGIN IMMEDIATE")
            with db:
                yield db

    def _migrate(self, scripts: list[str]) -> None:
        db = self.db
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > len(scripts):
            raise CusumError(
                f"{self.path} has version {version}, and this console reads up to {len(scripts)}. "
                "Upgrade robust-cusum, or choose another --data-dir."
            )
        db.execute("PRAGMA journal_mode = WAL")
        for number, name in enumerate(scripts[version:], version + 1):
            script = files(__package__).joinpath(name).read_text()
            db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")


class Store:
    """The databases in `folder`, which this process holds until `close` or its end. Raises CusumError."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise CusumError(
                f"{folder} is in use by another console. Stop that, or choose another --data-dir."
            ) from None
        except OSError as error:
            raise CusumError(
                f"--data-dir: cannot use {folder} ({error.strerror}). Name a folder that you may write to."
            ) from None
        self.history, self.samples = Database(folder, "history"), Database(folder, "samples")
        # Drawn when the history is made. The session at the broker thus belongs to this directory.
        self.session, self.salt = self.history.db.execute("SELECT session, salt FROM console").fetchone()

    def close(self) -> None:
        """Let go of the directory."""
        self.history.db.close()
        self.samples.db.close()
        os.close(self._lock)
