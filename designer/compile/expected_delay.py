"""How fast a change is found, with its hardest case in the user's words and units.

The hardest case is a pair of Gaussian distributions. A reader is told only what differs most between them, on
the channels that the detector reads: levels, standard deviations or a correlation.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from designer.compile.curves import by_arl, by_size
from designer.design import ExpectedDelay
from designer.robust.design import DetectorDesign
from designer.robust.increment import Increment
from designer.robust.matrices import sizes, variance_along
from designer.robust.sets.family import Member
from designer.spec.problem import Problem
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Kind

_MOST_NAMED = 3


def expected_delay(name: str, found: DetectorDesign, problem: Problem) -> ExpectedDelay:
    """What the summary and the report say of the change with this `name`."""
    hardest = _in_words(found.g, found.before, found.after, problem)
    kind: Kind = "exact" if found.delay_proved else "estimated"
    return ExpectedDelay(name, hardest, found.delay, kind, partial(by_size, found), partial(by_arl, found))


def _in_words(g: Increment, before: Member, after: Member, problem: Problem) -> str:
    """What differs between the two members, on the channels that the detector reads."""
    read = g.h != 0 if g.H is None else (g.h != 0) | g.H.any(axis=0)
    shift = np.abs(after.mean - before.mean) * read
    noise = []
    if g.H is not None:  # then a mean that only wanders within the normal range is not the change
        lower, upper = problem.normal.means.extent
        shift *= (after.mean < lower - 1e-6) | (after.mean > upper + 1e-6)
        noise = _noise_phrase(before.covariance, after.covariance, np.abs(g.H).max(axis=0) > 0, problem)
    elif (share := variance_along(g.h, after.covariance) / variance_along(g.h, before.covariance)) < 0.99:
        noise = [f"the noise has {max(share, 0):.0%} of its greatest normal variance"]
    level = _phrase("{}", problem.channels, shift, problem.reading(before.mean), problem.reading(after.mean))
    return "; ".join(level + noise) or "the member of its set that is nearest to normal"


def _noise_phrase(before: Array, after: Array, read: NDArray[np.bool_], problem: Problem) -> list[str]:
    """Standard deviations, unless it is mainly correlations that change."""
    old, new = sizes(before), np.sqrt(np.diagonal(after).clip(0))
    was, now = (covariance / np.outer(sizes(covariance), sizes(covariance)) for covariance in (before, after))
    louder, closer = np.abs(new - old) * read, np.triu(np.abs(now - was) * np.outer(read, read), 1).round(9)
    if louder.max() >= closer.max() / 4:
        subject = "the standard deviation of {}"
        return _phrase(subject, problem.channels, louder, old * problem.scale, new * problem.scale)
    i, j = np.unravel_index(closer.argmax(), closer.shape)
    others = ", among others" if (closer > closer.max() / 4).sum() > 1 else ""
    pair = f"{problem.channels[i]} and {problem.channels[j]}"
    return [f"the correlation of {pair} goes {_from_to(was[i, j], now[i, j])}{others}"]


def _phrase(subject: str, channels: tuple[str, ...], moved: Array, before: Array, after: Array) -> list[str]:
    """The channels that moved most. `subject` has a place for the first one's name."""
    order = [i for i in np.argsort(-moved.round(4), kind="stable") if moved[i] > max(moved.max() / 20, 1e-6)]
    if not order:
        return []
    first, *others = order
    lead = f"{subject.format(channels[first])} goes {_from_to(before[first], after[first])}"
    if len(order) > _MOST_NAMED:
        return [f"{lead}, and {len(others):,} more channels move too"]
    return [", ".join([lead, *(f"{channels[i]} {_from_to(before[i], after[i])}" for i in others)])]


def _from_to(before: float, after: float) -> str:
    """With the digits that it takes to show the difference, and a small number beside a large one."""
    step = abs(after - before) or 1

    def rounded(x: float) -> float:
        return round(float(x), 2 - math.floor(math.log10(abs(x) if 1e-5 * step < abs(x) < step else step)))

    return f"from {rounded(before):z.15g} to {rounded(after):z.15g}"
