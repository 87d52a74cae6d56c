"""Finding the channels that switch between two levels, such as a compressor's power or a door's contact."""

import numpy as np

from designer.calibration.time_series import finite, otsu_split, robust_spread, winsorised
from designer.fit.channels import Description
from designer.fit.healthy import Healthy
from designer.tuning import MOST_ROWS
from edge_runtime.arrays import Array
from edge_runtime.artifact.machine import Switch
from edge_runtime.artifact.machine_fields import MAX_SWITCHES
from edge_runtime.signals.cycles import Timer

FEWEST_PHASES = 4  # runs, and as many rests, from which their lengths have a spread

_SELDOM = 0.06  # a level that holds less than this share of the readings is tried last
_APART = 6  # spreads within a level, between off and on
_MOST_BETWEEN = 0.06  # the share of readings in the middle of the two, as while starting; more is a continuum
_SAME = 0.98  # the correlation of two states from which they are one switch
_PERSISTENT = 0.3  # the least autocorrelation of a state; below it, two levels are only rounded noise


def two_levels(column: Array, description: Description) -> tuple[float, float] | None:
    """The usual reading when off and when on, if the two lie well apart with little between."""
    values = finite(column)
    ordered = np.sort(winsorised(values[:: len(values) // (5 * MOST_ROWS) + 1]))
    # A motor's inrush or a defrost heater would be taken for the upper level, but a door is seldom open at
    # all.
    common = ordered.clip(*np.quantile(ordered, [_SELDOM, 1 - _SELDOM]))
    return (_split(common, description) if np.ptp(common) else None) or _split(ordered, description)


def _split(ordered: Array, description: Description) -> tuple[float, float] | None:
    split = otsu_split(ordered)
    low, high = float(np.median(ordered[:split])), float(np.median(ordered[split:]))
    within = max(robust_spread(ordered[:split]), robust_spread(ordered[split:]))
    if low:  # else it is a contact, or a load that is really off
        within = max(
            within, description.quantum / 2 * (len(np.unique(ordered)) > 2 or high - low < 0.2 * abs(high))
        )
    between = np.mean(np.abs(ordered - (low + high) / 2) < (high - low) / 4)
    minority = min(split, len(ordered) - split) / len(ordered)
    apart = high - low > _APART * within and between < min(_MOST_BETWEEN, minority / 2)
    return (low, high) if apart else None


def find_switches(healthy: Healthy, descriptions: dict[int, Description]) -> tuple[Switch, ...]:
    """Among these channels. Of two that switch together, the first stands for both."""
    switches, states = list[Switch](), list[Array]()
    for j, description in descriptions.items():
        if not (levels := two_levels(healthy.values[:, j], description)):
            continue
        # The band between the two thresholds keeps a noisy reading from switching to and fro.
        low, high = (levels[0] + share * (levels[1] - levels[0]) for share in (0.35, 0.55))
        table = timed(healthy, Switch(j, low, high, 1.0, 1.0, description.usual_gap + 2))
        state, lengths = table[:, 0], [np.exp(finite(table[:, k])) for k in (1, 2)]
        if min(map(len, lengths)) < FEWEST_PHASES or _correlation(state[1:], state[:-1]) < _PERSISTENT:
            continue
        if len(switches) < MAX_SWITCHES and all(abs(_correlation(state, other)) < _SAME for other in states):
            run, rest = (float(np.median(each).round()) for each in lengths)
            switches.append(
                Switch(j, low, high, run, rest, max(description.usual_gap + 2, min(run, rest) // 2), True)
            )
            states.append(state)
    return tuple(switches)


def timed(healthy: Healthy, switch: Switch) -> Array:
    """A row for each sample: the switch's state, and then its timings."""
    return Timer(switch).run(healthy.values[:, switch.channel], healthy.spans)


def _correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    return (
        float(np.corrcoef(one[both], other[both])[0, 1])
        if both.any() and one[both].std() * other[both].std()
        else 0.0
    )
