"""The member of a changed family that a detector is slowest to find."""

from typing import NamedTuple

from designer.cusum.run_length import run_length
from designer.robust.increment import Increment, Solution
from designer.robust.sets import Family, Member
from designer.robust.worst_cases import extreme_members, stochastic_bound
from edge_runtime.arrays import Array


class HardestCase(NamedTuple):
    before: Member
    after: Member
    delay: float


def hardest_case(
    solution: Solution, before: Member, changed: Family, b: float, cap: float | None
) -> HardestCase:
    g, members = solution.g, extreme_members(solution.g.times(-1), changed)
    after = max(members, key=lambda member: run_length(g.distribution(member), b, cap))
    if solution.pair:
        before, after = _moved(g, before, solution.pair[0]), _moved(g, after, solution.pair[1])
    return HardestCase(before, after, run_length(g.distribution(after), b, cap))


def is_slowest(g: Increment, changed: Family, b: float, cap: float | None, delay: float) -> bool:
    """Whether it can be proved that no member takes longer than `delay`."""
    below = stochastic_bound(g.times(-1), changed)
    return bool(below and below.mean < 0 and run_length(below.mirrored.shared(), b, cap) <= 1.001 * delay)


def _moved(g: Increment, member: Member, mean: Array) -> Member:
    """Many means may be equally hard. The least favourable pair reads best, if it is one of them."""
    same = abs(g.h @ (mean - member.mean)) <= 1e-5 * g.distribution(member).deviation() ** 2
    return member._replace(mean=mean) if same else member
