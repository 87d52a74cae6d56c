"""A change often concerns a few channels of many. The rest, if independent, need not be solved for.

A quick search shows which channels matter. The semidefinite program is then stated for those alone, and its
answer is certified on all channels as usual.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from designer.robust.detectors import kl
from designer.robust.increment import Increment
from designer.robust.sets.composite import simplified
from designer.robust.sets.covariances import Covariances
from designer.robust.sets.family import Family
from designer.robust.sets.polyhedra import Box, Point

Channels = NDArray[np.bool_]

_NEGLIGIBLE = 1e-6


def reduced_problem(normal: Family, changed: Family) -> tuple[Channels, Family, Family] | None:
    """The channels that a first guess reads, with all that are tied to those, and their own families."""
    families = normal, changed
    if not all(isinstance(family.means, Point | Box) for family in families):  # else the means are tied
        return None
    ties = sum(np.abs(each.covariances.upper_bound) + np.abs(each.covariances.center) for each in families)
    count, group = connected_components(np.asarray(ties) > 1e-12, directed=False)
    if count == 1 or not (rough := next(kl.attempts(*families), None)) or (H := rough[0].H) is None:
        return None
    weight = np.maximum(np.abs(rough[0].h), np.abs(H).max(axis=0))
    channels = np.isin(group, group[weight >= _NEGLIGIBLE * weight.max()])
    if channels.all():
        return None
    before, after = (_marginal(family, channels) for family in families)
    return (channels, before, after) if before and after else None


def _marginal(family: Family, channels: Channels) -> Family | None:
    means, matrices = (
        family.means.part(channels),
        family.covariances.matrices.part(np.ix_(channels, channels)),
    )
    return Family(simplified(means), Covariances(simplified(matrices))) if means and matrices else None


def widened(g: Increment, channels: Channels) -> Increment:
    """An increment for some channels, as one for all."""
    h, H = np.zeros(len(channels)), np.zeros((len(channels),) * 2)
    h[channels], H[np.ix_(channels, channels)] = g.h, g.H
    return Increment(h, H)
