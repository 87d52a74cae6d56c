"""The one route from two families of distributions to a detector that keeps a promise.

    normal, changed ─solve→ certified increment ─set_threshold→ b, cap, clearing level, delay

`design_detector` takes both steps. All is in standard coordinates, and nothing here knows of specs,
channel names or units. cvxpy is imported only for problems that have no closed form.
"""

from dataclasses import dataclass
from typing import Literal

from designer.cusum.caps import WORTH, cap_for, longest_delay, positive
from designer.cusum.distributions import Distribution
from designer.cusum.run_length import threshold
from designer.robust.delays import DelaySearch
from designer.robust.detectors.affine import design_affine
from designer.robust.detectors.quadratic import design_quadratic
from designer.robust.increment import Increment, Solution
from designer.robust.sets import Family, Member
from designer.robust.thresholds import Threshold, ThresholdSearch
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

MOST_QUADRATIC = 500  # channels in a change of covariance
FURTHEST = 1e8  # standard deviations between the sets, beyond which run lengths lose their digits

Reason = Literal["means", "covariances", "too many channels", "unbounded", "too far"]

_REASONS: dict[Reason, str] = {
    "means": "The changed means cannot be shown to lie apart from the normal ones.",
    "covariances": "No increment can be shown to drift down while all is well and up after the change.",
    "too many channels": f"A change of covariance can have at most {MOST_QUADRATIC} channels.",
    "unbounded": 'The method "hellinger" needs an upper limit on the changed covariances.',
    "too far": f"The change is over {FURTHEST:.0e} standard deviations from normal.",
}


class NoDetector(CusumError):
    """No sound detector was found. `reason` says why, so that a caller can word its own remedy."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return _REASONS[self.reason]


@dataclass(frozen=True)
class DetectorDesign:
    """S ← max(S, 0) + min(g, cap) raises at S ≥ b; R ← max(R, 0) + min(−g, clear_cap) clears at R ≥ clear."""

    g: Increment
    b: float
    cap: float | None
    clear: float
    clear_cap: float | None
    exact: bool  # `before` has the very ARL that was asked for; otherwise that ARL is a proven lower bound
    steady: bool  # the proof needs a covariance that stays at one place in its set
    slack: float  # the ARL at `before` over the target
    before: Member  # of the normal members tried, the one with the most false alarms
    after: Member  # of the changed members tried, the slowest to be found
    delay: float  # mean samples to the alarm at `after`, from S = 0
    delay_proved: bool  # no changed member is slower
    arl: float  # the target
    min_samples: int
    uncapped_b: float  # the threshold that the target needs without a cap
    contenders: tuple[Distribution, ...]  # of g after the change; at another b, another may be the slowest
    # Mean samples to raise and to clear, each as a pair: without a cap and with it. None if there is no cap.
    raising_times: tuple[float, float] | None = None
    clearing_times: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()  # what a user should know, a sentence each


def design_detector(
    normal: Family,
    changed: Family,
    arl: float,
    method: str = "kl",
    min_samples: int = 1,
    *,
    analytic: bool = False,
    rough: bool = True,
) -> DetectorDesign:
    """The detector of `changed` against `normal`. Raises NoDetector.

    The parameters are those of `solve` and `set_threshold`. For a rise of the mean by one standard
    deviation or more, g is x − ½, and the textbook threshold 4 gives an ARL of 335:

    >>> import numpy as np
    >>> from designer.robust.sets import Box, Covariances, Point
    >>> noise = Covariances(Point(np.eye(1)))
    >>> normal = Family(Point(np.zeros(1)), noise)
    >>> risen = Family(Box(np.ones(1), np.full(1, np.inf)), noise)
    >>> found = design_detector(normal, risen, arl=335.4)
    >>> found.g.h.tolist(), found.g.offset, round(found.b, 2), round(found.delay, 2), found.exact
    ([1.0], -0.5, 4.0, 8.38, True)
    """
    solution = solve(normal, changed, method, rough=rough)
    return set_threshold(solution, normal, changed, arl, min_samples, analytic=analytic, rough=rough)


def solve(normal: Family, changed: Family, method: str = "kl", *, rough: bool = True) -> Solution:
    """A certified increment, which does not depend on the ARL. Raises NoDetector.

    Args:
        normal: The distributions under which an alarm is false.
        changed: Those to be found. The increment is affine if they have the very `Covariances` object
            of `normal`, or the same known covariance; otherwise it is quadratic.
        method: "kl" for the greatest least drift after the change, or "hellinger" for the paper's detector.
        rough: Spare the semidefinite program where `kl` can. The increment is certified all the same, but
            where means are uncertain a better one may exist.
    """
    if normal.covariances.same_as(changed.covariances):
        if not (solution := design_affine(normal, changed, method)):
            raise NoDetector("means")
    elif changed.means.shape[0] > MOST_QUADRATIC:
        raise NoDetector("too many channels")
    elif method == "hellinger" and not changed.covariances.bounded:
        raise NoDetector("unbounded")
    elif not (solution := design_quadratic(normal, changed, method, rough)):
        raise NoDetector("covariances")
    if not abs(solution.g.offset) <= FURTHEST**2:
        raise NoDetector("too far")
    return solution


def set_threshold(
    solution: Solution,
    normal: Family,
    changed: Family,
    arl: float,
    min_samples: int = 1,
    *,
    analytic: bool = False,
    rough: bool = True,
) -> DetectorDesign:
    """The levels at which an increment raises and clears, and how fast it then is.

    Args:
        solution: What `solve` gave for `normal` and `changed`.
        arl: The least mean number of samples to a false alarm, for every normal member.
        min_samples: Each step is capped so that fewer samples than this can neither raise nor clear.
        analytic: Take the paper's formula for b, not the lowest b that can be proved.
        rough: Work out run lengths on coarse grids, which takes milliseconds. Delays are then good to about
            1%, and the ARL to a few percent (15% for a falling variance of one channel). That suits a
            threshold that data will go on to calibrate. A promise that is stated as proved needs False.
    """
    g = solution.g
    alarms, delays = ThresholdSearch(g, normal, rough), DelaySearch(g, changed, rough)
    uncapped = Threshold(solution.analytic_threshold(arl)) if analytic else alarms.lowest(arl)
    b = needed = uncapped.b
    if min_samples > 1:
        needed, b = _capped_threshold(None if analytic else alarms, delays, arl, uncapped.b, min_samples)
    cap = cap_for(b, min_samples)
    (before, least_arl), after = alarms.least_arl(b, cap), delays.slowest(b, cap)
    delay, raising_times, clearing_times = delays.delay(after, b, cap), None, None
    if cap:
        raising_times = longest_delay(delays.contenders, uncapped.b, 1), delay
    if solution.pair:  # −g under the normal family mirrors g under the changed one, and so does all else
        before, after = _moved(g, before, solution.pair[0]), _moved(g, after, solution.pair[1])
        clear, clearing_times = abs(b), raising_times
    else:
        clear = _clearing_level(g, (delays.least_drift(b, cap), after), needed, arl, rough)
        if cap:
            clear, clearing_times = _capped_clearing(g, normal, clear, min_samples)
    return DetectorDesign(
        g,
        b,
        cap,
        clear,
        cap_for(clear, min_samples),
        exact=not analytic and alarms.attains(arl, b, cap),
        steady=uncapped.steady,
        slack=least_arl / arl,
        before=before,
        after=after,
        delay=delay,
        delay_proved=delays.proves(delay, b, cap),
        arl=arl,
        min_samples=min_samples,
        uncapped_b=uncapped.b,
        contenders=delays.contenders,
        raising_times=raising_times,
        clearing_times=clearing_times,
        notes=(solution.note,) if solution.note else (),
    )


def _capped_threshold(
    alarms: ThresholdSearch | None, delays: DelaySearch, arl: float, uncapped: float, min_samples: int
) -> tuple[float, float]:
    """The b that the target needs under a cap, and the quickest b, if that is worth moving to.

    Every b from `uncapped` upwards keeps the target. `alarms`, if given, may prove that lower ones do.
    """

    def delay(b: float) -> float:
        cap = cap_for(b, min_samples)
        return delays.delay(delays.slowest(b, cap), b, cap)

    safe = positive(uncapped)
    least = alarms.lowest_capped(arl, safe, min_samples) if alarms else safe
    needed = min(dict.fromkeys((safe, least)), key=delay)
    b = delays.quickest(least, min_samples)
    if alarms and least < b < uncapped and not alarms.holds_capped(arl, b, min_samples):
        b = delays.quickest(safe, min_samples)
    return needed, b if WORTH * delay(b) < delay(needed) else needed


def _clearing_level(g: Increment, hardest: tuple[Member, ...], b: float, arl: float, rough: bool) -> float:
    """The same test backwards: at the hardest changed members it errs at most once in `arl` samples."""
    if g.H is None:
        return abs(b)
    backwards = (g.distribution(member).mirrored for member in hardest)
    return max(abs(b), *(threshold(each.roughly if rough else each, arl) for each in backwards))


def _capped_clearing(
    g: Increment, normal: Family, least: float, min_samples: int
) -> tuple[float, tuple[float, float]]:
    """A cap can stall clearing as it can stall raising. This is the quickest level, and `clearing_times`."""
    back = DelaySearch(g.times(-1), normal, rough=True)
    level = back.quickest(positive(least), min_samples)
    return level, (
        longest_delay(back.contenders, least, 1),
        longest_delay(back.contenders, level, min_samples),
    )


def _moved(g: Increment, member: Member, mean: Array) -> Member:
    """Many means may be equally hard. The least favourable pair reads best, if it is one of them."""
    same = abs(g.h @ (mean - member.mean)) <= 2e-5 * abs(g.distribution(member).mean)
    return member._replace(mean=mean) if same else member
