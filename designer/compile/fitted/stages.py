"""From a fitted spec to an artifact: the stages in order.

spec + learnt sets ─ the designer → candidates ─ held-out signals → thresholds → detectors, delays
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from designer.calibration.candidate import Candidate
from designer.calibration.constants import STILL
from designer.calibration.delays import Stopwatch, Trial
from designer.calibration.held_out import HeldOut
from designer.calibration.support import support
from designer.calibration.thresholds import Calibration
from designer.compile.change import located
from designer.compile.fitted.channels import Watched
from designer.compile.fitted.cycles import phases
from designer.compile.fitted.joint import joint_trials
from designer.compile.fitted.known_faults import KnownFaults
from designer.compile.fitted.relations import relations
from designer.compile.fitted.sensitivity import ChannelTrials
from designer.design import Design
from designer.progress import stage
from designer.spec.fitted import FittedSpec, clauses, parse_condition
from designer.spec.learnt import Learnt
from designer.spec.learnt_file import open_fitted
from edge_runtime.artifact.model import Artifact, Detector, Guarantee
from edge_runtime.errors import CusumError

_RESTS_ON = (
    "The machine goes on as it did in the recording, which showed all that is normal for it.",
    "Samples arrive at the same rate, and are put together in the same way, as in the recording.",
)


def compile_fitted(table: dict[str, Any], path: Path) -> Design:
    """`table` is the content of the spec at `path`."""
    with located(f"{path}: "):
        return design_fitted(*open_fitted(table, path), path.parent)


@threadpool_limits.wrap(1)  # one thread, same bytes
def design_fitted(spec: FittedSpec, learnt: Learnt, folder: Path) -> Design:
    """`folder` is where the files lie that hand-written sets name."""
    arl, period, machine = (
        spec.false_alarms.samples(spec.sample_period),
        spec.sample_period,
        learnt.model.machine,
    )
    watched = [
        Watched(learnt, j, name, spec.watch[name])
        for j, name in enumerate(spec.channels)
        if name in spec.watch
    ]
    learnt = _anchored(learnt, watched)
    ones = np.ones(len(learnt.catalogue))
    held_out = HeldOut(learnt.held_out, *((machine.clip, machine.density) if machine else (ones, ones)))
    with stage("Designing"):
        faults, related = KnownFaults(learnt, spec.channels, held_out, folder), relations(learnt, watched)
        known = [trial for fault in spec.change for trial in faults.trials(fault)]
        joint = list(joint_trials(learnt, watched))
        channels = [
            ChannelTrials(
                each,
                [r for r in related if learnt.catalogue[r.signal].channel == each.j],
                list(phases(each, period)),
            )
            for each in watched
        ]
        candidates = _in_order(known, channels, joint)
    if not candidates:
        raise CusumError("nothing is watched. Add a line for a channel under [watch], or a [[change]].")
    calibration = Calibration(candidates, held_out, learnt.filter, learnt.samples)
    artifact = _artifact(spec, learnt, arl, calibration.detectors(arl, hysteresis=machine is not None))
    with stage("Measuring delays"):
        stopwatch = Stopwatch(learnt.filter, held_out, calibration, arl)
        delays, sensitivities = list(map(stopwatch.expected_delay, known)), []
        for channel in channels:
            delays += map(stopwatch.expected_delay, channel.trials())
            sensitivities.append(channel.sensitivity(stopwatch, period))
        delays += map(stopwatch.expected_delay, joint)
    notes = (*_notes(spec, artifact, watched), support(learnt.samples, arl, period))
    return Design(artifact, tuple(delays), _RESTS_ON, notes, tuple(sensitivities))


def _anchored(learnt: Learnt, watched: list[Watched]) -> Learnt:
    """A baseline that followed a move which the user accepts would take the way back for a change."""
    if not learnt.model.machine:
        return learnt
    rate, loose = learnt.filter.rate.copy(), [each.j for each in watched if not each.as_recorded]
    rate[loose] = np.where(learnt.filter.drifts[loose], rate[loose], STILL)
    return replace(learnt, model=replace(learnt.model, filter=replace(learnt.filter, rate=rate)))


def _in_order(known: list[Trial], channels: list[ChannelTrials], joint: list[Trial]) -> list[Candidate]:
    """By time scale. Within one, the more specific comes first, as it names an alarm that several raise."""
    cycles = [phase for channel in channels for phase in channel.phases]
    candidates = [
        *(each for trial in known for each in trial.candidates),
        *(phase.overdue for phase in cycles),
        *(each for channel in channels for steps in channel.watched.steps.values() for each in steps),
        *(each for channel in channels for each in channel.watched.noise),
        *(each for channel in channels for relation in channel.relations for each in relation.candidates),
        *(each for phase in cycles for trial in phase.trials for each in trial.candidates),
        *(each for channel in channels for each in channel.watched.frozen()),
        *(each for trial in joint for each in trial.candidates),
    ]
    return sorted(candidates, key=lambda candidate: candidate.block)


def _artifact(spec: FittedSpec, learnt: Learnt, arl: float, detectors: tuple[Detector, ...]) -> Artifact:
    renamed = dict(zip(learnt.model.channels, spec.channels, strict=True))
    return replace(
        learnt.model,
        name=spec.name,
        channels=spec.channels,
        guarantee=Guarantee(arl, "estimated"),
        detectors=detectors,
        sample_period=spec.sample_period,
        condition=parse_condition(spec.when, spec.channels),
        hold=tuple(spec.hold.get(name, 0.0) for name in spec.channels) if spec.hold else None,
        given=tuple(map(renamed.__getitem__, learnt.model.given)),
    )


def _notes(spec: FittedSpec, artifact: Artifact, watched: list[Watched]) -> Iterator[str]:
    if artifact.given:
        yield (
            f"Where {', '.join(artifact.given)} is unlike anything in the recording, what depends on it is "
            "not watched."
        )
    if spec.when:
        yield (
            f"Samples count only while {' and '.join(clauses(spec.when))}. At other times nothing is watched."
        )
    if runs := [channel.watch.frozen_after or 0 for channel in watched if channel.frozen()]:
        span = f"{min(runs):,}" if min(runs) == max(runs) else f"{min(runs):,} to {max(runs):,}"
        yield f"Where watched for it, a channel that repeats a reading {span} times is reported as frozen."
    for channel in (channel for channel in watched if channel.watch.allowed):
        readings = channel.learnt.held_out[:, channel.learnt.place("reading", channel.j)]
        if (
            sum(np.mean(sign * readings > sets.normal) for sign in (1, -1) for sets in channel.ladder(sign))
            > 0.01
        ):
            yield f"The recording leaves the allowed range of {channel.name}, so its alarm is slow. Widen it."
