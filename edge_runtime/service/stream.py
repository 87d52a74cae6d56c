"""One machine: its samples go to a Monitor, and its events to whoever reports them."""

import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from struct import Struct
from typing import Any

import msgpack
import numpy as np

from edge_runtime.config.feed import Plan
from edge_runtime.detect.events import Event
from edge_runtime.detect.monitor import Monitor
from edge_runtime.ingest.assembly import Sample
from edge_runtime.ingest.reader import Readings
from edge_runtime.service.health import Coverage, Pace, Silence
from edge_runtime.service.router import Intake
from edge_runtime.times import rfc3339


@dataclass(frozen=True)
class Stored:
    """A stream as the store holds it. Its incident can be closed even when its artifact is gone."""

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

    def pack(self) -> bytes:
        return bytes(msgpack.packb(vars(self)))

    @classmethod
    def unpack(cls, content: bytes) -> "Stored":
        return cls(**msgpack.unpackb(content))

    def closing(self, reason: str) -> Event | None:
        if self.incident is None:
            return None
        raised = Event(**self.incident)
        return replace(
            raised, event="cleared", sample=self.samples, time=time.time(), statistic=0.0, reason=reason
        )


@cache
def _scratch(width: int) -> tuple[np.ndarray, Callable[..., None]]:
    """A row for all streams to share, and the fastest way to fill it."""
    memory = bytearray(8 * width)
    return np.frombuffer(memory), partial(Struct(f"{width}d").pack_into, memory, 0)


class Stream(Intake):
    __slots__ = (
        "_coverage", "_emit", "_heard", "_incident", "_pace", "_time",
        "counted", "monitor", "plan", "published", "saved", "silence", "warnings",
    )  # fmt: skip

    def __init__(self, name: str, plan: Plan, emit: Callable[["Stream", Event], None]) -> None:
        super().__init__(name, plan.feed)
        self.plan, self.monitor, self._emit = plan, Monitor(plan.artifact), emit
        self.silence = Silence(self.last_reading, plan.feed)
        self.warnings: tuple[str, ...] = ()
        self.published: tuple[Any, float, float] = (None, 0.0, 0.0)  # the gist, the nearness, and when
        self.saved = False  # whether the store has a row for it
        self.counted = 0  # samples that the device's counter includes
        self._coverage, self._pace = Coverage(self.last_reading), Pace()
        self._incident: Event | None = None
        self._time: float | None = None
        self._heard = False

    def take(self, readings: Readings, moment: float, stamped: bool) -> None:
        self._coverage.messages += 1
        if isinstance(readings, tuple):
            self._coverage.recent = -1
        else:
            self._cover(readings.items())
        super().take(readings, moment, stamped)

    def note_partial(self, offered: Callable[[], Iterable[str]]) -> None:
        if self._coverage.wants_fields:
            self._coverage.note_fields(offered())

    def consume(self, samples: list[Sample]) -> None:
        period, (row, fill) = self.plan.artifact.sample_period, _scratch(self.assembler.size)
        for moment, values in samples:
            self._time = moment
            self._heard = self._heard or any(value == value for value in values)
            if period:
                self._pace.add(moment, period)
            if self.assembler.hold:
                self._cover(enumerate(values))
            fill(*values)
            if event := self.monitor.update(row, moment):
                self._report(event)

    def reset(self) -> None:
        if event := self.monitor.reset("reset", time.time()):
            self._report(event)

    def resume(self, now: float, wall: float) -> None:
        """The broker is back. The outage is not the sensor's fault."""
        self.silence.excuse(now, self.feed)
        self.assembler.resume(wall)
        self.last_reading = now
        if self.monitor.samples:
            self._pace.resume(wall)

    def review(self, now: float) -> None:
        """Bring `silence` and `warnings` up to date."""
        if self._heard:
            self.silence.hear(now, self.feed)
        elif now >= self.silence.deadline:
            self.silence.stale = True
        self._heard = False
        period = self.plan.artifact.sample_period
        coverage = self._coverage.review(now, self.silence.patience(self.feed), self.feed)
        self.warnings = tuple(filter(None, (coverage, self._pace.review(period) if period else None)))

    @property
    def state(self) -> str:
        return "stale" if self.silence.stale and not self._heard else self.monitor.state

    @property
    def blank(self) -> bool:
        """Whether there is nothing to say of it, or to remember."""
        return not (self.monitor.samples or self.silence.stale or self.published[0])

    def describe(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "stream": self.name,
            "artifact": self.plan.artifact.name,
            "detectors": self.monitor.alarmed,
            "nearness": round(self.monitor.nearness, 3),
            "samples": self.monitor.samples,
            "time": rfc3339(self._time),
            "warnings": list(self.warnings),
        }

    def rebind(self, plan: Plan) -> None:
        """Go on under other settings, with the same artifact and wiring."""
        assembly = self.assembler.snapshot()
        self.plan, self.feed, self.assembler = plan, plan.feed, plan.feed.assembler()
        self.assembler.restore(assembly)

    def stored(self) -> Stored:
        plan = self.plan
        return Stored(
            plan.feed.name,
            plan.wiring,
            plan.artifact.name,
            plan.fingerprint,
            self.monitor.samples,
            self._time,
            self.state == "stale",
            asdict(self._incident) if self._incident else None,
            self.monitor.snapshot(),
            self.assembler.snapshot(),
        )

    def pack(self) -> bytes:
        return self.stored().pack()

    def restore(self, stored: Stored) -> None:
        self.monitor.restore(stored.detection)
        self.assembler.restore(stored.assembly)
        self._incident = Event(**stored.incident) if stored.incident else None
        self.counted, self._time, self.silence.stale = stored.samples, stored.time, stored.stale

    def _cover(self, readings: Iterable[tuple[int, float]]) -> None:
        if self._coverage.recent != -1:
            self._coverage.recent |= sum(1 << channel for channel, value in readings if value == value)

    def _report(self, event: Event) -> None:
        self._incident = event if event.event == "raised" else None
        self._emit(self, event)
