"""The start or end of an incident, and its form as a JSON payload."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Literal

from edge_runtime.artifact.model import Severity
from edge_runtime.times import rfc3339


@dataclass(frozen=True, slots=True)
class Event:
    """Times are epoch seconds. `cleared` repeats the change, channels, onset and severity of its `raised`."""

    event: Literal["raised", "cleared"]
    change: str
    channels: list[str]
    sample: int
    time: float | None
    onset_sample: int
    onset_time: float | None
    statistic: float
    threshold: float
    reason: str | None = None
    summary: str = ""  # one sentence for a person
    # "value" and "expected"; with a "unit" if they are a run or rest time, and not the reading.
    readings: dict[str, dict[str, Any]] = field(default_factory=dict)
    superseded: bool = False  # a `cleared` that makes way for news, which the next sample raises
    severity: Severity = "major"
    # The grade of each channel in alarm: 1 is minor, and more is major.
    grades: dict[str, int] = field(default_factory=dict)

    def payload(
        self, device: str, stream: str, artifact: str, salt: str = "", follows: str | None = None
    ) -> dict[str, Any]:
        """The alarm message. Its id follows from its content and `salt`, which tells runs apart.

        `follows` is the id of the `raised` that this one supersedes.
        """
        fields = {
            "event": self.event,
            "device": device,
            "stream": stream,
            "artifact": artifact,
            "change": self.change,
            "channels": self.channels,
            "sample": self.sample,
            "time": rfc3339(self.time),
            "onset_sample": self.onset_sample,
            "onset_time": rfc3339(self.onset_time),
            "statistic": self.statistic,
            "threshold": self.threshold,
        }
        if self.reason is not None:
            fields["reason"] = self.reason
        # The explanation is no part of the id, so an event that is sent again after an upgrade keeps its own.
        identity = hashlib.sha256(json.dumps([salt, fields]).encode()).hexdigest()[:24]
        fields |= {"summary": self.summary or self.change, "readings": self.readings}
        fields |= {"severity": self.severity, "grades": self.grades}
        if self.superseded:
            fields["superseded"] = True
        if follows:
            fields["follows"] = follows
        return {"id": identity, **fields}
