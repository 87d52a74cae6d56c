"""The answer to a maximisation over a set: a bound that is proved, and a member that was found."""

from typing import NamedTuple

from edge_runtime.arrays import Array


class Extreme(NamedTuple):
    """Certificates use only the `bound`, and searches the `member`."""

    bound: float  # no member goes beyond it
    member: Array  # one that comes close; the bound does not rest on it
