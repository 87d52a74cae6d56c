"""Which detectors are in alarm after some of them cross, and so whether an incident is open or is cleared.

| A detector | when | goes |
| --- | --- | --- |
| at watch | it reaches `b` | into alarm, and so does its partner |
| at watch | a faster one on its channels is in alarm | to rest, until that one clears |
| in alarm | it reaches `clear` | back to watch |
| in alarm | one two or more time scales faster on its channels is in alarm | to rest |

An incident is raised when the first goes into alarm, and cleared when the last one leaves it. Slow detectors
rest because they would clear hours or days after the repair. The next slower one may stay in alarm, as it
holds a fault firmly that the faster one only just sees.
"""

import numpy as np

from edge_runtime.arrays import Flags
from edge_runtime.detect.wiring import Wiring


def after_crossing(wiring: Wiring, alarmed: Flags, crossed: list[int]) -> Flags:
    """The detectors in alarm, once these have reached their level."""
    now = alarmed.copy()
    now[crossed] = ~alarmed[crossed]
    # A partner whose inputs are in alarm already is left out: there, a jump is most likely the way back.
    taken = {wiring.supports[k].tobytes() for k in np.flatnonzero(alarmed & (wiring.blocks == 1))}
    for partner in (wiring.artifact.detectors[k].partner for k in crossed if not alarmed[k]):
        if partner is not None and wiring.supports[partner].tobytes() not in taken:
            now[partner] = True
    return now & (_scales_behind(wiring, now) < 2)


def resting(wiring: Wiring, alarmed: Flags) -> Flags:
    return ~alarmed & (_scales_behind(wiring, alarmed) > 0)


def _scales_behind(wiring: Wiring, alarmed: Flags) -> np.ndarray:
    """By how many time scales each detector is slower than the fastest in alarm on any of its channels.

    A detector of all the channels together says nothing of any one, so it puts only its own kind to rest.
    It counts as a little slower than the others, since a fault in one channel would keep it in alarm too.
    """
    if not wiring.artifact.machine:
        return np.zeros(len(alarmed))
    scale = np.unique(wiring.blocks, return_inverse=True)[1] + wiring.joint / 2
    fastest = np.full(len(scale), scale.max())
    for k in np.flatnonzero(alarmed):
        alike = wiring.joint if wiring.wide[k] else wiring.channels[:, wiring.subjects[k]].any(axis=1)
        fastest[alike] = np.minimum(fastest[alike], scale[k])
    return scale - fastest
