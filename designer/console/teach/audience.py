"""Whom a deploy reaches. A device replaces the artifact of every stream that has its name."""

from dataclasses import dataclass
from sqlite3 import Connection

from designer.console.messages import Source
from designer.console.store import incidents, streams
from designer.console.store.incidents import Incident
from designer.console.store.lessons import Lesson


@dataclass(frozen=True)
class Target:
    """A device with the artifact: its `streams` that share it, and the incidents that a deploy closes."""

    device: str
    streams: list[Source]
    open_incidents: list[Incident]
    chosen: bool  # unless the user says otherwise
    remark: str


def targets(db: Connection, lesson: Lesson, key_id: str | None) -> list[Target]:
    """The lesson's own device, then the others.

    One that runs another version under the same name may be another kind of machine altogether, so it is
    named but not chosen.
    """
    shared: dict[str, list[Source]] = {lesson.device: []}
    for stream in streams.running(db, lesson.artifact):
        shared.setdefault(stream.device, []).append(stream.source)
    devices = {device.device: device for device in streams.devices(db)}
    for name in devices:
        if devices[name].fingerprints(lesson.artifact):
            shared.setdefault(name, [])
    own = devices[lesson.device].fingerprints(lesson.artifact) if lesson.device in devices else []
    closing = [
        incident for incident in incidents.still_open(db) if incident.raised.artifact == lesson.artifact
    ]
    found = []
    for name, sources in shared.items():
        device = devices.get(name)
        running = device.fingerprints(lesson.artifact) if device else []
        chosen, remark = name == lesson.device or bool(running and set(running) <= set(own)), ""
        if device and running and key_id and device.update_key != key_id:
            has = "has another key" if device.update_key else "has no [updates] key in its config"
            chosen, remark = name == lesson.device, f"It {has}, so it will refuse."
        elif not chosen:
            remark = "It runs another version under this name." if running else "Its version is not known."
        elif device is None or device.status != "online":
            remark = "It is offline, and will get the update when it returns."
        found.append(Target(name, sources, [i for i in closing if i.device == name], chosen, remark))
    return found


def running(db: Connection, lesson: Lesson) -> list[str]:
    """The devices whose last status showed the lesson's artifact."""
    fingerprint = lesson.preview.get("fingerprint")
    return [d.device for d in streams.devices(db) if fingerprint in d.fingerprints(lesson.artifact)]
