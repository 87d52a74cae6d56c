"""Why a change has no sound detector, and the nearest spec that has one.

`designer.robust` only says that it found none. The cause is found here by trying simpler problems, such as
the same covariances with known means, or narrower sets of means.
"""

import numpy as np

from designer.robust.design import FURTHEST, MOST_QUADRATIC, NoDetector
from designer.robust.detectors.nearest_means import common_point, only_touch
from designer.robust.detectors.quadratic import design_quadratic
from designer.robust.sets.base import MOST_SOLVED, ConvexSet
from designer.robust.sets.family import Family
from designer.robust.sets.polyhedra import Box, Point
from designer.spec.problem import Problem
from designer.spec.validation import shown
from edge_runtime.arrays import Array

_MOST_RETRIED = 10  # channels, up to which it is quick to try narrower sets

_COVARIANCES_MEET = (
    "overlaps or touches the normal set: a covariance is in both, and the means do not tell them apart.\n"
    "Move the change's covariance away from normal.covariance, narrow normal.covariance, "
    "or give the change a mean outside normal.mean."
)
_MIMICKED = (
    "has no sound detector: a mean that wanders within its set can mimic this change of covariance.\n"
    "{}, or name a larger change."
)
_UNLIMITED = (
    "has no sound detector: the normal mean of {} is unbounded, so a reading far out could be normal "
    "and a change of noise cannot be seen.\nGive normal.mean a lower and an upper limit there."
)
_NO_UPPER_LIMIT = (
    'has a covariance with no upper limit, which "hellinger" needs. Add one, or use method = "kl".'
)
_ONLY_KL = 'has no "hellinger" detector that can be shown to be sound.\nUse method = "kl", which has one.'
_TOO_LARGE = (
    f"has no sound detector that can be found with more than {MOST_SOLVED} channels.\n"
    'Give exact means and a "hull", "interval", "ball" or "box" of covariances, '
    "or split the channels into several specs."
)


def explain(refusal: NoDetector, problem: Problem, changed: Family, method: str) -> str:
    """The cause and the remedy in the spec's own terms, worded to follow the change's name."""
    match refusal.reason:
        case "means":
            return _about_means(problem, changed)
        case "covariances":
            return _about_covariances(problem, changed, method)
        case "too many channels":
            return (
                f"changes the covariance of {len(problem.channels):,} channels, and the limit for that is "
                f"{MOST_QUADRATIC}. Split the channels into several specs, or watch for a change of the mean "
                "alone."
            )
        case "unbounded":
            return _NO_UPPER_LIMIT
        case "too far":
            return (
                f"is over {FURTHEST:.0e} standard deviations from the normal set, too far to compute with. "
                "Check the variances and the units, or name a smaller change."
            )


def _about_means(problem: Problem, changed: Family) -> str:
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


def _about_covariances(problem: Problem, changed: Family, method: str) -> str:
    normal, still = problem.normal, Point(problem.normal.means.center)
    noises = Family(still, normal.covariances), Family(still, changed.covariances)
    if len(problem.channels) > MOST_SOLVED and not (noises[0].projectable and noises[1].projectable):
        return _TOO_LARGE
    if not design_quadratic(*noises, "kl"):
        return _COVARIANCES_MEET
    if method == "hellinger" and design_quadratic(normal, changed, "kl"):
        return _ONLY_KL
    if free := [shown(problem.channels[i]) for i in np.flatnonzero(~normal.means.limited)]:
        return _UNLIMITED.format(", ".join(free[:6]))
    if len(problem.channels) > MOST_SOLVED:
        return _TOO_LARGE
    return _MIMICKED.format(_narrower(normal, changed, method))


def _narrower(normal: Family, changed: Family, method: str) -> str:
    """How far the sets of means must shrink about their centers, if that is quick to try."""

    def narrowed(family: Family, share: float) -> Family:
        center = family.means.center
        means = family.means.standardised(center * (1 - 1 / share), np.full(len(center), 1 / share))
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
