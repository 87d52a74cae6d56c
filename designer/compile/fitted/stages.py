"""From a fitted spec to an artifact: the stages in order.

spec + learnt sets ─ the designer → candidates ─ held-out signals → thresholds → detectors, delays
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from designer.calibration.candidate import Candidate
from designer.calibration.delays import Stopwatch, Trial
from designer.calibration.held_out import HeldOut
from designer.calibration.support import support
from designer.calibration.thresholds import Calibration
from designer.compile.change import located
from designer.compile.fitted.channels import Watched
from designer.compile.fitted.cycles import phases
from designer.compile.fitted.joint import joint_trials
from designer.compile.fitted.known_faults import KnownFaults
from designer.compile.fitted.known_signs import known_signs
from designer.compile.fitted.opening import open_fitted
from designer.compile.fitted.relations import relations
from designer.compile.fitted.sensitivity import ChannelTrials
from designer.design import Design, span
from designer.progress import stage
from designer.spec.fitted import FittedSpec, clauses, parse_condition
from designer.spec.learnt import Learnt
from designer.spec.validation import shown
from edge_runtime.artifact.model import Artifact, Detector, Guarantee
from edge_runtime.artifact.policy import Policy
from edge_runtime.errors import CusumError

_RESTS_ON = (
    "The recording showed each way in which the machine runs. Seasons and slow drift may raise minor alarms.",
    "Samples arrive at the same rate, and are put together in the same way, as in the recording.",
)


def compile_fitted(table: dict[str, Any], path: Path) -> Design:
    """`table` is the content of the spec at `path`."""
    with located(f"{path}: "):
        return design_fitted(*open_fitted(table, path), path.parent)


@threadpool_limits.wrap(1)  # one thread, same bytes
def design_fitted(spec: FittedSpec, learnt: Learnt, folder: Path) -> Design:
    """`folder` is where the files lie that hand-written sets name."""
    arl, period = spec.false_alarms.samples(spec.sample_period), spec.sample_period
    watched = [
        Watched(learnt, j, name, spec.watch[name])
        for j, name in enumerate(spec.channels)
        if name in spec.watch
    ]
    learnt = _anchored(learnt, watched)
    held_out = HeldOut(learnt.held_out, learnt.machine.clip, learnt.machine.density)
    with stage("Designing"):
        faults, related = KnownFaults(learnt, spec.channels, held_out, folder), relations(learnt, watched)
        channels = [
            ChannelTrials(
                each,
                [r for r in related if learnt.catalogue[r.series].channel == each.j],
                list(phases(each, period)),
            )
            for each in watched
        ]
        signs = [
            sign for fault in spec.change for sign in known_signs(fault, learnt, spec.channels, channels)
        ]
        known = [trial for fault in spec.change for trial in faults.trials(fault)]
        known += [sign for sign in signs if isinstance(sign, Trial)]
        joint = list(joint_trials(learnt, watched))
        candidates = _in_order(
            known, [sign for sign in signs if isinstance(sign, Candidate)], channels, joint
        )
    if not candidates:
        raise CusumError("nothing is watched. Add a line for a channel under [watch], or a [[change]].")
    calibration = Calibration(candidates, held_out, learnt.samples)
    artifact = _artifact(spec, learnt, arl, calibration.detectors(arl))
    with stage("Measuring delays"):
        stopwatch = Stopwatch(learnt, held_out, calibration, arl)
        delays, sensitivities = list(map(stopwatch.expected_delay, known)), []
        for channel in channels:
            delays += map(stopwatch.expected_delay, channel.trials())
            sensitivities.append(channel.sensitivity(stopwatch, period))
        delays += map(stopwatch.expected_delay, joint)
    notes = (*_notes(spec, artifact, channels), support(learnt.samples, arl, period))
    return Design(artifact, tuple(delays), _RESTS_ON, notes, tuple(sensitivities))


def _anchored(learnt: Learnt, watched: list[Watched]) -> Learnt:
    """A baseline that followed a move which the user accepts would take the way back for a change.

    And a block mean must be able to show the changes that the user has asked for.
    """
    rate, clip = learnt.filter.rate.copy(), learnt.machine.clip.copy()
    for each in watched:
        rate[each.j] *= each.as_recorded or learnt.filter.drifts[each.j]
        for kind, pairs in (("level", each.pairs), ("deviation", each.major_pairs)):
            place = learnt.place(kind, each.j)  # type: ignore[arg-type]
            clip[place] = max(
                [clip[place], *(1.5 * pair.changed for sign in (1, -1) for pair in pairs(sign)[1:])]
            )
    model = replace(
        learnt.model, filter=replace(learnt.filter, rate=rate), machine=replace(learnt.machine, clip=clip)
    )
    return replace(learnt, model=model)


def _in_order(
    known: list[Trial], named: list[Candidate], channels: list[ChannelTrials], joint: list[Trial]
) -> list[Candidate]:
    """By time scale. Within one, the more specific comes first, as it names an alarm that several raise.

    The `named` ones take the place of those that have the same inputs.
    """
    cycles = [phase for channel in channels for phase in channel.phases]
    watched = [each.watched for each in channels]
    general = [
        *(phase.overdue for phase in cycles),
        *(
            each
            for channel in watched
            for steps in (*channel.steps.values(), *channel.majors.values())
            for each in steps
        ),
        *(each for channel in watched for each in channel.noise),
        *(each for channel in channels for relation in channel.relations for each in relation.candidates),
        *(each for phase in cycles for trial in phase.trials for each in trial.candidates),
        *(each for channel in watched for each in channel.frozen),
        *(each for trial in joint for each in trial.candidates),
    ]
    taken = [each.inputs for each in named]
    candidates = [
        *(each for trial in known for each in trial.candidates),
        *named,
        *(each for each in general if each.inputs not in taken),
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
        hold=spec.holds,
        given=tuple(map(renamed.__getitem__, learnt.model.given)),
        # Samples without a period are taken to be a minute apart.
        policy=Policy(
            by_channel=True, longest_pause=learnt.tuning.longest_pause / (spec.sample_period or 60)
        ),
    )


def _notes(spec: FittedSpec, artifact: Artifact, channels: list[ChannelTrials]) -> Iterator[str]:
    yield "Times are averages, for a sudden step. A slow creep may go further before it is found."
    for fault in spec.change:
        signs = [f"{name} is frozen" for name in fault.frozen]
        for word, ratios in (("runs", fault.runs), ("rests", fault.rests)):
            signs += [f"{name} {word} too long" for name, ratio in ratios.items() if ratio == math.inf]
        if signs:
            yield f"An alarm is named {shown(fault.name)} when {' or '.join(signs)}."
    for each in channels:
        for phase in (phase for phase in each.phases if phase.longest < phase.recorded):
            yield (
                f"The recording has a {phase.word} of {span(phase.recorded, spec.sample_period)} in "
                f"{each.watched.name}, so the promise does not hold with this longest_{phase.word}. Raise it."
            )
    if artifact.given:
        yield (
            f"The sizes are for typical conditions. The further {', '.join(artifact.given)} is from "
            "anything in the recording, the larger a change must be. The limits on any level always hold."
        )
    if spec.when:
        condition = " and ".join(clauses(spec.when))
        yield f"Samples count only while {condition}. At other times nothing is watched."
    for channel in (each.watched for each in channels if each.watched.watch.allowed):
        readings = channel.learnt.held_out[:, channel.learnt.place("reading", channel.j)]
        outside = [np.mean(sign * readings > pair.normal) for sign in (1, -1) for pair in channel.pairs(sign)]
        if sum(outside) > 0.01:
            yield f"The recording leaves the allowed range of {channel.name}, so its alarm is slow. Widen it."
