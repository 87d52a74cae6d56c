"""Topic filters, and the topics on which a device publishes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from urllib.parse import quote

from edge_runtime.errors import CusumError

MAX_NAME = 512  # characters in a device's or a stream's name, once escaped
MAX_TOPIC = 4096


def escape(name: str) -> str:
    """Any text as part of one topic level."""
    return quote(name, safe="", errors="backslashreplace")


def stream_name(monitor: str, levels: Iterable[str]) -> str:
    """The name of the stream that a monitor makes of the topic `levels` that its wildcards matched.

    >>> stream_name("pump", ["hall 2", "p1"])
    'pump:hall%202:p1'
    """
    return ":".join(map(escape, (monitor, *levels)))


def check_filter(topic_filter: str) -> str:
    """The filter itself, if a monitor can subscribe to it. Raises CusumError."""
    levels = topic_filter.split("/")
    if levels[0] in ("$share", "$queue"):
        raise CusumError(
            f'"{topic_filter}" is a shared subscription, which would deal the samples of one sensor out '
            "among devices. Give each device a filter for its own machines."
        )
    if not topic_filter or not topic_filter.isprintable() or len(topic_filter) > MAX_TOPIC:
        raise CusumError(
            f"{topic_filter[:80]!r} is no topic filter. Use 1 to {MAX_TOPIC} printable characters."
        )
    if "#" in levels[:-1] or any(len(level) > 1 and ("+" in level or "#" in level) for level in levels):
        raise CusumError(
            f'"{topic_filter}" misplaces a wildcard. + stands for one whole level and # for all the last '
            'ones, as in "plant/+/pump" or "plant/#".'
        )
    return topic_filter


def check_prefix(prefix: str) -> str:
    """The prefix without a final slash, if topics can begin with it. Raises CusumError."""
    if not 0 < len(prefix) <= MAX_NAME or not prefix.isprintable() or prefix[0] == "$" or {*prefix} & {*"+#"}:
        raise CusumError(
            f'{prefix[:80]!r} cannot begin a topic. Use plain text without + or #, such as "cusum".'
        )
    return prefix.rstrip("/") or prefix


def check_name(name: str) -> str:
    """The name of a device or monitor itself, if it fits in a topic. Raises CusumError."""
    if not 0 < len(escape(name)) <= MAX_NAME // 2:
        raise CusumError(f"{name[:80]!r} is empty or too long for a topic. Choose a short name.")
    return name


def wildcards(topic_filter: str) -> int:
    """How many a filter has."""
    return topic_filter.count("+") + topic_filter.count("#")


def match(topic_filter: str, topic: str) -> tuple[str, ...] | None:
    """The levels that the wildcards stand for, or None if the topic does not match."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted[-1:] = ["+"] * (len(levels) - len(wanted) + 1)
    if len(wanted) != len(levels) or (topic.startswith("$") and wanted[0] == "+"):
        return None
    pairs = list(zip(wanted, levels, strict=True))
    if any(want not in ("+", level) for want, level in pairs):
        return None
    return tuple(level for want, level in pairs if want == "+")


def fewest(filters: Iterable[str]) -> list[str]:
    """Without those that another covers, since a broker may deliver a message once for each match."""
    unique = sorted(set(filters))
    broad = [topic_filter for topic_filter in unique if wildcards(topic_filter)]
    return [narrow for narrow in unique if not any(_covers(wide, narrow) for wide in broad if wide != narrow)]


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that match all that these do, and no topic twice. Two that overlap give way to a wider one.

    MQTT lets a broker deliver a message once for each filter that it matches, and nothing tells those copies
    from two equal readings.

    >>> disjoint(["a/+/x", "a/b/+", "c/+"])
    ['a/+/+', 'c/+']
    """
    given = fewest(filters)
    broad: list[str] = []
    for new in filter(wildcards, given):  # one without a wildcard overlaps another only by being covered
        while (other := next((other for other in broad if _overlap(new, other)), None)) is not None:
            broad.remove(other)
            new = _widened(new, other)
        broad.append(new)
    return fewest([*broad, *given])


def _overlap(one: str, other: str) -> bool:
    if one.startswith("$") != other.startswith("$"):  # a leading wildcard does not match $SYS and its like
        return False
    for a, b in zip_longest(one.split("/"), other.split("/")):
        if "#" in (a, b):
            return True
        if a != b and (None in (a, b) or "+" not in (a, b)):
            return False
    return True


def _widened(one: str, other: str) -> str:
    levels: list[str] = []
    for a, b in zip_longest(one.split("/"), other.split("/")):
        if "#" in (a, b):
            return "/".join([*levels, "#"])
        levels.append(a if a == b else "+")
    return "/".join(levels)


def _covers(wide: str, narrow: str) -> bool:
    if narrow.endswith("#") and not (wide.endswith("#") and wide.count("/") <= narrow.count("/")):
        return False
    return match(wide, narrow) is not None


@dataclass(frozen=True)
class Topics:
    """The topics of one device, as in docs/topics.md. Names of streams come escaped, and others do not."""

    prefix: str
    device: str
    home_assistant: str | None = None  # its discovery prefix

    @property
    def base(self) -> str:
        """What all of them begin with."""
        return f"{self.prefix}/{escape(self.device)}"

    @property
    def status(self) -> str:
        """The device's status and last will."""
        return f"{self.base}/status"

    def alarm(self, stream: str) -> str:
        """A stream's events."""
        return f"{self.base}/{stream}/alarm"

    def state(self, stream: str) -> str:
        """A stream's retained state."""
        return f"{self.base}/{stream}/state"

    def samples(self, stream: str) -> str:
        """A stream's shared samples."""
        return f"{self.base}/{stream}/samples"

    def update(self, artifact: str) -> str:
        """Where an artifact of this name is deployed."""
        return f"{self.base}/{escape(artifact)}/update"

    def answer(self, artifact: str) -> str:
        """Where the device answers such an update."""
        return f"{self.base}/{escape(artifact)}/answer"

    @property
    def updates(self) -> str:
        """The filter for all updates."""
        return f"{self.base}/+/update"

    def discovery(self, stream: str, component: str, suffix: str) -> str:
        """The config of an entity in Home Assistant. No stream's own name can hold a `suffix` with `__`."""
        node = f"{_slug(self.prefix)}-{_slug(self.device)}"
        return f"{self.home_assistant}/{component}/{node}/{_slug(stream)}{suffix}/config"

    def is_ours(self, topic: str) -> bool:
        """Whether it serves this or another device, so that a filter such as # must pass it over."""
        filters = [*output_filters(self.prefix), f"{self.prefix}/+/+/update", f"{self.prefix}/+/+/samples"]
        if self.home_assistant:
            filters.append(f"{self.home_assistant}/+/+/+/config")
        return any(match(topic_filter, topic) is not None for topic_filter in filters)


def _slug(name: str) -> str:
    """In the letters that Home Assistant allows in an id. Different names stay different."""
    return re.sub("[^A-Za-z0-9-]", lambda found: f"_{found[0].encode(errors='replace').hex()}", name)


def output_filters(prefix: str, device: str = "+") -> list[str]:
    """The filters for what a device publishes, or all devices, but for shared samples."""
    return [f"{prefix}/{device}/{rest}" for rest in ("status", "+/state", "+/alarm", "+/answer")]
