"""The start or end of an incident, and its form as a JSON payload."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any, Literal

from edge_runtime.times import rfc3339


@dataclass(frozen=True, slots=True)
class Event:
    """Times are epoch seconds. `cleared` repeats the change, channels and onset of its `raised`."""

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

    def payload(self, device: str, stream: str, artifact: str, salt: str = "") -> dict[str, Any]:
        """The alarm message. Its id follows from its content and `salt`, which tells runs apart."""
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
        return {"id": hashlib.sha256(json.dumps([salt, fields]).encode()).hexdigest()[:24], **fields}
