"""The candidates for changes that are too small to see in any one channel, but touch many.

Whitened, the signals of d channels have a sum of squares near d. More or less noise in all of them moves that
sum. So does a small shift of many, once the signals are averaged over a block, in whatever direction it goes.
"""

from collections.abc import Iterator

import numpy as np

from designer.calibration.candidate import Candidate
from designer.calibration.delays import Trial
from designer.compile.fitted import problems
from designer.compile.fitted.channels import Watched
from designer.spec.learnt import Group, Learnt

_ONE_OUTLIER = 3.5  # b over the cap: an outlier is in the errors of a few samples after its own


def joint_trials(learnt: Learnt, watched: list[Watched]) -> Iterator[Trial]:
    strict = {each.j for each in watched if each.as_recorded and "noise" in each.watch.only}
    groups = [part for group in learnt.groups if len((part := _among(group, learnt, strict)).signals) > 1]
    for group in (group for group in groups if group.block == 1):
        for name, edge, ratio in (
            ("less", group.lower, _ratio(learnt, group) ** -2),
            ("more", group.upper, _ratio(learnt, group)),
        ):
            if edge > 0:
                yield _noise_trial(learnt, group, f"{name} noise in many channels", edge, ratio)
    if slow := [group for group in groups if group.block > 1]:
        name = "shift in many channels"
        candidates = [_candidate(learnt, group, name, group.upper, _ratio(learnt, group)) for group in slow]
        # Of equal size in each channel and of alternating sign, it makes the slowest sum of squares that
        # large.
        last = slow[-1]
        signs = (-1.0) ** np.arange(len(last.signals))
        whitened = problems.whitening_of(last.covariance) @ signs
        size = ((_ratio(learnt, last) * last.upper - 1) / float(np.mean(whitened**2))) ** 0.5
        steps = dict(zip(last.signals, (size * signs).tolist(), strict=True))
        yield Trial(
            name,
            lambda x: f"{len(steps)} channels each move by {x * size:.2g} of their spread",
            candidates,
            steps,
        )


def _ratio(learnt: Learnt, group: Group) -> float:
    """Of the changed variance to the normal one.

    The more signals, the smaller a change of them all can be told.
    """
    return 1 + learnt.tuning.joint_change * (2 / len(group.signals)) ** 0.5


def _noise_trial(learnt: Learnt, group: Group, name: str, edge: float, ratio: float) -> Trial:
    gain = (edge * ratio) ** 0.5

    def words(size: float) -> str:
        return (
            f"{len(group.signals)} channels are all {gain * size if gain > 1 else gain / size:.2g} times as "
            "noisy"
        )

    return Trial(name, words, [_candidate(learnt, group, name, edge, ratio)], gain=gain)


def _candidate(learnt: Learnt, group: Group, name: str, edge: float, ratio: float) -> Candidate:
    whitening, fast = problems.whitening_of(group.covariance), group.block == 1
    more = {"effective_size": len(learnt.held_out) / group.block, "block": group.block}
    more |= {"capped": _ONE_OUTLIER, "jolts": True, "clear_time": learnt.tuning.clear_quickly} if fast else {}
    candidate = problems.variance(name, group.signals, whitening, edge, edge * ratio, **more)
    return problems.with_normal_drift(candidate, group.covariance)


def _among(group: Group, learnt: Learnt, channels: set[int]) -> Group:
    kept = [k for k, i in enumerate(group.signals) if learnt.catalogue[i].channel in channels]
    signals = [group.signals[k] for k in kept]
    return Group(group.block, signals, group.covariance[np.ix_(kept, kept)], group.lower, group.upper)
