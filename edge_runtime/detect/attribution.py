"""Which change an alarm is named for, and which channels it names.

The detector that crosses first is not always the one to blame. A fault in one channel also breaks its
relations with the others, and a detector of many channels does not say which of them moved. Both are judged
from the signals since the onset, of which a monitor keeps the last few.
"""

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Detector
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.wiring import Wiring

MOST_CHANNELS = 12

_SHARE = 0.25  # of the top score, which is a squared size: channels that moved half as far are named too
_AGREEING = 0.75  # the share of a pattern's inputs that must agree
_INVOLVED = 0.5  # detectors this near their threshold help to name the change and its channels
_SURE = 0.75  # among the many of format 2 some get halfway by chance, so to name a channel takes more


def leader(wiring: Wiring, crossings: Crossings, latest: Array) -> tuple[int, float]:
    """The crossing that the alarm is reported by."""
    artifact, detectors = wiring.artifact, wiring.artifact.detectors
    # A capped statistic says little about size, so among those the artifact's order decides.
    first = max(crossings, key=lambda c: 0 if detectors[c[0]].cap else c[1] - detectors[c[0]].b)
    if not (artifact.machine and wiring.signal(first[0])) or detectors[first[0]].pattern is not None:
        return first

    def sort(k: int) -> object:
        signal = wiring.signal(k)
        return signal and (signal.kind, bool(signal.partners), detectors[k].H is None, detectors[k].block)

    sizes = np.nan_to_num(np.abs(latest / artifact.scale)).round(6)
    return max(
        (c for c in crossings if sort(c[0]) == sort(first[0])), key=lambda c: sizes[wiring.supports[c[0]][0]]
    )


def involved(wiring: Wiring, lead: int, crossed: list[int], shares: Array) -> list[int]:
    """The leader, and then the detectors that are in or near alarm, the nearest first."""
    near = [k for k in np.argsort(-shares.round(6), kind="stable").tolist() if shares[k] >= _INVOLVED]
    return list(dict.fromkeys([lead, *near, *crossed]))


def moved_channels(wiring: Wiring, detectors: list[int], shares: Array, recent: Array) -> list[str]:
    """The channels that moved most, beginning with the leader's. `recent` has a row of signals per sample."""
    artifact = wiring.artifact
    z = (recent - artifact.center) / artifact.scale
    count = np.maximum(np.isfinite(z).sum(axis=0), 1)
    z = np.nan_to_num(z)
    shift = (z.sum(axis=0) / count) ** 2
    power = np.maximum((z * z).sum(axis=0) / count, 1e-3)
    spread = power - 1 - np.log(power)  # twice the Kullback–Leibler divergence: grows with more noise or less
    ranked: list[int] = []
    for k in detectors:
        signal, inputs, detector = wiring.signal(k), wiring.supports[k], artifact.detectors[k]
        if (
            artifact.machine
            and ranked
            and (shares[k] < _SURE or signal is None or signal.partners & set(ranked))
        ):
            continue  # it may be chance, or the channels so far explain it
        score = (shift if detector.H is None or detector.block > 1 else spread)[inputs]
        order = np.argsort(-score, kind="stable")
        moved = inputs[order[score[order] >= _SHARE * score.max(initial=0)]]
        ranked += [wiring.signals[i].channel for i in moved]
    first = wiring.signal(detectors[0])
    # A pair cannot tell which of the two is wrong.
    if artifact.machine and first and len(first.partners) == 1:
        ranked += first.partners
    return [artifact.channels[j] for j in dict.fromkeys(ranked)][:MOST_CHANNELS]


def change_name(
    wiring: Wiring, detectors: list[int], crossed: list[int], moved: list[str], recent: Array
) -> str:
    """The known fault whose pattern is matched most fully; else the first detector without a pattern."""
    artifact = wiring.artifact
    examples = [detector for detector in artifact.detectors if detector.pattern is not None]
    scores = {detector: _agreeing(wiring, detector, moved, recent) for detector in examples}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__).name
    if artifact.machine:
        detectors = _most_telling(wiring, detectors, crossed, moved)
    named = [artifact.detectors[k] for k in detectors]
    return next((detector for detector in named if detector.pattern is None), named[0]).name


def _most_telling(wiring: Wiring, detectors: list[int], crossed: list[int], moved: list[str]) -> list[int]:
    artifact = wiring.artifact
    single = [k for k in detectors if (signal := wiring.signal(k)) and not signal.partners]
    # A faint or a correlated fault has an empty pattern. It names the alarm unless one channel is to blame.
    faint = [
        k for k in detectors if (pattern := artifact.detectors[k].pattern) is not None and not pattern.any()
    ]
    if faint and not set(single) & set(crossed):
        return faint[:1]
    # A detector of many channels is not named for the noise of one.
    alone = [k for k in single if len(moved) == 1 and wiring.subjects[k, artifact.channels.index(moved[0])]]
    return alone if alone and wiring.wide[detectors[0]] else detectors


def _agreeing(wiring: Wiring, detector: Detector, moved: list[str], recent: Array) -> int:
    assert detector.pattern is not None
    inputs, artifact = np.flatnonzero(detector.pattern), wiring.artifact
    agreeing = []
    for i in inputs.tolist():
        z = recent[np.isfinite(recent[:, i]), i] - artifact.center[i]
        if len(z) and (z.mean() if detector.h[i] else z.std()) / detector.pattern[i] >= 1:
            agreeing.append(artifact.channels[wiring.signals[i].channel])
    return len(agreeing) if len(agreeing) >= _AGREEING * len(inputs) and set(agreeing) & set(moved) else 0
