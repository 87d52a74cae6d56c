"""A cap on each increment, so that a few wild readings cannot raise an alarm, and the threshold to suit it.

For n samples the cap is b / (n − ½), so it falls with b. A low cap cuts off most of the evidence: the drift
after a change can even turn negative, and then the alarm all but never comes. A higher b lifts the cap, but
is further to climb. The delay is least somewhere between, and a higher b never breaks a promise.
"""

import math
from collections.abc import Sequence

from scipy.optimize import minimize_scalar

from designer.cusum.distributions import Distribution
from designer.cusum.run_length import run_length

WORTH = 1.01  # a threshold is moved only if the delay would otherwise be this many times as long

_STEP = 1.4  # between the thresholds of the first scan
_MOST_STEPS = 100


def cap_for(b: float, min_samples: int) -> float | None:
    """The cap at which `min_samples` steps can reach b > 0, and one fewer cannot. None for one sample.

    >>> cap_for(10, 3)
    4.0
    """
    return b / (min_samples - 0.5) if min_samples > 1 else None


def positive(b: float) -> float:
    """A cap needs b > 0. Where one sample would be enough, any such b keeps the promise, so start from 1."""
    return b if b > 0 else 1.0


def longest_delay(distributions: Sequence[Distribution], b: float, min_samples: int) -> float:
    """The rough mean run length of the slowest of these increments, under the cap for `min_samples`."""
    return max(run_length(each.roughly, b, cap_for(b, min_samples)) for each in distributions)


def quickest_threshold(distributions: Sequence[Distribution], least: float, min_samples: int) -> float:
    """The b ≥ `least` > 0 with the shortest `longest_delay`; `least` itself unless another is `WORTH` it.

    A variance that has risen from 1 to 4 gives g = 1.5 z² − 0.69. With 20 samples, b = 4 is far too low:

    >>> import numpy as np
    >>> risen = [Distribution(0.807, np.array([3.0]), np.zeros(1))]
    >>> longest_delay(risen, 4, 20) > 100_000
    True
    >>> 100 < longest_delay(risen, quickest_threshold(risen, 4, 20), 20) < 110
    True
    """
    delays: dict[float, float] = {}

    def log_delay(log_ratio: float) -> float:
        b = least * math.exp(log_ratio)
        delays[b] = longest_delay(distributions, b, min_samples)
        return math.log(delays[b])

    step = math.log(_STEP)
    for number in range(_MOST_STEPS):
        log_delay(number * step)
        # No higher b is quicker than this one is without a cap, nor than `min_samples`.
        uncapped = longest_delay(distributions, least * _STEP**number, 1)
        if max(uncapped, min_samples) * WORTH >= min(delays.values()):
            break
    if len(delays) > 1:
        middle = math.log(min(delays, key=delays.__getitem__) / least)
        if middle or log_delay(0.03) < math.log(delays[least]):
            minimize_scalar(log_delay, bounds=(max(middle - step, 0), middle + step), options={"xatol": 0.04})
    best = min(delays, key=delays.__getitem__)
    return best if delays[best] * WORTH < delays[least] else least
