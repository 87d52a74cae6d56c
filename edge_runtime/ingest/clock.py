"""Whether a sender's time stamps can be believed, judged against each other and against the arrivals.

Stamps decide what is a repeat, what is a gap and what is news, so a bad clock can blind a stream.

- Stamps that stand still while differing messages come a period apart are *stuck*, or count from a waking.
- Stamps that run far faster than messages come are *racing*: they have another unit, such as milliseconds
  since boot. For both faults the arrival is used instead.
- A stamp that leaps ahead, in a message that came on time, is the clock's doing and no gap in the samples.
- Rows far older than the newest are held back. If a current row follows, they were back-filled, and are
  dropped. If none does, the clock was set back, and they are taken a little late.

A replay or a backlog comes faster than its stamps too, but they are a period apart, so it is believed.
"""

from collections import deque
from math import inf
from typing import Literal

from edge_runtime.ingest.reader import Readings

Row = tuple[Readings, float]  # with their time stamp
Fault = Literal["stuck", "racing"]

_UNSET = 1e8  # seconds; a stamp before 1973 comes from a clock that was never set, or counts from a boot
_GAP = 2.5  # periods; a Monitor takes a longer step for missed samples
_FAR_PERIODS, _FAR_SECONDS = 5, 30.0  # a row is far older if by more than both; less is mere disorder
_CONVICTION, _RECOVERY = 3, 10  # steps that show a fault, and steps in a row that show its end
_TRIAL_PERIODS, _TRIAL_SECONDS = 3, 12.0  # how long old rows wait for a current one to prove them back-filled
_FEW_OLD, _MANY_OLD = 3, 20  # old messages that show a set-back clock: spread over that wait, or in any way
_MOST_HELD = 256  # rows


class Clock:
    """The stamps of one sender whose samples are `period` seconds apart, if that is known.

    A `steady` sender reports in each period. Another may rightly be silent for long.
    `newest` is the latest stamp that counts as the present. While `fault` is set, use arrivals instead.
    `leapt` says that the row which `admit` has just given only seems to follow a gap.

    >>> clock = Clock(period=1.0)
    >>> for second, reading in enumerate([20.0, 20.5, 20.0, 19.5, 20.0]):
    ...     rows = clock.admit((reading,), stamp=3.0, arrival=second)
    >>> clock.fault
    'stuck'
    """

    __slots__ = (
        "_arrival", "_calm", "_far", "_held", "_held_messages", "_least", "_mark", "_most", "_paced_at",
        "_period", "_previous", "_steady", "_taken", "_trial_ends", "_varied", "_votes", "fault", "leapt",
        "newest",
    )  # fmt: skip

    def __init__(self, period: float | None, steady: bool = True, newest: float = -inf) -> None:
        self._period, self._steady = period, steady
        self._far = max(_FAR_PERIODS * (period or 0), _FAR_SECONDS)
        self._least, self._most = (period / 2, _GAP * period) if period else (1e-6, _FAR_SECONDS)
        self._arrival = self._paced_at = -inf
        self.newest = self._previous = newest
        self.fault: Fault | None = None
        self.leapt = False
        self._taken: tuple[float, float] | None = None  # the last new stamp that passed, and its arrival
        self._calm = False  # whether nothing is in doubt, so that the shortcut will do
        self._votes = 0  # steps that speak for a fault, or during one, for its end
        self._mark: int | None = None  # of the last readings whose stamp did not advance
        self._varied = False  # whether such readings have differed
        self._held: deque[Row] | None = None
        self._held_messages, self._trial_ends = 0, inf

    @property
    def holding(self) -> bool:
        """Whether old rows wait for their verdict."""
        return self._held is not None

    def in_step(self, stamp: float, arrival: float) -> bool:
        """The shortcut for nearly every row. If it gives False, nothing has changed: call `admit`."""
        if self._calm and self._least <= stamp - self.newest <= self._most:
            self.newest = self._previous = stamp
            self._arrival = arrival
            return True
        return False

    def is_old(self, stamp: float) -> bool:
        """Whether `admit` would hold a row with this stamp back."""
        if self.fault or stamp > self.newest or stamp < _UNSET <= self.newest:
            return False
        return stamp < self.newest - self._far or (self.holding and 0 < stamp - self._previous <= self._far)

    def admit(self, readings: Readings, stamp: float, arrival: float) -> list[Row]:
        """The rows to take now, oldest first: this one, none, or this one after some that were held."""
        old, row = self.is_old(stamp), (readings, stamp)
        previous, wait = self._previous, arrival - self._arrival
        taken = (previous, self._arrival) if self._calm or not self._taken else self._taken
        self._previous, self._arrival, self._calm, self._taken, self.leapt = (
            stamp,
            arrival,
            False,
            taken,
            False,
        )
        if self.fault:
            return [] if self._repeats_or_recovers(readings, stamp - previous, wait) else [row]
        if old:
            return self._hold(row, wait)
        step, waited = stamp - taken[0], arrival - taken[1]
        if step:
            self._taken = stamp, arrival
            self.leapt = bool(self._period) and self._least <= waited <= self._most < step
        if stamp < _UNSET <= self.newest or self.newest == -inf:
            return [*self._release(), row]
        self._held = None
        if stamp - self.newest < self._least:
            self._note_standstill(readings, stamp - previous)
            return [row]
        if step:
            self._votes = self._votes + 1 if self._races(step, waited) else 0
        self._varied, self._mark, self._paced_at = False, None, arrival
        # One stamp from the far future must not make all later rows old, so a leap needs a second witness.
        if stamp - self.newest <= max(wait, 0) + self._far:
            self.newest, self._calm = stamp, not self._votes
        elif self.newest < taken[0] < stamp:
            self.newest = taken[0]
        if self._votes >= _CONVICTION:
            self.fault, self._votes = "racing", 0
        return [row]

    def overdue(self, now: float) -> list[Row]:
        """The held rows, if by `now` (as arrivals are timed) they show that the clock was set back."""
        proven = self.holding and self._held_messages >= _MANY_OLD and now >= self._trial_ends
        return self._release() if proven else []

    def _believe(self, stamp: float) -> None:
        self.newest, self.fault, self._held = stamp, None, None
        self._taken = stamp, self._arrival
        self._votes, self._mark, self._varied = 0, None, False

    def _hold(self, row: Row, wait: float) -> list[Row]:
        if self._held is None:
            self._held, self._held_messages = deque(maxlen=_MOST_HELD), 0
            self._trial_ends = self._arrival + max(_TRIAL_PERIODS * (self._period or 0), _TRIAL_SECONDS)
        self._held.append(row)
        self._held_messages += wait != 0  # the rows of one message arrive together
        proven = self._held_messages >= _FEW_OLD and self._arrival >= self._trial_ends
        return self._release() if proven else []

    def _release(self) -> list[Row]:
        rows = list(self._held or ())
        self._believe(self._previous)
        return rows

    def _is_paced(self) -> bool:
        """Whether the latest message came in a period of its own, rather than on the heels of another."""
        if abs(self._arrival - self._paced_at) < (self._period or 1) / 2:
            return False
        self._paced_at = self._arrival
        return True

    def _note_standstill(self, readings: Readings, step: float) -> None:
        """Only differing readings prove a clock stuck. Equal ones may be a gateway that repeats itself."""
        if step < self._least and self._is_paced():
            mark = _mark(readings)
            self._varied = self._varied or self._mark not in (None, mark)
            self._votes, self._mark = self._votes + 1, mark
            if self._varied and self._votes >= _CONVICTION:
                self.fault, self._votes = "stuck", 0

    def _races(self, step: float, wait: float) -> bool:
        if not (self._period and self._steady):  # all that can be told is a count of milliseconds
            return self._previous < _UNSET and wait > 0.2 and 500 < step / wait < 2000
        # In a rush, long steps may be the backlog of a slow sensor, unless they are absurdly long.
        telling = wait >= self._period / 4 or step >= 200 * self._period
        return telling and step > max(self._most, 10 * wait)

    def _repeats_or_recovers(self, readings: Readings, step: float, wait: float) -> bool:
        """Follow a faulty clock. True for a message that merely came twice."""
        paced, before, self._mark = self._is_paced(), self._mark, _mark(readings)
        if not paced and step == 0 and before == self._mark:
            return True
        self._votes = self._votes + 1 if step > 0 and wait / 2 <= step <= 2 * wait else 0
        if self._votes >= _RECOVERY:
            self._believe(self._previous)
        return False


def _mark(readings: Readings) -> int:
    """NaN differs from itself, but its spelling does not."""
    return hash(readings if type(readings) is tuple else repr(readings))
