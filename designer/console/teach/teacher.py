"""Taking lessons through their steps, which store/lessons.py draws.

A request only moves a lesson to a busy step. Two threads, one for refits and one for deploys, look for such
lessons and do the work, so the page never waits and a restart finds where things stood.

Each lesson has a folder, with the spec's files in before/ and after/. The user's own files are swapped only
by a deploy or an undo, and only while they are still as one of those two has them.
"""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf, nextafter
from pathlib import Path
from typing import Any

from designer.console.messages import Source, plain
from designer.console.settings import Settings
from designer.console.store import episodes, incidents, lessons, samples, streams
from designer.console.store.database import Store
from designer.console.store.incidents import Incident
from designer.console.store.lessons import Lesson
from designer.console.teach import audience, specs
from designer.console.teach.refitting import ARTIFACT, JOB, RECORDING, RESULT
from designer.deploy import Answer, deploy
from designer.deploy.keys import load_key
from edge_runtime.artifact.update import key_id
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.host.notices import log

_MOST_WAITING = 10  # refits
_LONGEST_REFIT = 3600.0  # seconds
_MOST_BYTES = 500_000_000  # of samples in one lesson
_TAKEN = ("accepted", "waiting")


class Teacher:
    """Its methods raise CusumError with a sentence for the page. The two `run_` methods are threads."""

    def __init__(self, settings: Settings, store: Store, stop: threading.Event) -> None:
        self._settings, self._store, self._stop = settings, store, stop
        self._key_id = key_id(load_key(settings.key).public_key()) if settings.key else None
        with store.history.writing() as db:
            for lesson in lessons.with_status(db, "deploying", "undoing"):
                problem = "The console stopped halfway, so devices may run either version. Deploy or undo it."
                lessons.change(db, lesson.number, status="interrupted", problem=problem)

    def missing(self, source: Source, artifact: str, stretch: samples.Stretch) -> list[str]:
        """What stands in the way of learning from a stretch, each with its remedy."""
        found = [] if stretch.batches else [self.why_no_samples(source)]
        if self._settings.specs is None:
            return [*found, "The console has no specs. Start it with --specs FOLDER."]
        try:
            specs.find(self._settings.specs, artifact)
        except CusumError as error:
            found.append(str(error))
        return found

    def why_no_samples(self, source: Source) -> str:
        """For a stretch that has none."""
        if samples.any_of(self._store.samples.db, source):
            return "No shared samples of that time are kept: the console was away, or they have expired."
        return (
            "The console has no samples of this stream. On its device, set share_samples = true in the "
            "config, or run it with --share-samples."
        )

    def stretch_of(self, incident: Incident) -> samples.Stretch:
        """What a lesson from an incident is about: from its onset to its end, or until now."""
        times = episodes.own_times(self._store.history.db, incident)
        return samples.stretch(self._store.samples.db, incident.source, *times)

    def unfamiliar_stretch(self, stream: streams.Stream) -> samples.Stretch | None:
        """A stream's latest stretch of unfamiliar conditions, if it has had one."""
        if stream.unfamiliar_first is None:
            return None
        last = inf if stream.unfamiliar_last is None else stream.unfamiliar_last
        return samples.stretch(self._store.samples.db, stream.source, stream.unfamiliar_first, last)

    def targets(self, lesson: Lesson) -> list[audience.Target]:
        """The devices that could get a lesson."""
        return audience.targets(self._store.history.db, lesson, self._key_id)

    def begin(self, stretch: samples.Stretch, artifact: str, fault: str | None, incident: int | None) -> int:
        """Start a refit with a stretch as normal, or as an example of `fault`. Returns its number."""
        if missing := self.missing(stretch.source, artifact, stretch):
            raise CusumError(" ".join(missing))
        if stretch.size > _MOST_BYTES:
            raise CusumError(
                "That is too many samples. Download them, and give a part to `cusum-design refit`."
            )
        assert self._settings.specs
        spec = specs.find(self._settings.specs, artifact)
        count = sum(len(part.times) for part in samples.parts(self._store.samples.db, stretch))
        with self._store.history.writing() as db:
            waiting = lessons.with_status(db, "refitting")
            for other in waiting:  # a double click
                if (other.source, other.first, other.fault) == (stretch.source, stretch.first, fault):
                    return other.number
            if len(waiting) >= _MOST_WAITING:
                raise CusumError(f"{len(waiting)} refits are waiting already. Try again when they are done.")
            return lessons.add(
                db, created=time.time(), device=stretch.source.device, stream=stretch.source.stream,
                incident=incident, artifact=artifact, spec=str(spec), fault=fault, first=stretch.first,
                last=stretch.last, samples=count, status="refitting",
            )  # fmt: skip

    def deploy(self, lesson: Lesson, devices: list[str] | None) -> None:
        """Start to deploy a lesson, to some of its targets or else to the chosen ones."""
        self._check(lesson, "ready", "interrupted")
        targets = {target.device: target for target in self.targets(lesson)}
        devices = [name for name, t in targets.items() if t.chosen] if devices is None else devices
        if not devices or not targets.keys() >= set(devices):
            raise CusumError("Choose at least one of the devices that run this artifact.")
        self._move(lesson, "deploying", devices=list(dict.fromkeys([*lesson.devices, *devices])), answers=[])

    def undo(self, lesson: Lesson) -> None:
        """Start to take a lesson back, from the spec and from the devices."""
        self._check(lesson, "deployed", "interrupted")
        self._move(lesson, "undoing")

    def discard(self, lesson: Lesson) -> None:
        """Drop a lesson that no device has."""
        self._expect(lesson, "refitting", "ready", "failed")
        self._move(lesson, "discarded")
        if lesson.status != "refitting":  # else its thread is still writing there
            shutil.rmtree(self._folder(lesson), ignore_errors=True)

    def again(self, lesson: Lesson) -> None:
        """Refit the same stretch, on the spec as it is now."""
        self._expect(lesson, "ready", "failed", "undone")
        self._move(lesson, "refitting", devices=[], answers=[], preview={})

    def outdated(self, lesson: Lesson) -> bool:
        """Whether the spec has been changed since the lesson's refit, by hand or by another lesson."""
        folder = self._folder(lesson)
        versions = {"ready": ["before"], "deployed": ["after"]}.get(lesson.status, ["before", "after"])
        try:
            return not specs.unchanged(Path(lesson.spec), *(folder / version for version in versions))
        except (OSError, CusumError):
            return True

    def run_refits(self) -> None:
        """Refit, one lesson at a time, until the console stops."""
        self._serve({"refitting": (self._refit, "failed")})

    def run_deploys(self) -> None:
        """Deploy and undo, one lesson at a time, until the console stops."""
        self._serve({"deploying": (self._deploy, "interrupted"), "undoing": (self._undo, "interrupted")})

    def _serve(self, work: dict[str, tuple[Callable[[Lesson], None], str]]) -> None:
        while not self._stop.wait(0.2):
            with suppress(sqlite3.Error):  # the lesson stays as it is; the intake reports a failing disk
                for lesson in lessons.with_status(self._store.history.db, *work)[:1]:
                    do, after_failure = work[lesson.status]
                    try:
                        do(lesson)
                    except (CusumError, OSError) as error:
                        with suppress(CusumError):  # it has been discarded meanwhile
                            self._move(lesson, after_failure, problem=str(error))

    def _refit(self, lesson: Lesson) -> None:
        folder, spec = self._folder(lesson), Path(lesson.spec)
        self._write_recording(lesson)
        for name in ("before", "after"):
            shutil.rmtree(folder / name, ignore_errors=True)
        (folder / RESULT).unlink(missing_ok=True)
        specs.keep(spec, specs.own_files(spec), folder / "before")
        write_atomically(folder / JOB, json.dumps({"spec": spec.name, "fault": lesson.fault}).encode())
        if not self._wait_for_child(lesson):
            return
        result = json.loads((folder / RESULT).read_bytes())
        if "problem" in result:
            text = result["problem"].replace(str(folder / "before"), str(spec.parent))
            raise CusumError(text.replace(f"{folder}{os.sep}", ""))
        # A compiled file beside the spec follows it, or the next deploy by hand would take the lesson back.
        if (compiled := spec.with_suffix(".cusum")).is_file():
            specs.keep(spec, [compiled.name], folder / "before")
            shutil.copyfile(folder / ARTIFACT, folder / "after" / compiled.name)
        self._move(lesson, "ready", preview=result)

    def _write_recording(self, lesson: Lesson) -> None:
        """What was normal begins a little earlier, so that the way into it is learnt too."""
        path, db, first = self._folder(lesson) / RECORDING, self._store.samples.db, lesson.first
        if path.exists():
            return
        if lesson.fault is None:
            first = samples.earlier(db, lesson.source, first, episodes.MARGIN)
            history, start = self._store.history.db, nextafter(lesson.first, -inf)
            for other in incidents.around(history, lesson.source, start):
                if other.time <= start and other.number != lesson.incident:  # nobody called that one normal
                    first = min(max(first, episodes.own_times(history, other)[1]), lesson.first)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".part").open("w", encoding="utf-8", newline="") as file:
            file.writelines(samples.as_csv(db, samples.stretch(db, lesson.source, first, lesson.last)))
        path.with_suffix(".part").replace(path)

    def _wait_for_child(self, lesson: Lesson) -> bool:
        """False if the console is stopping, or the lesson has been discarded."""
        folder, deadline = self._folder(lesson), time.monotonic() + _LONGEST_REFIT
        command = [sys.executable, "-P", "-m", "designer.console.teach.refitting", str(folder)]
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with (
            (folder / "refit.log").open("wb") as output,
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, process_group=0
            ) as child,
        ):
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)
            while child.poll() is None and time.monotonic() < deadline:
                if self._stop.wait(0.1) or self._status(lesson) == "discarded":
                    break
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)  # with any solver that it has started
        if self._status(lesson) == "discarded":
            shutil.rmtree(folder, ignore_errors=True)
            return False
        if not (folder / RESULT).exists() and not self._stop.wait(1):  # systemd stops both at once
            raise CusumError(
                f"The refit did not finish (status {child.returncode}). See {folder / 'refit.log'}."
            )
        return (folder / RESULT).exists()

    def _deploy(self, lesson: Lesson) -> None:
        """The spec goes first: a folder that cannot be written must stop the deploy, not outdate it."""
        spec, folder = Path(lesson.spec), self._folder(lesson)
        answers, problem = [], "No device took it, so nothing has changed."
        self._check_spec(lesson)
        tried_before = not specs.unchanged(spec, folder / "before")
        try:
            specs.swap(spec, folder / "before", folder / "after")
            answers = self._send(lesson, undo=False)
        except CusumError as error:
            problem = str(error)
        taken = [answer.device for answer in answers if answer.status in _TAKEN]
        if taken:
            self._move(lesson, "deployed", devices=taken, answers=_plain(answers))
        elif tried_before:  # devices may have it from then
            self._move(lesson, "interrupted", answers=_plain(answers), problem=problem)
        else:
            specs.swap(spec, folder / "after", folder / "before")
            self._move(lesson, "ready", devices=[], answers=_plain(answers), problem=problem)

    def _undo(self, lesson: Lesson) -> None:
        spec, folder = Path(lesson.spec), self._folder(lesson)
        self._check_spec(lesson)
        answers = self._send(lesson, undo=True)
        # One that refuses for the reason that it refused the deploy has nothing to take back.
        runs = audience.running(self._store.history.db, lesson)
        if left := [
            a.device for a in answers if a.status == "unsent" or (a.status == "refused" and a.device in runs)
        ]:
            problem = (
                "Not every device has gone back, so the spec stays as it is. Mend the cause, and undo again."
            )
            self._move(lesson, "deployed", devices=left, answers=_plain(answers), problem=problem)
        else:
            specs.swap(spec, folder / "after", folder / "before")
            self._move(lesson, "undone", answers=_plain(answers))

    def _send(self, lesson: Lesson, undo: bool) -> list[Answer]:
        assert self._settings.key
        login = dict(self._settings.login)
        artifact = self._folder(lesson) / ARTIFACT
        answers = deploy(artifact, login.pop("url"), self._settings.key, lesson.devices, undo=undo, **login)
        for answer in answers:
            log(
                f"Lesson {lesson.number}: {'undo' if undo else 'deploy'} on {answer.device}: {answer.status}."
            )
        return answers

    def _check(self, lesson: Lesson, *statuses: str) -> None:
        self._expect(lesson, *statuses)
        if self._settings.key is None:
            raise CusumError("The console has no signing key. Start it with --key KEY.")
        if any(
            other.spec == lesson.spec
            for other in lessons.with_status(self._store.history.db, "deploying", "undoing")
        ):
            raise CusumError("Another lesson for this spec is on its way to the devices. Wait for it.")
        self._check_spec(lesson)

    def _check_spec(self, lesson: Lesson) -> None:
        if self.outdated(lesson):
            raise CusumError(f"{lesson.spec} has changed since this lesson, by hand or by another lesson.")

    def _expect(self, lesson: Lesson, *statuses: str) -> None:
        if lesson.status not in statuses:
            raise CusumError(f"The lesson is {lesson.status}, so that cannot be done now.")

    def _move(self, lesson: Lesson, status: str, problem: str = "", **columns: Any) -> None:
        """Of two requests at once, only the first finds the lesson at the step where it saw it."""
        with self._store.history.writing() as db:
            if (current := self._status(lesson)) != lesson.status:
                raise CusumError(f"The lesson is {current} by now.")
            lessons.change(db, lesson.number, status=status, problem=problem, **columns)

    def _status(self, lesson: Lesson) -> str:
        return (lessons.by_number(self._store.history.db, lesson.number) or lesson).status

    def _folder(self, lesson: Lesson) -> Path:
        return self._store.folder / "lessons" / str(lesson.number)


def _plain(answers: list[Answer]) -> list[dict[str, str]]:
    return [{"device": a.device, "status": a.status, "text": plain(a.text)} for a in answers]
