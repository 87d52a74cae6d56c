"""What arrives over MQTT, turned into values that the rest of the console can rely on.

Anyone who may write to the broker can send anything. So a payload is limited in size before it is parsed,
its texts and lists are cut to length, and its fields must have the types of docs/topics.md. Who sent it is
taken from the topic, which the broker's access rules guard, and never from the payload.
"""

import math
import re
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any, Literal, NamedTuple, TypeVar
from urllib.parse import unquote

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from edge_runtime.artifact.model import Severity
from edge_runtime.ingest.formats import BadPayload, decode
from edge_runtime.mqtt.topics import MAX_NAME

MAX_BYTES = {"alarm": 128 << 10, "state": 256 << 10, "status": 1 << 20, "samples": 1 << 20}
_MAX_TEXT, _MAX_ITEMS = 1000, 2000

# Control characters, halves of surrogate pairs, line separators, and marks that reverse the text after them.
_UNSHOWN = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028-\u202e\u2066-\u2069]")


class Source(NamedTuple):
    """A device by its own name, and one of its streams as the topic spells it, or "" for the device."""

    device: str
    stream: str = ""

    def __str__(self) -> str:
        """For people.

        >>> str(Source("gw1", "pump:hall%202"))
        'pump:hall 2 on gw1'
        """
        device = plain(self.device) or "the console"
        return f"{stream_label(self.stream)} on {device}" if self.stream else device


def plain(text: str, most: int = _MAX_TEXT) -> str:
    r"""One line of at most `most` characters, which any page, log or database can hold.

    >>> plain("two\nlines", 8)
    'two lin…'
    """
    return _UNSHOWN.sub(" ", text if len(text) <= most else text[: most - 1] + "…")


def stream_label(stream: str) -> str:
    """A stream's name without the escapes that a topic needs."""
    return plain(unquote(stream))


def read_topic(topic: bytes, prefix: str) -> tuple[Source, str]:
    """The sender, and the kind of message: a key of MAX_BYTES. Raises BadPayload."""
    *names, kind = topic.decode(errors="replace").removeprefix(f"{prefix}/").split("/")
    if kind not in MAX_BYTES or len(names) != (1 if kind == "status" else 2):
        raise BadPayload("the console does not read this topic")
    if not all(0 < len(name) <= MAX_NAME for name in names):
        raise BadPayload(f"a name in its topic is empty, or over {MAX_NAME} characters")
    return Source(unquote(names[0]), *names[1:]), kind


def epoch(stamp: Any) -> float | None:
    """An RFC 3339 time stamp in epoch seconds. Anything else is no time, which costs no alarm."""
    try:
        moment = datetime.fromisoformat(stamp)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None


def _severity(word: Any) -> Severity:
    """Older devices send none, and later ones may send a new word. Neither may make an alarm look small."""
    return "minor" if word == "minor" else "major"


def _grades(grades: Any) -> dict[str, int]:
    """Those that are whole numbers from 1. Any other is left out, which costs no alarm."""
    pairs = grades.items() if isinstance(grades, dict) else ()
    return {channel: grade for channel, grade in pairs if type(grade) is int and grade >= 1}


def _sentence(current: Any) -> str | None:
    """The summary in a state's `current`. Its readings are not kept, which bounds the size of a row."""
    summary = current.get("summary") if isinstance(current, dict) else None
    return summary if isinstance(summary, str) else None


Time = Annotated[float | None, BeforeValidator(epoch)]
AnySeverity = Annotated[Severity, BeforeValidator(_severity)]


class _Message(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)


class Reading(_Message):
    """One channel of an event."""

    value: float | None = None
    expected: float | None = None
    unit: Literal["s", "samples"] | None = None  # if they are a run or rest time


class Event(_Message):
    """An alarm message. Older devices send no `summary`, `readings`, `superseded`, `severity` or `grades`."""

    id: str = Field(min_length=1, max_length=200)
    event: Literal["raised", "cleared"]
    artifact: str
    change: str
    channels: list[str]
    sample: int
    time: Time = None
    onset_sample: int
    onset_time: Time = None
    summary: str | None = None
    readings: dict[str, Reading] | None = None
    superseded: bool = False
    reason: str | None = None
    severity: AnySeverity = "major"
    grades: Annotated[dict[str, int], BeforeValidator(_grades)] = {}

    @property
    def sentence(self) -> str:
        """The summary, or the best that an event without one can say."""
        moved = ", ".join(self.channels[:8]) + (", …" if len(self.channels) > 8 else "")
        return self.summary or (f"{self.change}, seen in {moved}" if moved else self.change)


class State(_Message):
    """A stream's retained state. Its `severity` means something only while it has `detectors` in alarm."""

    state: Literal["ok", "alarm", "stale", "paused"]
    artifact: str = ""
    detectors: list[str] = []
    summary: str | None = None
    severity: AnySeverity = "major"
    current: Annotated[str | None, BeforeValidator(_sentence)] = None
    nearness: float | None = None
    samples: int = 0
    time: Time = None
    warnings: list[str] = []
    unwatched: list[str] = []
    unfamiliar_since: Time = None


class Running(_Message):
    """An artifact that a device runs."""

    name: str
    fingerprint: str


class Status(_Message):
    """A device's retained status. Its last will has only `status`."""

    status: Literal["online", "offline"]
    artifacts: list[Running] = []
    update_key: str | None = None
    streams: dict[str, int] = {}
    warnings: list[str] = []


M = TypeVar("M", bound=_Message)


def read_message(model: type[M], payload: bytes) -> tuple[M, dict[str, Any]]:
    """A payload as `model`, and all its fields, also those of a later release. Raises BadPayload."""
    fields = _bounded(decode("json", payload, 0))
    try:
        return model.model_validate(fields), fields
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80] or "the payload"
        raise BadPayload(f"{place}: {first['msg']}") from None


def _bounded(value: Any) -> Any:
    if isinstance(value, str):
        return plain(value)
    if isinstance(value, list):
        return [_bounded(item) for item in value[:_MAX_ITEMS]]
    if isinstance(value, dict):
        return {plain(key): _bounded(item) for key, item in islice(value.items(), _MAX_ITEMS)}
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if isinstance(value, int) and abs(value) >= 2**63 else value  # SQLite's largest
