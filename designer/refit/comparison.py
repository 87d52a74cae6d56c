"""What a refit gained and what it cost, found by running the old detector and the new one."""

from collections.abc import Iterator, Mapping, Sequence

from designer.design import Design, span
from designer.recordings.recording import count, quote, quote_all
from designer.replay import Story, stories_of
from designer.spec.learnt import Segment
from edge_runtime import Artifact, Event, Monitor
from edge_runtime.times import rfc3339

_WORTH_SAYING = 1.3  # times as large a change, or as long a delay
_MOST_LISTED = 5


def now_quiet(old: Artifact, new: Artifact, added: Sequence[Segment]) -> Iterator[str]:
    for segment in added:
        (before, unfamiliar), (after, still) = _incidents(old, segment), _incidents(new, segment)
        left = {alarm.change for story in after for alarm in story.alarms}
        if quiet := [story.worst for story in before if story.worst.change not in left]:
            verb = "is" if len(quiet) == 1 else "are"
            yield (
                f"In {segment.name}, {count(len(quiet), 'alarm')} {verb} now quiet: "
                f"{_listed(quiet, segment)}."
            )
        elif not before:
            yield f"{segment.name} raised no alarm before."
        if unfamiliar > still:
            yield (
                f"In {segment.name}, the conditions of {count(unfamiliar - still, 'sample')} are no longer "
                "unfamiliar, so small changes are now found there too."
            )


def still_raised(new: Artifact, added: Sequence[Segment]) -> Iterator[str]:
    for segment in added:
        if after := [story.worst for story in _incidents(new, segment)[0]]:
            yield (
                f"{segment.name} still raises {_listed(after, segment)}. If a limit in the spec "
                "(allowed, longest_run, "
                "longest_rest) says so, widen it; else add a longer stretch."
            )


def new_notes(old: Design, new: Design) -> Iterator[str]:
    """A stretch beyond an allowed range raises that limit's threshold, which the user must hear of."""
    return (note for note in new.notes if "allowed range" in note and note not in old.notes)


def found_later(old: Design, new: Design) -> Iterator[str]:
    before, period = {each.channel: each for each in old.sensitivities}, new.artifact.sample_period
    for now in new.sensitivities:
        was = before.get(now.channel)
        if was and any(
            now.figures.get(key, 0) > _WORTH_SAYING * figure for key, figure in was.figures.items()
        ):
            yield f"{now.channel} is now found later: {now.text}. Before, {was.text}."
    delays, channels = {each.name: each for each in old.outlooks}, tuple(f"{channel} " for channel in before)
    for each in (each for each in new.outlooks if each.name in delays and not each.name.startswith(channels)):
        if each.delay > _WORTH_SAYING * delays[each.name].delay:
            yield (
                f"{quote(each.name)} is now found in {span(each.delay, period)}, not "
                f"{span(delays[each.name].delay, period)}."
            )


def now_named(new: Artifact, examples: Mapping[str, Segment]) -> Iterator[str]:
    for name, segment in examples.items():
        if after := _incidents(new, segment)[0]:
            # A minor alarm may come first, before there is evidence enough to name the fault.
            alarm = next((alarm for alarm in after[0].alarms if alarm.change == name), after[0].worst)
            yield f"The example of {quote(name)} raises {_listed([alarm], segment)}."


def unseen(
    old: Artifact, new: Artifact, examples: Mapping[str, Segment], taught: Mapping[str, Segment]
) -> Iterator[str]:
    """The known faults whose own examples raise nothing any more, or from the start if they are new."""
    lost = [
        name
        for name, segment in examples.items()
        if (name in taught or _incidents(old, segment)[0]) and not _incidents(new, segment)[0]
    ]
    if lost:
        yield (
            f"A known fault would go unseen: the example of {quote_all(lost)} raises no alarm with this "
            "spec. "
            "Check that what was taught as normal really was, and undo this if it was not."
        )


def _incidents(artifact: Artifact, segment: Segment) -> tuple[list[Story], int]:
    """The incidents, and how many samples were unfamiliar."""
    events, trace = Monitor(artifact).follow(segment.values, segment.times)
    return stories_of(events), int(trace.unfamiliar.sum())


def _listed(events: list[Event], segment: Segment) -> str:
    places = [
        f"{quote(event.change)} at {rfc3339(event.time) or f'row {segment.rows[event.sample - 1]:,}'}"
        for event in events[:_MOST_LISTED]
    ]
    return ", ".join(places) + f" and {len(events) - len(places):,} more" * (len(events) > len(places))
