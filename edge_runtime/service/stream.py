"""One machine: its samples go to a Monitor, and its events to whoever reports them.

The work for each sample is kept to the least. Whether the stream is really being watched is worked out
apart from that, in `review`, a few times a second at most.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from math import nan
from struct import Struct
from typing import Any

import numpy as np

from edge_runtime.config.feed import Plan
from edge_runtime.detect.events import Event
from edge_runtime.detect.monitor import Monitor
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.assembly import Sample
from edge_runtime.ingest.period import Wakes
from edge_runtime.ingest.reader import Reader
from edge_runtime.service import verdict
from edge_runtime.service.dropouts import Dropouts, members
from edge_runtime.service.health import Pace, Silence
from edge_runtime.service.intake import Intake
from edge_runtime.service.sharing import Sharing
from edge_runtime.service.stored import Stored, closing
from edge_runtime.times import rfc3339


@cache
def _scratch(width: int) -> tuple[bytearray, np.ndarray, Callable[..., None]]:
    """A row for all streams to share, as bytes and as an array, and the fastest way to fill it."""
    memory = bytearray(8 * width)
    return memory, np.frombuffer(memory), partial(Struct(f"{width}d").pack_into, memory, 0)


class Stream(Intake):
    """The stream `name` under a `plan`. `emit(stream, event)` gets its events, and `sharing` its samples.

    `troubles` are the warnings that someone should look into. `raised` is the open incident's event as it
    was published. The other public attributes are its owner's notes on what has been told and stored.
    """

    __slots__ = (
        "_dropouts", "_emit", "_heard", "_incident", "_leapt", "_news_since", "_pace", "_superseded",
        "_time", "_unfamiliar_since", "_wakes", "_wants_fields", "counted", "logged", "monitor", "plan",
        "published", "raised", "saved", "sharing", "silence", "troubles", "verdict",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        plan: Plan,
        notices: Notices,
        emit: Callable[["Stream", Event], None],
        sharing: Sharing | None = None,
    ) -> None:
        super().__init__(name, plan.feed, notices)
        artifact = plan.artifact
        self.plan, self.monitor, self._emit, self.sharing = plan, Monitor(artifact), emit, sharing
        self.silence = Silence(self.last_reading, plan.feed)
        self.verdict = verdict.WATCHED
        self.troubles: tuple[str, ...] = ()
        self.raised: dict[str, Any] | None = None
        self.published: tuple[Any, float, float] = (None, 0.0, 0.0)  # the gist, the nearness, and when
        self.logged: tuple[bool, tuple[str, ...]] = (False, ())  # whether it was stale, and its troubles
        self.saved = False  # whether the store has a row for it
        self.counted = 0  # samples that the device's counter includes
        self._dropouts, self._pace = Dropouts(len(artifact.channels), plan.feed.period), Pace()
        self._wakes = Wakes(artifact.sample_period) if artifact.fitted and artifact.sample_period else None
        self._incident: Event | None = None  # the one that subscribers know to be open
        self._superseded: Event | None = None  # its `cleared`, held back until its successor is raised
        self._time: float | None = None
        self._news_since: float | None = None  # the time of the first sample since the last review
        self._unfamiliar_since: float | None = None
        self._heard = self._leapt = False
        self._wants_fields = True

    def consume(self, samples: list[Sample]) -> None:
        plan, monitor = self.plan, self.monitor
        period, (memory, row, fill) = plan.artifact.sample_period, _scratch(self.assembler.size)
        for moment, values in samples:
            if self._wakes and self._wakes.is_same_wake(moment):
                self.assembler.repeats += 1
                continue
            self._time = moment
            if self._news_since is None:
                self._news_since = moment
            if period:
                self._pace.add(moment, period)
            usable = type(values) is tuple and (not plan.codes or plan.codes.isdisjoint(values))
            if usable and not self._dropouts.missing and monitor.samples:
                self._heard, self.hindrance = True, ""
            else:
                values = self._note_missing(values)
            fill(*values)
            if self._leapt:  # without a time, the Monitor takes the sample to follow on the last
                self._leapt, event = False, monitor.update(row)
            else:
                event = monitor.update(row, moment)
            if self.sharing:
                self.sharing.add(self.name, plan, monitor, moment, memory)
            if event:
                self._on_event(event, moment)

    def note_unusable(self, channel: int, text: str) -> None:
        self._dropouts.note_cause(channel, text)

    def note_partial(self, reader: Reader, payload: bytes, empty: bool) -> None:
        # Listing a payload's fields is slow, so it is done once between two reviews.
        self._dropouts.note_fields(reader.offered(payload, 0) if self._wants_fields else (), empty)
        self._wants_fields = False
        if empty and not self.hindrance:
            self.hindrance = "they hold none of the channels"

    def note_leap(self) -> None:
        self._leapt = True

    def note_new_clock(self) -> None:
        self._pace = Pace()

    def reset(self) -> None:
        """Close any incident, and learn levels, units and clocks again."""
        event = self.monitor.reset("reset", time.time())
        self._superseded = None
        self.forget_senders()
        if event := event or (self._incident and closing(self._incident, self.monitor.samples, "reset")):
            self._report(event)
        self.review(time.monotonic())

    def resume(self, now: float, wall: float) -> None:
        """The broker is back, at `now` by the monotonic clock. The outage is not the sensor's fault."""
        self.silence.excuse(now, self.feed)
        self._dropouts.excuse(now)
        self.last_reading = now - self.assembler.resume(wall)
        if self.monitor.samples:
            self._pace.resume(wall)

    def review(self, now: float, listening: bool = False) -> None:
        """Bring `verdict` and `troubles` up to date. Silence counts only while the device is `listening`."""
        feed, monitor, dropouts, silence = self.feed, self.monitor, self._dropouts, self.silence
        if self._heard:
            silence.hear(now, feed)
        elif listening and now >= silence.deadline:
            silence.stale = True
        timeout, period = silence.timeout(feed), self.plan.artifact.sample_period
        dropouts.review(monitor.samples, now, timeout, feed.has_all_in_each_message)
        rate = self._pace.review(period) if period else None
        if silence.stale:
            self.verdict = verdict.of_silence(
                monitor, feed, dropouts, timeout, self._absent(), self.hindrance
            )
        else:
            self.verdict = verdict.of_samples(monitor, feed, dropouts, self._pace.is_slow)
        self.troubles = (*self.verdict.troubles, *filter(None, (self.clock_warning, rate)))
        if not silence.stale and not self.verdict.unfamiliar:
            self._unfamiliar_since = None
        elif self.verdict.unfamiliar and self._unfamiliar_since is None:
            self._unfamiliar_since = self._time if self._news_since is None else self._news_since
        self._heard, self._news_since, self._wants_fields = False, None, True

    @property
    def state(self) -> str:
        """As in the table of `verdict`."""
        if self._news_since is not None:
            self.review(time.monotonic())
        return self.verdict.blind or ("alarm" if self._incident else "ok")

    @property
    def blank(self) -> bool:
        """Whether there is nothing to say of it, or to remember."""
        return not (self.monitor.samples or self.verdict.blind or self.troubles or self.published[0])

    def describe(self) -> dict[str, Any]:
        """The state's payload in docs/topics.md, but for the device's name."""
        state, incident = self.state, self._incident
        current = incident and (self.monitor.current() or incident)
        return {
            "state": state,
            "stream": self.name,
            "artifact": self.plan.artifact.name,
            "detectors": self.detectors,
            "summary": incident and (incident.summary or incident.change),
            "readings": incident.readings if incident else {},
            "severity": incident and incident.severity,
            "current": current
            and {"summary": current.summary or current.change, "readings": current.readings},
            "nearness": 1.0 if incident else round(self.monitor.nearness, 3),
            "samples": self.monitor.samples,
            "time": rfc3339(self._time),
            "warnings": [*self.troubles, *self.verdict.remarks],
            "unwatched": list(self.verdict.unwatched),
            "unfamiliar_since": rfc3339(self._unfamiliar_since) if self.verdict.unfamiliar else None,
        }

    @property
    def detectors(self) -> list[str]:
        """Those in alarm. Never empty during an incident, even as one cause gives way to the next."""
        return (self.monitor.alarmed or [self._incident.change]) if self._incident else []

    def rebind(self, plan: Plan, sharing: Sharing | None) -> None:
        """Go on under other settings, with the same artifact and wiring."""
        assembly, units = self.assembler.snapshot(), self.units
        other_clocks = (plan.feed.period, [*plan.feed.inputs]) != (self.feed.period, [*self.feed.inputs])
        self.plan, self.feed, self.assembler, self.sharing = plan, plan.feed, plan.feed.assembler(), sharing
        self.assembler.restore(assembly)
        if other_clocks:
            self.forget_senders()
            self.units = units

    def stored(self) -> Stored:
        """What the store keeps of it."""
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
            self.raised,
            list(members(self._dropouts.dead)),
            list(self.units.items()),
            self._unfamiliar_since,
            self.monitor.offsets(),
        )

    def pack(self) -> bytes:
        """The content of its row in the store."""
        return self.stored().pack()

    def restore(self, stored: Stored) -> None:
        """Go on from a row of the same artifact and wiring."""
        self.monitor.restore(stored.detection)
        self.assembler.restore(stored.assembly)
        self._incident = Event(**stored.incident) if stored.incident else None
        self._superseded, self.raised = self.monitor.superseded, stored.raised
        self.forget_senders(self.assembler.stamp_of_latest_row)
        self.counted, self._time, self.units = stored.samples, stored.time, dict(stored.units)
        self._unfamiliar_since = stored.unfamiliar_since
        self._dropouts.restore(sum(1 << channel for channel in stored.dead), stored.samples, time.monotonic())
        self.inherit(stored)

    def inherit(self, stored: Stored) -> None:
        """A stream that was stale stays so until it has a usable sample, whatever its artifact."""
        self.silence.stale = stored.stale
        self.review(time.monotonic())
        self.logged = (stored.stale, self.troubles if stored.stale else ())

    def _note_missing(self, values: Sequence[float]) -> Sequence[float]:
        """Gives the values with NaN for the artifact's error codes."""
        if self.plan.codes and not self.plan.codes.isdisjoint(values):
            values = list(values)
            for channel, codes in enumerate(self.plan.artifact.missing or ()):
                if values[channel] in codes:
                    self._notices.counters["bad_readings"] += 1
                    self.note_unusable(channel, f"the error code {values[channel]:.15g}")
                    values[channel] = nan
        missing = sum(1 << channel for channel, value in enumerate(values) if value != value)
        now = time.monotonic()
        self._dropouts.note(
            missing, self.monitor.samples + 1, now if self._heard else self.silence.heard, now
        )
        self._heard, self.hindrance = self._heard or missing.bit_count() < len(values), ""
        return values

    def _absent(self) -> int:
        """The channels for whose sake a silent stream is silent, if its messages still come."""
        dropouts, everything = self._dropouts, (1 << self.assembler.size) - 1
        if dropouts.missing == everything and (dropouts.causes or not self.assembler.hold):
            dropouts.dead = everything
        return dropouts.dead | self.assembler.awaited

    def _on_event(self, event: Event, moment: float) -> None:
        if event.time is None or event.onset_time is None:  # at a leap of the clock
            event = replace(event, time=moment, onset_time=event.onset_time or moment)
        if event.superseded:
            self._superseded = event
            return
        if self._superseded:
            self._report(self._superseded)
            self._superseded = None
        self._report(event)

    def _report(self, event: Event) -> None:
        self._incident = event if event.event == "raised" else None
        self._emit(self, event)
