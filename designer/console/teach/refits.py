"""The thread that refits: it lays out a lesson's folder, and waits for refit_process.py to fill it."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from math import inf, nextafter
from pathlib import Path

from designer.console.store import episodes, incidents, samples
from designer.console.store.database import Store
from designer.console.store.lessons import Lesson
from designer.console.teach import specs
from designer.console.teach.ledger import Ledger
from designer.console.teach.refit_process import ARTIFACT, JOB, RESULT, recording_in
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically

_BATCHING = 6.0  # seconds; a device shares its samples within 5
_LONGEST_REFIT = 3600.0  # seconds


class Refits:
    """`run` is its thread. A refit that a stop has cut short begins again at the next start."""

    def __init__(self, store: Store, stop: threading.Event) -> None:
        self._store, self._stop, self._ledger = store, stop, Ledger(store)

    def run(self) -> None:
        """Refit, one lesson at a time, until the console stops."""
        self._ledger.serve({"refitting": self._refit}, "failed", self._stop)

    def _refit(self, lesson: Lesson) -> None:
        folder, spec = self._ledger.folder(lesson), Path(lesson.spec)
        lesson = self._with_latest_samples(lesson)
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
        self._ledger.move(lesson, "ready", preview=result)

    def _with_latest_samples(self, lesson: Lesson) -> Lesson:
        """An open incident's last samples were still on the device at the click, and more come by a retry."""
        history, db = self._store.history.db, self._store.samples.db
        if (incident := incidents.by_number(history, lesson.incident or 0)) is None:
            return lesson
        while (
            end := episodes.own_times(history, incident)[1]
        ) == inf and 0 <= time.time() - lesson.created < _BATCHING:
            if samples.last_received(db, lesson.source) > lesson.created or self._stop.wait(0.1):
                break
        stretch = samples.stretch(db, lesson.source, lesson.first, end)
        if not stretch.batches or stretch.first > lesson.first or stretch.last <= lesson.last:
            return lesson  # nothing is new, or its beginning has expired
        recording_in(self._ledger.folder(lesson)).unlink(missing_ok=True)
        self._ledger.move(lesson, "refitting", last=stretch.last, samples=samples.count(db, stretch))
        return replace(lesson, last=stretch.last)

    def _write_recording(self, lesson: Lesson) -> None:
        """What was normal begins a little earlier, so that the way into it is learnt too."""
        path, db, first = recording_in(self._ledger.folder(lesson)), self._store.samples.db, lesson.first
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
        folder, deadline = self._ledger.folder(lesson), time.monotonic() + _LONGEST_REFIT
        command = [sys.executable, "-P", "-m", "designer.console.teach.refit_process", str(folder)]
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
                if self._stop.wait(0.1) or self._ledger.status(lesson) == "discarded":
                    break
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)  # with any solver that it has started
        if self._ledger.status(lesson) == "discarded":
            shutil.rmtree(folder, ignore_errors=True)
            return False
        if not (folder / RESULT).exists() and not self._stop.wait(1):  # systemd stops both at once
            raise CusumError(
                f"The refit did not finish (status {child.returncode}). See {folder / 'refit.log'}."
            )
        return (folder / RESULT).exists()
