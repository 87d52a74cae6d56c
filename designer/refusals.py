"""Why a change has no sound detector, and the nearest spec that has one."""

import numpy as np

from designer.detectors.pair import common_point, only_touch
from designer.detectors.quadratic import MOST_SOLVED, design_quadratic
from designer.sets.base import ConvexSet
from designer.sets.family import Family
from designer.sets.flat import Box, Point
from designer.spec.problem import Problem
from designer.spec.validation import shown
from edge_runtime.quadratic import Array

MOST_QUADRATIC = 500  # channels

_MOST_RETRIED = 10  # channels, up to which it is quick to try narrower sets


def beyond_reach(changed: Family, method: str) -> str | None:
    """What rules a quadratic detector out before any search. Sentences follow the change's name."""
    size = changed.means.shape[0]
    if size > MOST_QUADRATIC:
        return (
            f"changes the covariance of {size:,} channels, and the limit for that is {MOST_QUADRATIC}. "
            "Split the channels into several specs, or watch for a change of the mean alone."
        )
    if method == "hellinger" and not np.isfinite(changed.covariances.ceiling).all():
        return 'has a covariance with no upper limit, which "hellinger" needs. Add one, or use method = "kl".'
    return None


def about_means(problem: Problem, changed: Family) -> str:
    normal, metric = problem.normal.means, problem.normal.covariances.metric
    common = common_point(normal, changed.means, metric)
    if common is None:
        return (
            "could not be shown to lie apart from the normal set, so nothing can be promised. "
            "Move the two sets further apart, or give them finite limits nearer to each other."
        )
    verb = "touches" if only_touch(normal, changed.means, metric, common) else "overlaps"
    channel, remedy = _remedy(problem, changed.means)
    return f"{verb} the normal set: {_point(problem, common, channel)} is in both.\n{remedy}"


def about_covariances(problem: Problem, changed: Family, method: str) -> str:
    normal = problem.normal
    if len(problem.channels) > MOST_SOLVED:
        return (
            f"has no sound detector that can be found with more than {MOST_SOLVED} channels. At this size give "
            'exact means and a "hull", "interval", "ball" or "box" of covariances that lies apart from the '
            'normal one, with method = "kl"; or split the channels into several specs.'
        )
    still = Point(normal.means.anchor)
    if not design_quadratic(Family(still, normal.covariances), Family(still, changed.covariances), "kl"):
        return (
            "overlaps or touches the normal set: a covariance is in both, and no change of the mean tells them "
            "apart.\nMove the change's covariance away from normal.covariance, narrow normal.covariance, "
            "or give the change a mean outside normal.mean."
        )
    if free := [
        shown(problem.channels[i]) for i in np.flatnonzero(~np.isfinite(normal.means.extent).all(axis=0))
    ]:
        return (
            f"has no sound detector: the normal mean of {', '.join(free[:6])} has no limit on one side, so any "
            "reading could be normal and a change of noise cannot be seen.\n"
            "Give normal.mean a lower and an upper limit there."
        )
    if method == "hellinger" and design_quadratic(normal, changed, "kl"):
        return 'has no sound "hellinger" detector, as the sets are too close for it.\nUse method = "kl", which has one.'
    return (
        "has no sound detector: a mean that wanders within its set can mimic this change of covariance.\n"
        f"{_narrower(normal, changed, method)}, or name a larger change."
    )


def _narrower(normal: Family, changed: Family, method: str) -> str:
    def narrowed(family: Family, share: float) -> Family:
        anchor = family.means.anchor
        means = family.means.standardised(anchor * (1 - 1 / share), np.full(len(anchor), 1 / share))
        return Family(means, family.covariances)

    for share in (0.75, 0.5, 0.25, 0.1) if normal.means.shape[0] <= _MOST_RETRIED else ():
        if design_quadratic(narrowed(normal, share), narrowed(changed, share), method):
            return f"It has one if the sets of means are {share:.0%} as wide. Narrow them"
    return "It has one if the means are known exactly. Narrow normal.mean"


def _remedy(problem: Problem, changed: ConvexSet) -> tuple[int | None, str]:
    """For two boxes, the side of the change that has least far to move."""
    general = "Move the change's mean further from normal.mean, or narrow the normal range."
    normal = problem.normal.means
    if not (isinstance(normal, Box | Point) and isinstance(changed, Box)):
        return None, general
    lower, upper = normal.extent
    depths = np.array([changed.upper - lower, upper - changed.lower])
    side, i = np.unravel_index(depths.argmin(), depths.shape)
    if not np.isfinite(depths.min()):
        return None, general
    edge = _number(problem, (lower, upper)[side][i], int(i))
    action = (
        f"Lower mean.upper for {{}} below {edge}" if side == 0 else f"Raise mean.lower for {{}} above {edge}"
    )
    return int(i), f"{action.format(shown(problem.channels[i]))}, or narrow the normal range."


def _point(problem: Problem, z: Array, channel: int | None) -> str:
    named = range(min(len(z), 4)) if channel is None else [channel]
    text = ", ".join(f"{problem.channels[i]} = {_number(problem, z[i], i)}" for i in named)
    return text + (", …" if channel is None and len(z) > 4 else "")


def _number(problem: Problem, z: float, channel: int) -> str:
    center, scale = problem.center[channel], problem.scale[channel]
    return f"{round(float(center + scale * z), 4 - int(np.floor(np.log10(scale)))):z.15g}"
