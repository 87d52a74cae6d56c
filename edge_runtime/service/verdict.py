"""Whether a stream is really being watched: which channels are not, why, and what state that makes.

| State | When |
| --- | --- |
| `alarm` | An incident is open, and some detector gets evidence |
| `ok` | No incident, and some detector gets evidence |
| `paused` | No detector gets evidence, because `when` is not met; in format 2 also in unfamiliar conditions |
| `stale` | No detector gets evidence, for any other reason |

The service knows which channels bring readings. The Monitor knows what its detectors can make of them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from edge_runtime.config.feed import Feed
from edge_runtime.detect.monitor import Monitor
from edge_runtime.service.dropouts import LISTED, Dropouts, members
from edge_runtime.times import describe_duration

_BY_DESIGN = {"condition", "unfamiliar"}  # causes for which the artifact itself waits
_ROUTINE = {"condition", "warming"}  # causes that a healthy machine has every day
_APART = (
    "the channels that its detectors need never come in one sample. If their topics have different clocks, "
    "set time_field = false; if different rates, set period or hold"
)
_UNFAMILIAR = (
    "The conditions are unlike any in the recording, so only large changes are found in what depends on them."
)


@dataclass(frozen=True, slots=True)
class Verdict:
    """`blind` is the state if no detector gets evidence. The sentences give the causes of `unwatched`:
    `troubles` those that someone should look into, and `remarks` those that are routine.
    """

    blind: Literal["stale", "paused"] | None = None
    unwatched: tuple[str, ...] = ()
    troubles: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    unfamiliar: bool = False


WATCHED = Verdict()


def of_samples(monitor: Monitor, feed: Feed, dropouts: Dropouts, too_slow: bool) -> Verdict:
    """The verdict on a stream that has samples. If they are `too_slow`, each one follows a gap."""
    dead = _names(feed, dropouts.dead)
    causes = monitor.unwatched(dead)
    if not (causes or dead or dropouts.apart or monitor.unfamiliar):
        return WATCHED
    # A dead switch leaves the condition as it last was, which is not the same as knowing that it is unmet.
    condition = monitor.artifact.condition
    lost_switch = bool(condition and any(clause.channel in dead for clause in condition.clauses))
    kinds = {name: "dead" if lost_switch and c.kind == "condition" else c.kind for name, c in causes.items()}
    troubles = _on_dead(feed, dropouts, dropouts.dead)
    remarks: list[str] = []
    groups: dict[tuple[str, bool], list[str]] = {}
    for name, cause in causes.items():
        if name not in dead:
            groups.setdefault((cause.text, kinds[name] in _ROUTINE), []).append(name)
    if apart := sorted(_never_judged(monitor.unwatched, feed, dropouts) - causes.keys()):
        groups[_APART, False] = apart
        kinds |= dict.fromkeys(apart, "dead")
    for (text, routine), names in groups.items():
        verb = "is" if len(names) == 1 else "are"
        (remarks if routine else troubles).append(f"{_listed(names)} {verb} not watched now: {text}.")
    if gross := sorted(
        (monitor.coarse(dead).keys() | _never_judged(monitor.coarse, feed, dropouts)) - kinds.keys()
    ):
        why = "what it is judged against has no readings" if dead else _APART
        troubles.append(f"Only gross faults are found in {_listed(gross)} now: {why}.")
    found = set(kinds.values())
    if monitor.unfamiliar and "unfamiliar" not in found:
        troubles.append(_UNFAMILIAR)
    blind: Literal["stale", "paused"] | None = None
    # A history that fills is on its way to evidence, unless each sample empties it again.
    if len(kinds) >= len(monitor.watched) and ("warming" not in found or too_slow):
        blind = "paused" if found & _BY_DESIGN else "stale"
    unwatched = tuple(name for name in feed.channels if name in kinds)
    return Verdict(blind, unwatched, tuple(troubles), tuple(remarks), monitor.unfamiliar)


def of_silence(
    monitor: Monitor, feed: Feed, dropouts: Dropouts, seconds: float, absent: int, hindrance: str
) -> Verdict:
    """The verdict on a stream that has had no usable sample for `seconds`.

    If messages come all the same, they lack the channels in the mask `absent`, or `hindrance` says why not.
    """
    topics = _listed(list(dict.fromkeys(topic for topic, _ in feed.inputs)))
    text = f"No usable sample has come for {describe_duration(seconds)} on {topics}."
    if hindrance:
        text += f" Messages came, but {hindrance}."
    if not (monitor.samples or absent):
        text += " It has never had one: check the topic and the channels."
    return Verdict("stale", monitor.watched, (*_on_dead(feed, dropouts, absent), text))


def _never_judged(
    unjudged: Callable[[list[str]], Mapping[str, object]], feed: Feed, dropouts: Dropouts
) -> set[str]:
    """Live channels that were `unjudged` in each of the recent samples, as when two never come together."""
    if not dropouts.apart or not dropouts.missing & ~dropouts.dead:
        return set()
    names = set(feed.channels)
    for missing in dropouts.patterns:
        names &= unjudged(_names(feed, missing | dropouts.dead)).keys()
        if not names:
            break
    return names


def _on_dead(feed: Feed, dropouts: Dropouts, mask: int) -> list[str]:
    """A sentence for each thing that comes in place of the readings of these channels."""
    groups: dict[str, list[int]] = {}
    for channel in members(mask):
        groups.setdefault(dropouts.causes.get(channel, ""), []).append(channel)
    sentences = []
    for cause, channels in list(groups.items())[:LISTED]:
        names = _listed([feed.channels[channel] for channel in channels])
        topics = _listed(list(dict.fromkeys(map(feed.topic_of, channels[:LISTED]))))
        arrived = f" The fields that did arrive: {_listed(dropouts.fields)}." if dropouts.fields else ""
        sentences.append(
            f"No value comes for {names} on {topics}, so the detectors that need it are blind."
            + (
                f" It is {cause}. Check the sensor."
                if cause
                else f"{arrived} Check the sensor, and [monitor.channels]."
            )
        )
    return sentences


def _names(feed: Feed, mask: int) -> list[str]:
    return [feed.channels[channel] for channel in members(mask)]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f'"{name[:80]}"' for name in names[:LISTED]) + (", …" if len(names) > LISTED else "")
