"""A stream as a row of the store."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import msgpack

from edge_runtime.detect.events import Event

_REASONS = {
    "reset": "the stream was reset",
    "update": "the stream has another artifact now",
    "removed": "the stream is no longer watched",
}


@dataclass(frozen=True)
class Stored:
    """All that a stream needs to go on after a restart, and to close its incident if its artifact is gone.

    `detection` and `assembly` are the snapshots of its Monitor and its Assembler. A store of an older version
    lacks some of the fields that have defaults.
    """

    monitor: str
    wiring: str
    artifact: str
    fingerprint: str
    samples: int
    time: float | None
    stale: bool
    incident: dict[str, Any] | None
    detection: bytes
    assembly: list[Any]
    raised: dict[str, Any] | None = None  # the incident's event as it was published, with its id
    dead: list[int] = field(default_factory=list)
    units: list[tuple[int, str]] = field(default_factory=list)
    unfamiliar_since: float | None = None
    offsets: dict[str, Any] | None = None  # what the last reset learnt, which outlives the artifact

    def pack(self) -> bytes:
        """The content of the row."""
        return bytes(msgpack.packb(vars(self)))

    @classmethod
    def unpack(cls, content: bytes) -> "Stored":
        """The reverse of `pack`. Raises ValueError or TypeError for anything else."""
        return cls(**msgpack.unpackb(content))

    def closing(self, reason: str) -> Event | None:
        """The event that ends the open incident, if there is one."""
        return closing(Event(**self.incident), self.samples, reason) if self.incident else None


def closing(raised: Event, sample: int, reason: str) -> Event:
    """The `cleared` for a `raised` that ends now for a `reason`, of which the readings say nothing."""
    return replace(
        raised,
        event="cleared",
        sample=sample,
        time=time.time(),
        statistic=0.0,
        reason=reason,
        summary=f"{raised.change} is closed, since {_REASONS[reason]}",
        readings={channel: {"value": None, "expected": None} for channel in raised.channels},
        grades={},
    )
