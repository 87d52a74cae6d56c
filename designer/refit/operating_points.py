"""A level that was taught as normal stays normal, however long the machine holds it.

In a recording, a short stay at another level counts as a passing excursion, and the slow detectors would
still report a longer one. Whoever teaches a stretch means the level itself, so the normal sets of all time
scales are widened to hold it.
"""

from collections.abc import Sequence
from dataclasses import replace

from scipy import ndimage

from designer.calibration import constants as c
from designer.calibration.time_series import finite
from designer.fit.examples import unadapted_signals
from designer.spec.learnt import Learnt, Scale, Segment
from edge_runtime.arrays import Array

_STAYS = 32, 128, 512  # samples in a running median: a level far off shows in few, a near one only in many
_FEWEST_VALUES = 5  # in such a median, of a signal that has news only once a cycle
_CHANCE = 4 * 1.25  # four standard errors of a median, in those of a mean
_CLIP = 1.5  # times the least change, which a block mean must still be able to show


def with_levels_of(taught: Sequence[Segment], learnt: Learnt) -> Learnt:
    """`learnt`, with the levels that the `taught` stretches held inside its normal sets."""
    machine, unit = learnt.model.machine, learnt.filter.unit
    assert machine
    tables = [unadapted_signals(segment, learnt) for segment in taught]
    scales, channels, clip = dict(learnt.scales), list(learnt.channels), machine.clip.copy()
    for i, ladder in learnt.scales.items():
        if i < len(unit) and learnt.filter.drifts[i]:
            continue  # its baseline follows it
        lower, upper = (
            max(
                (_held(sign * finite(table[:, i]), machine.density[i], ladder, sign) for table in tables),
                default=0,
            )
            for sign in (-1, 1)
        )
        if not (reach := max(lower, upper)):
            continue
        scales[i] = tuple(
            replace(each, lower=min(each.lower, -lower), upper=max(each.upper, upper)) for each in ladder
        )
        clip[i] = max(clip[i], _CLIP * (reach + c.SEPARATION * ladder[0].noise))
        if i < len(channels) and (more := float(reach * unit[i]) - channels[i].wander) > 0:
            was = channels[i]
            channels[i] = replace(was, wander=was.wander + more, smallest=was.smallest + more)
    model = replace(learnt.model, machine=replace(machine, clip=clip))
    return replace(learnt, model=model, scales=scales, channels=tuple(channels))


def _held(values: Array, density: float, ladder: tuple[Scale, ...], sign: int) -> float:
    """The edge that the highest level asks for, or 0 if the slowest set holds it already, but for noise."""
    for width in (max(int(stay * density), _FEWEST_VALUES) | 1 for stay in _STAYS):
        if len(values) >= width:
            level = float(ndimage.median_filter(values, width, mode="mirror").max())
            if level - _CHANCE * ladder[0].noise / width**0.5 > ladder[-1].edge(sign):
                return c.NARROWEST * level
    return 0.0
