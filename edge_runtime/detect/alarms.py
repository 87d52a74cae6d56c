"""Which of one stream's detectors are in alarm, and which rest.

| A detector | when | goes |
| --- | --- | --- |
| at watch | it reaches `b` | into alarm; so do its partner, and a known fault that the alarm matches |
| in alarm | it reaches `clear` | back to watch |

Where channels have grades of their own, which is from format 2 on, there is more:

- A detector of prediction errors raises nothing for a jump that only brings a level back.
- While a channel's shift is in alarm, the slower detectors of that grade rest, or they would clear days
  late. So do the detectors of its errors, or they would report the way back.
- A detector stays in alarm if it has reached `clear` only because doubt has widened its sets.
- A joint detector rests while one of its channels is frozen, or more coarsely rounded than it was.
- A detector leaves alarm when a channel that it needs is dead, if another can still judge the one blamed.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from edge_runtime.arrays import Array, Flags
from edge_runtime.detect.attribution import Alarm, alarm_of, leader
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.evidence import Evidence
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.series import Series

Alarms = dict[int, Alarm]  # by the detector that is in alarm


def returning(evidence: Evidence, crossed: Iterable[int], overshoot: float = 0.25) -> Flags:
    """The detectors of the errors that have `crossed` only because their level jumped back to normal.

    The last few errors of such a jump all go one way. It may pass what is expected by the share `overshoot`.
    """
    wiring, back = evidence.wiring, np.zeros(len(evidence.wiring.detectors), bool)
    for k in crossed:
        if wiring.policy.by_channel and (signal := wiring.signal(k)) and signal.kind == "error":
            errors = evidence.recent[-3:, wiring.detectors[k].places[0]]
            level = evidence.recent[-1, signal.series]
            one_way = errors[-1] and not ((errors > 0).any() and (errors < 0).any())
            if one_way and level / errors[-1] < overshoot:
                back |= wiring.series[:, signal.series] & wiring.of_errors & (wiring.series.sum(axis=1) == 1)
    back[evidence.alarmed] = False
    return back


def raised_by(evidence: Evidence, crossings: Crossings) -> Alarms:
    """The alarms of these detectors, which have just reached `b`, and of those that go into alarm with them.

    The leader comes first.
    """
    wiring, detectors, raised = evidence.wiring, evidence.wiring.detectors, Alarms()
    if wiring.policy.by_channel:
        lead = leader(evidence, crossings)
        raised = {k: alarm_of(evidence, k, crossings) for k in dict.fromkeys([lead, *dict(crossings)])}
    for grade in {detectors[k].grade for k, _ in crossings if k not in raised}:
        alike = [crossing for crossing in crossings if detectors[crossing[0]].grade == grade]
        raised |= dict.fromkeys(dict(alike), alarm_of(evidence, leader(evidence, alike), alike))
    # A partner whose inputs are in alarm already is left out: there, a jump is most likely the way back.
    taken = {detectors[k].places.tobytes() for k in evidence.alarmed if detectors[k].block == 1}
    for k, alarm in list(raised.items()):
        partner, fault = detectors[k].partner, alarm.fault
        if partner is not None and detectors[partner].places.tobytes() not in taken:
            raised.setdefault(partner, alarm)
        if fault is not None and detectors[fault].grade > alarm.grade:
            raised[fault] = replace(alarm, grade=detectors[fault].grade)
    return raised


def resting(wiring: Wiring, alarms: Alarms, series: Series | None) -> Flags:
    """The detectors that gather no evidence while these `alarms` last."""
    rests = np.zeros(len(wiring.detectors), bool)
    if not (wiring.policy.by_channel and series and series.rounding):
        return rests
    at_watch = np.ones(len(rests), bool)
    at_watch[list(alarms)] = False
    shifts = {
        (alarm.channels[0], wiring.grades[k], wiring.blocks[k])
        for k, alarm in alarms.items()
        if wiring.lasting[k]
    }
    for channel, grade, block in shifts:
        slower = (wiring.grades == grade) & (wiring.blocks > block)
        of_errors = wiring.of_errors & at_watch & (wiring.grades <= grade)
        rests |= wiring.channels[:, channel] & (slower | of_errors)
    # A joint detector weighs the channels against each other, so one that stands still would mislead it.
    still = series.rounding.steps > 0
    still[[alarm.channels[0] for k, alarm in alarms.items() if wiring.kind(k) == "repeat"]] = True
    return rests | (wiring.joint & at_watch & wiring.channels[:, still].any(axis=1))


def cleared(evidence: Evidence, alarms: Alarms, crossed: Iterable[int]) -> set[int]:
    """The `alarms` that have `crossed`, and whose inputs are normal also without any widening since."""
    found = set()
    for k in alarms.keys() & set(crossed):
        detector, factor = evidence.wiring.detectors[k], evidence.widening(k) / alarms[k].widening
        latest = evidence.since(k, evidence.sample)[-1, detector.places]
        if not (factor > 1 and detector.increment(factor * latest) + detector.hysteresis > 0):
            found.add(k)
    return found


def leaving_with(evidence: Evidence, alarms: Alarms, ended: set[int], slack: int = 24) -> set[int]:
    """The lower alarms that have been clearing along with a higher, fast one of their channel that `ended`.

    Alone they would clear slowly, so as not to flap. But this level has come from far off, so it will not.
    They may have begun to clear up to `slack` samples after the higher one.
    """
    wiring = evidence.wiring
    fast = [k for k in ended if wiring.lasting[k] and wiring.blocks[k] == 1 and wiring.policy.by_channel]
    if not fast:
        return set()
    # For how many samples each has been gathering evidence that all is well.
    ages = (evidence.sample + 1 - evidence.starts[0]) * (evidence.statistics.shares() > 0)
    return {
        k
        for k, alarm in alarms.items()
        for higher in fast
        if alarm.channels == alarms[higher].channels[:1] and wiring.grades[k] < wiring.grades[higher]
        if wiring.of_errors[k] or (ages[k] > 0 and ages[k] + slack >= ages[higher])
    }


def by_grade(wiring: Wiring, alarms: Alarms, new: Alarms) -> dict[tuple[int, int], Alarm]:
    """For each channel and each grade up to its highest, the alarm that speaks for it.

    That is one of its highest grade: a known fault first, a joint detector last, and otherwise the `new`
    ones first. Without grades by channel, all belong to channel 0.
    """
    found: dict[tuple[int, int], Alarm] = {}
    in_order = [k for k in dict.fromkeys([*new, *sorted(alarms)]) if k in alarms]
    for k in sorted(in_order, key=lambda k: (-alarms[k].grade, alarms[k].fault is None, wiring.joint[k])):
        for channel in alarms[k].channels if wiring.policy.by_channel else [0]:
            for grade in range(1, alarms[k].grade + 1):
                found.setdefault((channel, grade), alarms[k])
    return found


def recover(wiring: Wiring, ended: Iterable[int], alarms: Alarms, series: Series) -> set[int]:
    """Rid the signals of what a fault has left in them, now that these detectors have left alarm.

    Returns the alarms that were raised against a baseline which is now learnt anew.
    """
    if not (wiring.policy.by_channel and series.rounding and wiring.artifact.filter):
        return set()
    kinds = {k: wiring.kind(k) for k in (*ended, *alarms)}

    def read_by(detectors: Iterable[int], *wanted: str) -> Flags:
        return np.asarray(wiring.series[[k for k in detectors if kinds[k] in wanted]].any(axis=0))

    # The way back is a step, which would echo in the prediction errors.
    series.filtering.predictor.mute(read_by(ended, "level", "deviation", "reading", "repeat"))
    # A reading that stood still and then moves again may be one that is rounded from now on.
    series.rounding.reconsider(read_by(ended, "repeat")[: len(wiring.artifact.channels)])
    # A drifting baseline may have been learnt during the fault, or have followed it.
    astray = read_by(ended, "deviation", "reading") & ~read_by(alarms, "deviation", "reading")
    astray &= wiring.artifact.filter.drifts > 0
    series.filtering.baseline.restart(astray)
    return {k for k in alarms if kinds[k] == "level" and (wiring.series[k] & astray).any()}


def next_review(wiring: Wiring, alarms: Alarms, series: Series, rests: Flags) -> float:
    """The samples until a detector in alarm may have lost an input, or a joint one may stop resting."""
    needed = wiring.needs[[k for k in alarms if wiring.needs[k].sum() > 1]].any(axis=0)
    left = _time_left(wiring, series)[needed]
    rounded = (rests & wiring.joint).any() and not alarms
    return min(
        np.where(left > 0, left, wiring.policy.dead).min(initial=math.inf),
        wiring.policy.forget if rounded else math.inf,
    )


def blinded(wiring: Wiring, alarms: Alarms, series: Series) -> dict[int, int]:
    """The detectors in alarm that must leave the verdict to others, each with a dead channel it needs."""
    if not (dead := _time_left(wiring, series) <= 0).any():
        return {}
    lacks = wiring.needs & dead
    judged = np.asarray(wiring.subjects[wiring.lasting & ~lacks.any(axis=1)].any(axis=0))
    return {
        k: int(lacks[k].argmax())
        for k, alarm in alarms.items()
        if lacks[k].any() and judged[alarm.channels[0]]
    }


def _time_left(wiring: Wiring, series: Series) -> Array:
    """The readings that each channel may still miss before it is dead. A slow sensor may miss more."""
    assert wiring.artifact.filter
    missed = series.filtering.missed
    return wiring.policy.dead * (1 + wiring.artifact.filter.usual_gap[: len(missed)]) - missed
