"""Incidents held against labels: what somebody who is on call for the machine would have lived through."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.real_data.methods import Outcome

HEALTHY, FAULTY = 0, 1  # any other label, such as NaN, counts for nothing
_AFTERMATH = 3600  # seconds after a fault in which an alarm is put down to it


@dataclass
class Tally:
    """Counts over any number of recordings of one machine.

    Attributes:
        arl: The false-alarm target, in samples.
        period: Seconds between samples, or None to give delays in samples.
    """

    arl: float
    period: float | None
    false_alarms: int = 0
    false_major: int = 0
    healthy_rows: int = 0
    healthy_flagged: int = 0
    healthy_major: int = 0
    rows: int = 0
    unfamiliar: list[int] = field(default_factory=list)  # for each recording, if the method can tell
    faults: int = 0
    most_alarms: int = 0  # in any one fault
    delays: list[float] = field(default_factory=list)  # for each fault that was found
    held: list[float] = field(default_factory=list)  # likewise: the share flagged, from its first alarm on

    def add(self, outcome: Outcome, labels: np.ndarray, times: np.ndarray | None) -> None:
        """Count one recording. A fault is a run of faulty rows, and is found only by a new alarm in it."""
        clock = np.arange(len(labels)) if times is None else times
        healthy = labels == HEALTHY
        for start, stop in np.flatnonzero(np.diff(labels == FAULTY, prepend=False, append=False)).reshape(
            -1, 2
        ):
            self.faults += 1
            self.most_alarms = max(self.most_alarms, outcome.raised[start:stop].sum())
            healthy[stop : np.searchsorted(clock, clock[stop - 1] + _AFTERMATH, "right")] = False
            if outcome.raised[start:stop].any():
                first = start + outcome.raised[start:stop].argmax()
                self.delays.append(clock[first] - clock[start] + (self.period or 1))
                self.held.append(outcome.flagged[first:stop].mean())
        self.false_alarms += outcome.raised[healthy].sum()
        self.healthy_flagged += outcome.flagged[healthy].sum()
        self.false_major += (outcome.raised & outcome.serious)[healthy].sum()
        self.healthy_major += (outcome.flagged & outcome.serious)[healthy].sum()
        self.healthy_rows += healthy.sum()
        self.rows += len(labels)
        if outcome.unfamiliar is not None:
            self.unfamiliar.append(outcome.unfamiliar.sum())

    def while_healthy(self) -> dict[str, str]:
        """The cells that say how quiet the method was."""
        allowed = self.healthy_rows / self.arl
        return {
            "False alarms: all, major": f"{self.false_alarms:,}, {self.false_major:,}",
            "Allowed": f"{allowed:.{2 if allowed < 0.1 else 1}f}",
            "Healthy rows flagged %: all, major": ", ".join(
                f"{100 * rows / self.healthy_rows:.1f}" for rows in (self.healthy_flagged, self.healthy_major)
            ),
        }

    def while_faulty(self) -> dict[str, str]:
        """The cells that say how the faults were reported."""
        return {
            "Faults found": f"{len(self.delays)} of {self.faults}" if self.faults else "–",
            "Median delay": self._duration(np.median(self.delays)) if self.delays else "–",
            "Held %": f"{100 * np.mean(self.held):.0f}" if self.held else "–",
        }

    def repeats(self) -> dict[str, str]:
        """The cell that shows whether an incident flapped."""
        return {"Most alarms in a fault": str(self.most_alarms or "–")}

    def unwatched(self) -> dict[str, str]:
        """The cell that says how often the conditions were unfamiliar."""
        return {"Unfamiliar %": f"{100 * sum(self.unfamiliar) / self.rows:.1f}" if self.unfamiliar else "–"}

    def _duration(self, delay: float) -> str:
        if self.period is None:
            return f"{delay:.0f} samples"
        return f"{delay / 60:.3g} min" if delay < 7200 else f"{delay / 3600:.1f} h"
