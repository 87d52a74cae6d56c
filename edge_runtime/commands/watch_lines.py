"""Events, states and statuses as the lines that `cusum-edge watch` shows a person.

Each function takes a payload of docs/topics.md, from a device of any release. One that is not ours makes it
raise LookupError, TypeError, ValueError or AttributeError.
"""

from collections.abc import Container
from typing import Any

from edge_runtime.detect.wording import comparison
from edge_runtime.service.status import TROUBLE

Line = tuple[str, str]  # a keyword, and the rest; a line without a keyword goes on from the one before

# For a state that gives no cause of its own.
_MEANINGS = {
    "stale": "no samples come",
    "paused": "not watched while the machine is outside the artifact's condition",
}
_LISTED = 12  # channels on a line


def event_lines(event: dict[str, Any]) -> list[Line]:
    """The start or end of an incident. The start has its summary, and the readings that this leaves out."""
    change, sample = event["change"], event["sample"]
    if event["event"] == "raised":
        since = event["onset_time"] or f"sample {event['onset_sample']}"
        summary = event.get("summary") or change
        # A summary tells of the first channel, and knows whether its reading is a level or a run time.
        told = event["channels"][:1] if summary != change else []
        readings = [
            comparison(channel, reading["value"], reading["expected"], reading.get("unit"))
            for channel, reading in event.get("readings", {}).items()
            if channel not in told and reading["value"] is not None
        ]
        channels = ", ".join(event["channels"])
        return [
            ("RAISED", f"{severity(event)}: {change} in {channels}, since {since} (sample {sample})"),
            *([("", summary)] if summary != change else []),
            *(("", text) for text in readings if text not in summary),
        ]
    if event.get("superseded"):  # CLEARED would read as good news
        return [
            ("CHANGED", f"{change} gives way to the next alarm, and the incident goes on (sample {sample})")
        ]
    reason = f", by {event['reason']}" if event.get("reason") else ""
    return [("CLEARED", f"{change} (sample {sample}{reason})")]


def severity(payload: dict[str, Any]) -> str:
    """Of an event, or of a state with an open incident. Older devices give none, and all theirs are major."""
    return str(payload.get("severity") or "major")


def current_lines(state: dict[str, Any]) -> list[Line]:
    """How the open incident stands at the latest sample, for someone who has not seen it raised."""
    return [("latest", state["current"]["summary"])] if state.get("current") else []


def state_lines(state: dict[str, Any]) -> list[Line]:
    """A stream's state, the channels that no detector can judge, and the causes.

    >>> state_lines({"state": "ok", "unwatched": ["flow"], "warnings": ["flow has no readings."]})
    [('ok', 'but not watching flow'), ('warning', 'flow has no readings.')]
    """
    word, unwatched, causes = state["state"], state.get("unwatched", []), state.get("warnings", [])
    detectors = ", ".join(state.get("detectors", []))
    parts = [f"{severity(state)}: {detectors}"] if detectors else []
    if unwatched:
        more = f" and {len(unwatched) - _LISTED} more" if len(unwatched) > _LISTED else ""
        parts.append(
            f"{'' if word in _MEANINGS else 'but '}not watching {', '.join(unwatched[:_LISTED])}{more}"
        )
    if not (unwatched and causes):
        parts.append(_MEANINGS.get(word, ""))
    return [(word, "; ".join(filter(None, parts))), *(("warning", f"{text}") for text in causes)]


def status_lines(status: dict[str, Any], streams: Container[str]) -> list[Line]:
    """What a device runs, and its trouble. Warnings on `streams` are left to the states of those."""
    artifacts = ", ".join(map(_artifact, status.get("artifacts", [])))
    if status["status"] != "online":
        return [(status["status"], f"ran {artifacts}" if artifacts else "")]
    warnings = [text for text in status.get("warnings", []) if text.partition(": ")[0] not in streams]
    trouble = [name.replace("_", " ") for name in TROUBLE if status.get("counters", {}).get(name)]
    return [
        ("online", f"runs {artifacts}" if artifacts else ""),
        *(("warning", text) for text in warnings),
        *([("counted", f"{', '.join(trouble)}; the device's log says more")] if trouble else []),
    ]


def _artifact(item: dict[str, Any]) -> str:
    monitor = "" if item["monitor"] == item["name"] else f" as {item['monitor']}"
    return f"{item['name']} ({item['fingerprint']}{', deployed' if item.get('deployed') else ''}){monitor}"
