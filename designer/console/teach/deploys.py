"""The thread that deploys lessons and takes them back, keeping the user's spec in step with the devices."""

import threading
from pathlib import Path

from designer.console.messages import plain
from designer.console.settings import Settings
from designer.console.store import lessons
from designer.console.store.database import Store
from designer.console.store.lessons import Lesson
from designer.console.teach import audience, specs
from designer.console.teach.ledger import Ledger
from designer.console.teach.refit_process import ARTIFACT
from designer.deploy import Answer, deploy
from edge_runtime.errors import CusumError
from edge_runtime.host.notices import log

_TAKEN = ("accepted", "waiting")


class Deploys:
    """`run` is its thread. What a stop has cut short waits for the user, as much may have changed."""

    def __init__(self, settings: Settings, store: Store, stop: threading.Event) -> None:
        self._settings, self._store, self._stop, self._ledger = settings, store, stop, Ledger(store)
        problem = "The console stopped halfway, so devices may run either version. Deploy or undo it."
        for lesson in lessons.with_status(store.history.db, "deploying", "undoing"):
            self._ledger.move(lesson, "interrupted", problem)

    def run(self) -> None:
        """Deploy and undo, one lesson at a time, until the console stops."""
        self._ledger.serve({"deploying": self._deploy, "undoing": self._undo}, "interrupted", self._stop)

    def _deploy(self, lesson: Lesson) -> None:
        """The spec goes first: a folder that cannot be written must stop the deploy, not outdate it."""
        spec, folder = Path(lesson.spec), self._ledger.folder(lesson)
        answers, problem = [], "No device took it, so nothing has changed."
        self._ledger.check_spec(lesson)
        tried_before = not specs.unchanged(spec, folder / "before")
        try:
            specs.install(spec, folder / "after")
            answers = self._send(lesson, undo=False)
        except CusumError as error:
            problem = str(error)
        taken = [answer.device for answer in answers if answer.status in _TAKEN]
        if taken:
            self._ledger.move(lesson, "deployed", devices=taken, answers=_plain(answers))
        elif tried_before:  # devices may have it from then
            self._ledger.move(lesson, "interrupted", answers=_plain(answers), problem=problem)
        else:
            specs.restore(spec, folder / "before", folder / "after")
            self._ledger.move(lesson, "ready", devices=[], answers=_plain(answers), problem=problem)

    def _undo(self, lesson: Lesson) -> None:
        spec, folder = Path(lesson.spec), self._ledger.folder(lesson)
        self._ledger.check_spec(lesson)
        answers = self._send(lesson, undo=True)
        # One that refuses for the reason that it refused the deploy has nothing to take back.
        runs = audience.running(self._store.history.db, lesson)
        if left := [
            a.device for a in answers if a.status == "unsent" or (a.status == "refused" and a.device in runs)
        ]:
            problem = (
                "Not every device has gone back, so the spec stays as it is. Mend the cause, and undo again."
            )
            self._ledger.move(lesson, "deployed", devices=left, answers=_plain(answers), problem=problem)
        else:
            specs.restore(spec, folder / "before", folder / "after")
            self._ledger.move(lesson, "undone", answers=_plain(answers))

    def _send(self, lesson: Lesson, undo: bool) -> list[Answer]:
        assert self._settings.key
        login = dict(self._settings.login)
        artifact = self._ledger.folder(lesson) / ARTIFACT
        answers = deploy(artifact, login.pop("url"), self._settings.key, lesson.devices, undo=undo, **login)
        for answer in answers:
            log(
                f"Lesson {lesson.number}: {'undo' if undo else 'deploy'} on {answer.device}: {answer.status}."
            )
        return answers


def _plain(answers: list[Answer]) -> list[dict[str, str]]:
    return [{"device": a.device, "status": a.status, "text": plain(a.text)} for a in answers]
