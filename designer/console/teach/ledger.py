"""Where each lesson stands: its step in the history, and its files in the data directory.

A lesson's folder has the spec's files in before/ and after/. The user's own files are swapped only by a
deploy or an undo, and only while they are still as one of those two has them.
"""

import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from designer.console.store import lessons
from designer.console.store.database import Store
from designer.console.store.lessons import Lesson
from designer.console.teach import specs
from edge_runtime.errors import CusumError


class Ledger:
    """What the page's requests and the two working threads share."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def folder(self, lesson: Lesson) -> Path:
        """Named by the lesson's number, so by nothing that comes from outside."""
        return self._store.folder / "lessons" / str(lesson.number)

    def status(self, lesson: Lesson) -> str:
        """Its step by now."""
        return (lessons.by_number(self._store.history.db, lesson.number) or lesson).status

    def move(self, lesson: Lesson, status: str, problem: str = "", **columns: Any) -> None:
        """Take it to another step. Of two requests at once, the second gets a CusumError."""
        with self._store.history.writing() as db:
            if (current := self.status(lesson)) != lesson.status:
                raise CusumError(f"The lesson is {current} by now.")
            lessons.change(db, lesson.number, status=status, problem=problem, **columns)

    def outdated(self, lesson: Lesson) -> bool:
        """Whether the spec has been changed since the lesson's refit, by hand or by another lesson."""
        # Someone may have put the old spec back by hand, which must not stand in the way of an undo.
        versions = ["before"] if lesson.status == "ready" else ["before", "after"]
        try:
            return not specs.unchanged(Path(lesson.spec), *(self.folder(lesson) / name for name in versions))
        except (OSError, CusumError):
            return True

    def check_spec(self, lesson: Lesson) -> None:
        """Raises CusumError if the lesson is outdated."""
        if self.outdated(lesson):
            raise CusumError(f"{lesson.spec} has changed since this lesson, by hand or by another lesson.")

    def serve(
        self, work: dict[str, Callable[[Lesson], None]], on_failure: str, stop: threading.Event
    ) -> None:
        """Until `stop`, give each lesson at one of the steps in `work` to that function, oldest first."""
        while not stop.wait(0.2):
            with suppress(sqlite3.Error):  # the lesson stays as it is; the intake reports a failing disk
                for lesson in lessons.with_status(self._store.history.db, *work)[:1]:
                    try:
                        work[lesson.status](lesson)
                    except (CusumError, OSError) as error:
                        with suppress(CusumError):  # it has been discarded meanwhile
                            self.move(lesson, on_failure, problem=str(error))
