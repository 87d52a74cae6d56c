"""The device's retained status."""

import time
from collections import Counter
from collections.abc import Callable
from itertools import islice

from edge_runtime.artifact.file import FORMAT_VERSION
from edge_runtime.artifact.update import key_id
from edge_runtime.config.feed import Plan
from edge_runtime.host.notices import Notices
from edge_runtime.service.publisher import Payload, Publisher
from edge_runtime.service.reports import Reports
from edge_runtime.service.streams import Streams
from edge_runtime.times import rfc3339
from edge_runtime.version import __version__

TRAFFIC = ("messages", "samples", "events", "repeats")
TROUBLE = (
    "bad_messages", "bad_readings", "bad_times", "old_rows", "too_large", "too_deep", "refused_streams",
    "dropped_events", "dropped_samples", "store_errors", "failed_reloads", "refused_updates",
    "failed_connections", "disconnections", "internal_errors",
)  # fmt: skip

_MOST_WARNINGS = 20


def offline(device: str) -> Payload:
    """The last will of a `device`."""
    return {"status": "offline", "device": device}


def running(plan: Plan) -> Payload:
    """Which artifact a monitor runs, as a status and an answer tell it."""
    return {
        "monitor": plan.feed.name,
        "name": plan.artifact.name,
        "fingerprint": plan.fingerprint,
        "deployed": plan.deployed,
    }


class Status:
    """Decides when the status is published. `warnings()` gives those that are not of a stream."""

    def __init__(
        self,
        reports: Reports,
        streams: Streams,
        publisher: Publisher,
        notices: Notices,
        warnings: Callable[[], list[str]],
    ) -> None:
        self._reports, self._streams, self._publisher = reports, streams, publisher
        self._counters, self._own_warnings = notices.counters, warnings
        self._started = rfc3339(int(time.time()))
        self._shown: tuple[object, object, float] = (None, None, 0.0)

    def show(self) -> None:
        """Publish it, ahead of any states that wait."""
        self._publisher.retain(self._reports.config.topics.status, self._online, first=True)

    def show_if_due(self, now: float) -> None:
        """New trouble is told at once; mere numbers can wait."""
        trouble, numbers, when = self._shown
        if trouble != self._trouble() or (
            now >= when + self._reports.config.report_every and numbers != self._numbers()
        ):
            self.show()

    def describe(self, status: str) -> Payload:
        """The payload in docs/topics.md, with `status` as online or offline."""
        return {
            "status": status,
            "device": self._reports.config.topics.device,
            "time": rfc3339(int(time.time())),
            "started": self._started,
            "versions": {"runtime": __version__, "artifact_format": FORMAT_VERSION},
            "artifacts": list(map(running, self._streams.plans.values())),
            "update_key": key_id(key) if (key := self._reports.config.update_key) else None,
            **self._numbers(),
            "warnings": self._warnings(),
        }

    def _online(self) -> Payload:
        self._shown = (self._trouble(), self._numbers(), time.monotonic())
        return self.describe("online")

    def _numbers(self) -> Payload:
        states = Counter(stream.state for stream in self._streams.by_name.values() if not stream.blank)
        return {
            "streams": {state: states[state] for state in ("ok", "alarm", "stale", "paused")},
            "outbox": len(self._publisher.outbox),
            "counters": {name: self._counters[name] for name in (*TRAFFIC, *TROUBLE)},
        }

    def _trouble(self) -> object:
        """Changes when a counter of trouble first moves, and again each time that it doubles."""
        return self._warnings(), [self._counters[name].bit_length() for name in TROUBLE]

    def _warnings(self) -> list[str]:
        of_streams = (f"{s.name}: {text}" for s in self._streams.by_name.values() for text in s.troubles)
        return [*self._own_warnings(), *islice(of_streams, _MOST_WARNINGS)]
