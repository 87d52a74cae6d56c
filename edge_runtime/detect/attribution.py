"""A detector's crossing becomes an alarm: when the change began, which channels to blame, and its name.

The detector that crosses does not always say who is to blame. A fault in one channel also breaks the
relations of its partners, and a detector of many channels does not say which of them moved. Both are judged
from the signals since the onset.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import Signal
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.evidence import Evidence, mean_of


@dataclass(frozen=True)
class Alarm:
    """A detector's alarm, as it was when the detector crossed."""

    detector: int
    grade: int
    change: str
    channels: list[int]  # those to blame, the worst first
    statistic: float
    sample: int
    onset: int
    onset_time: float | None
    fault: int | None = None  # the detector of the known fault that it is named for
    jump: list[float] | None = None  # for a sudden change: the reading before it, and after
    widening: float = 1.0  # of its detector's sets, by doubt about the causes


def alarm_of(evidence: Evidence, lead: int, crossings: Crossings, near: float = 0.5) -> Alarm:
    """That of the detector `lead`, which is among the `crossings`.

    Detectors that have come `near` their threshold help to name the change.
    """
    wiring, shares, crossed = evidence.wiring, evidence.shares, [k for k, _ in crossings]
    onset, onset_time = _onset(evidence, lead)
    signals, signal = evidence.since(lead, onset), wiring.signal(lead)
    nearest = np.argsort(-shares.round(6), kind="stable")[: np.count_nonzero(shares >= near)].tolist()
    involved = list(dict.fromkeys([lead, *nearest, *crossed]))
    if not (wiring.policy.by_channel and signal):
        channels = _moved(evidence, involved[:1] if wiring.policy.by_channel else involved, signals)
    else:
        in_doubt = signal.partners and lead not in wiring.known_faults
        channels = [_culprit(evidence, signal, signals) if in_doubt else signal.channel]
    fault = _matching_fault(evidence, channels, signals)
    named = fault if fault is not None else _most_telling(evidence, involved, crossed, channels)
    name, fault = wiring.detectors[named].name, named if named in wiring.known_faults else None
    as_stored = (
        wiring.format_2 and not evidence.alarmed
    )  # format 2 opens an incident by the detector's own name
    if fault is None and signal and signal.partners and wiring.policy.by_channel and not as_stored:
        name = _relation_name(evidence, lead, signal, channels[0])
    # A known fault's detector also answers to changes that only resemble it, which are no worse for that.
    grade = wiring.detectors[lead].grade
    if lead in wiring.known_faults:
        grade = min(grade, wiring.detectors[named].grade)
    statistic, jump = dict(crossings)[lead], _jump(evidence, lead, signals)
    widening = evidence.widening(lead)
    return Alarm(
        lead, grade, name, channels, statistic, evidence.sample, onset, onset_time, fault, jump, widening
    )


def leader(evidence: Evidence, crossings: Crossings) -> int:
    """The crossing that speaks for the others."""
    wiring, detectors = evidence.wiring, evidence.wiring.detectors
    # A capped statistic says little about size, so among those the artifact's order decides.
    first, _ = max(crossings, key=lambda c: 0 if detectors[c[0]].cap else c[1] - detectors[c[0]].b)
    if not (wiring.policy.by_channel and wiring.signal(first)) or detectors[first].pattern is not None:
        return first

    def sort(k: int) -> object:
        signal = wiring.signal(k)
        return signal and (signal.kind, bool(signal.partners), detectors[k].H is None, detectors[k].block)

    sizes = np.nan_to_num(np.abs(evidence.recent[-1] / wiring.artifact.scale)).round(6)
    return max(
        (k for k, _ in crossings if sort(k) == sort(first)), key=lambda k: sizes[detectors[k].places[0]]
    )


def _onset(evidence: Evidence, k: int) -> tuple[int, float | None]:
    """The sample and time at which the detector's statistic left zero. A block counts from its start."""
    wiring, (sample, time) = evidence.wiring, evidence.starts[:, k].tolist()
    signal, earlier = wiring.signal(k), wiring.detectors[k].block - 1
    if signal and signal.kind in ("running for", "resting for") and evidence.series:
        # The change began when the phase outlasted the usual one.
        timer, on = evidence.series.timer(signal.channel), signal.kind == "running for"
        earlier = int(np.fmax(timer.so_far(on) - (timer.switch.run if on else timer.switch.rest), 0))
        sample, time = evidence.sample, math.nan if evidence.time is None else evidence.time
    time -= earlier * (wiring.artifact.sample_period or 0)
    return max(int(sample) - earlier, 1), None if math.isnan(time) else time


def _culprit(evidence: Evidence, relation: Signal, signals: Array) -> int:
    """The channel of a relation whose move alone best explains all the series.

    This is the reconstruction-based contribution of Alcala and Qin: the length of the signals' projection on
    the direction in which that channel moves them. A channel moves the levels by its weights in this sample
    and the last, and at the moment of a step the errors by those in this sample.
    """
    artifact = evidence.wiring.artifact
    assert artifact.machine and artifact.filter
    suspects, unit = [relation.channel, *sorted(relation.partners)], artifact.filter.unit
    now, before = (part[suspects] / unit for part in np.split(artifact.machine.mixing, 2))
    means, scale = mean_of(signals)[: 2 * len(unit)], artifact.scale[: 2 * len(unit)]
    z = np.where(means == means, means, mean_of(evidence.recent)[: len(means)]) / scale
    directions = (np.hstack([now + before, now]) / scale * (z == z)).reshape(len(suspects), 2, -1)
    along = (directions * np.nan_to_num(z).reshape(2, -1)).sum(axis=2)
    scores = (along**2 / np.maximum((directions**2).sum(axis=2), 1e-300)).sum(axis=1)
    return suspects[int(scores.round(6).argmax())]


def _relation_name(evidence: Evidence, k: int, relation: Signal, culprit: int) -> str:
    """As if the relation were about its `culprit`."""
    artifact, detector = evidence.wiring.artifact, evidence.wiring.detectors[k]
    assert artifact.machine
    weights = artifact.machine.mixing[culprit :: len(artifact.channels), relation.series]
    rises = (weights[0] or weights[1]) * detector.h[0] > 0
    return f"{artifact.channels[culprit]} relation {'loose' if detector.H else 'high' if rises else 'low'}"


def _moved(evidence: Evidence, detectors: list[int], signals: Array, share: float = 0.25) -> list[int]:
    """The channels that moved most in each detector: by a `share` of its top score, a squared size."""
    wiring = evidence.wiring
    z = (signals - wiring.artifact.center) / wiring.artifact.scale
    shift, power = np.nan_to_num(mean_of(z)) ** 2, np.maximum(np.nan_to_num(mean_of(z * z)), 1e-3)
    spread = power - 1 - np.log(power)  # twice the Kullback–Leibler divergence: grows with more noise or less
    ranked: list[int] = []
    for detector in (wiring.detectors[k] for k in detectors):
        score = (shift if detector.H is None or detector.block > 1 else spread)[detector.places]
        order = np.argsort(-score, kind="stable")
        ranked += [
            wiring.signals[i].channel
            for i in detector.places[order[score[order] >= share * score.max(initial=0)]]
        ]
    return list(dict.fromkeys(ranked))


def _matching_fault(evidence: Evidence, moved: list[int], signals: Array, share: float = 0.75) -> int | None:
    """The known fault whose pattern agrees in the most inputs. A `share` of them must, and one `moved`."""
    wiring, matches = evidence.wiring, {}
    for k in wiring.known_faults:
        detector, agreeing = wiring.detectors[k], []
        assert detector.pattern is not None
        for i, h, least in zip(detector.places, detector.h, detector.pattern, strict=True):
            z = signals[np.isfinite(signals[:, i]), i] - wiring.artifact.center[i]
            if least and len(z) and (z.mean() if h else z.std()) / least >= 1:
                agreeing.append(wiring.signals[i].channel)
        if len(agreeing) >= share * np.count_nonzero(detector.pattern) and set(agreeing) & set(moved):
            matches[k] = len(agreeing)
    return max(matches, key=matches.__getitem__) if matches else None


def _most_telling(evidence: Evidence, involved: list[int], crossed: list[int], moved: list[int]) -> int:
    """The detector that names an alarm whose signals match no pattern. The leader is the first `involved`."""
    wiring, lead = evidence.wiring, involved[0]
    patterns = {k: wiring.detectors[k].pattern for k in involved}
    if wiring.policy.by_channel:
        single = [k for k in involved if (signal := wiring.signal(k)) and not signal.partners]
        # Some faults, such as a faint one, have an empty pattern. They name an alarm that no single channel
        # is to blame for.
        faint = [k for k, pattern in patterns.items() if pattern is not None and not pattern.any()]
        if lead in faint and not wiring.format_2:  # from format 3 on, also any alarm of their own detector
            return lead
        if faint and not set(single) & set(crossed):
            return faint[0]
        # A detector of many channels is not named for the noise of one.
        alone = [k for k in single if len(moved) == 1 and wiring.subjects[k, moved[0]]]
        involved = alone if alone and not wiring.signal(lead) else involved
    return next((k for k in involved if patterns[k] is None), involved[0])


def _jump(evidence: Evidence, k: int, signals: Array) -> list[float] | None:
    """The first error since the onset is the size of the step."""
    wiring, signal = evidence.wiring, evidence.wiring.signal(k)
    if not (signal and signal.kind == "error" and wiring.detectors[k].H is None and wiring.artifact.filter):
        return None
    unit = (wiring.artifact.filter.unit * evidence.spread)[signal.series]
    step = mean_of(signals[:3, wiring.detectors[k].places])[0] * unit
    after = evidence.readings.item(signal.channel)
    return [after - float(step), after] if math.isfinite(after - step) else None
