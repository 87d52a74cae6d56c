"""What the page may ask for a lesson, whose steps store/lessons.py draws.

A request only checks that it can be done, and moves the lesson to a busy step. The threads of refits.py and
deploys.py look for such lessons and do the work, so the page never waits and a restart finds where things
stood.
"""

import shutil
import time
from math import inf

from designer.console.messages import Source
from designer.console.settings import Settings
from designer.console.store import episodes, lessons, samples, streams
from designer.console.store.database import Store
from designer.console.store.incidents import Incident
from designer.console.store.lessons import Lesson
from designer.console.teach import audience, specs
from designer.console.teach.ledger import Ledger
from designer.deploy.keys import load_key
from edge_runtime.artifact.update import key_id
from edge_runtime.errors import CusumError

_MOST_WAITING = 10  # refits
_MOST_BYTES = 500_000_000  # of samples in one lesson


class Teacher:
    """Its methods raise CusumError with a sentence for the page."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store, self._ledger = settings, store, Ledger(store)
        self._key_id = key_id(load_key(settings.key).public_key()) if settings.key else None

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
        if samples.last_received(self._store.samples.db, source):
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
        count = samples.count(self._store.samples.db, stretch)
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
        self._ledger.move(
            lesson, "deploying", devices=list(dict.fromkeys([*lesson.devices, *devices])), answers=[]
        )

    def undo(self, lesson: Lesson) -> None:
        """Start to take a lesson back, from the spec and from the devices."""
        self._check(lesson, "deployed", "interrupted")
        self._ledger.move(lesson, "undoing")

    def discard(self, lesson: Lesson) -> None:
        """Drop a lesson that no device has."""
        self._expect(lesson, "refitting", "ready", "failed")
        self._ledger.move(lesson, "discarded")
        if lesson.status != "refitting":  # else its thread is still writing there
            shutil.rmtree(self._ledger.folder(lesson), ignore_errors=True)

    def again(self, lesson: Lesson) -> None:
        """Refit on the spec as it is now, and with any samples that its incident has gained."""
        self._expect(lesson, "ready", "failed", "undone")
        self._ledger.move(lesson, "refitting", devices=[], answers=[], preview={})

    def outdated(self, lesson: Lesson) -> bool:
        """Whether the spec has been changed since the lesson's refit."""
        return self._ledger.outdated(lesson)

    def _check(self, lesson: Lesson, *statuses: str) -> None:
        self._expect(lesson, *statuses)
        if self._settings.key is None:
            raise CusumError("The console has no signing key. Start it with --key KEY.")
        if any(
            other.spec == lesson.spec
            for other in lessons.with_status(self._store.history.db, "deploying", "undoing")
        ):
            raise CusumError("Another lesson for this spec is on its way to the devices. Wait for it.")
        self._ledger.check_spec(lesson)

    def _expect(self, lesson: Lesson, *statuses: str) -> None:
        if lesson.status not in statuses:
            raise CusumError(f"The lesson is {lesson.status}, so that cannot be done now.")
