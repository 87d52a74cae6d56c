"""What became of an update at each device, in words for the person who sent it.

A device that is reached answers for itself. For the others, and to tell whether one is too old for the
artifact, there is the status that the broker retains for it.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from edge_runtime.errors import suggest
from edge_runtime.mqtt.topics import escape

Statuses = dict[str, dict[str, Any]]  # by the device's level in topics

_UPGRADE = "run `sudo systemd/install.sh` there, in a clone of this release"
_FORMAT_REFUSAL = "the artifact has format version"  # in the reason that every release gives


@dataclass(frozen=True)
class Answer:
    """What became of an update at `device`. `text` explains the `status` to a person.

    `waiting` means that the broker keeps the update for the device, and `unsent` that the broker did not
    take it. `fingerprints` are those of what runs under the artifact's name, if the device accepted.
    """

    device: str
    status: Literal["accepted", "refused", "waiting", "unsent"]
    text: str
    fingerprints: tuple[str, ...] = ()


def waiting(device: str, topic: str, statuses: Statuses) -> Answer:
    """Why `device` has not answered an update that the broker holds on `topic`."""
    if (status := statuses.get(escape(device))) is None:
        known = [str(other["device"]) for other in statuses.values() if "device" in other]
        hint = suggest(device, known) if known else "Check --broker and --prefix."
        text = f"The broker knows no such device; one that takes this name will update. {hint}"
    elif status.get("status") == "online":
        text = f'It is online, but has not answered. Check that it may read "{topic}", and answer.'
    else:
        text = "It is offline, and will get the update when it returns."
    return Answer(device, "waiting", text)


def with_upgrade_advice(answer: Answer, needed: int, statuses: Statuses) -> Answer:
    """The `answer`, with the remedy if its device cannot read artifacts of the format `needed`."""
    if answer.status == "accepted" or needed == 1:
        return answer
    status = statuses.get(escape(answer.device), {})
    newest = _newest_format(status)
    refused_for_it = answer.status == "refused" and _FORMAT_REFUSAL in answer.text
    if refused_for_it or (newest is not None and newest < needed):
        advice = f"It is too old for this artifact (format {needed}). Upgrade it first: {_UPGRADE}."
        if answer.status == "refused":
            advice += " Then deploy again."
        return replace(answer, text=advice if refused_for_it else f"{answer.text} {advice}")
    if answer.status == "waiting" and status and newest is None:  # a last will names no versions
        advice = f"If it is too old for this artifact (format {needed}), upgrade it first: {_UPGRADE}."
        return replace(answer, text=f"{answer.text} {advice}")
    return answer


def _newest_format(status: dict[str, Any]) -> int | None:
    match status:
        case {"versions": {"artifact_format": int(newest)}}:
            return newest
    return None
