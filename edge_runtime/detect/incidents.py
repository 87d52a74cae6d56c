"""The life of an incident: where it is raised, cleared and superseded.

| State | What happens | Event | Next state |
| --- | --- | --- | --- |
| none | a detector goes into alarm | `raised` | open |
| open | more detectors join, or some leave | | open |
| open | the last detector leaves alarm | `cleared` | none |
| open | a reset | `cleared`, with its reason | none |
| open | a new cause, in format 2 | `cleared`, superseded | handing over |
| handing over | the next sample | `raised` | open |
| handing over | a reset | | none |

So `raised` and `cleared` always alternate. `alarms` says which detectors are in alarm, and `new_causes` what
counts as a new cause.
"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags, Indices, tame
from edge_runtime.artifact.catalogue import TIMINGS, Signal
from edge_runtime.artifact.model import Artifact
from edge_runtime.detect import alarms, attribution
from edge_runtime.detect.banks import Banks, Statistics
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.events import Event
from edge_runtime.detect.expectations import expected, telling_series
from edge_runtime.detect.new_causes import NewCauses
from edge_runtime.detect.summaries import explained
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.cycles import Timer
from edge_runtime.signals.stages import SignalStages


class Shared:
    """What all the streams of one artifact have in common."""

    def __init__(self, artifact: Artifact) -> None:
        inputs = len(artifact.center)
        # A copy, since this object is found by a weak reference to the artifact, which it must not keep
        # alive.
        self.wiring = Wiring(replace(artifact))
        self.banks = Banks(artifact, raw=not SignalStages.needed(artifact))
        self.telling = telling_series(artifact)
        self.depth = min(max(256 // inputs, 4), 32)  # samples whose signals are kept
        self.blank = np.full(inputs, np.nan).tobytes()


class Incidents:
    """All that one stream remembers, and the decisions on it. `Monitor` feeds it samples."""

    def __init__(self, artifact: Artifact, shared: Shared, restart: bool) -> None:
        self.artifact, self.samples = artifact, 0
        self.superseded: Event | None = None  # the `cleared` that was just returned, while handing over
        self._shared, self._restart = shared, restart
        self._stages = SignalStages(artifact) if SignalStages.needed(artifact) else None
        self._recent = [shared.blank] * shared.depth  # a ring of signals; bytes are the cheapest copy
        self._incident: Event | None = None  # its `raised`; while handing over, that of the next
        self._lead = 0  # the detector that raised it
        self._start()

    def expected(self) -> Array:
        """What each channel was expected to read at the latest sample; NaN where that is not known."""
        return self._latest(self._shared.telling)[1]

    def reset(self, reason: str = "reset", time: float | None = None) -> Event | None:
        """Zero the statistics and learn the baselines again, as after a repair.

        An open incident is closed at `time`, in epoch seconds, and its `cleared` is returned with this
        `reason`.
        """
        event = self._cleared(time, reason) if self._incident and not self.superseded else None
        self._incident = self.superseded = None
        self._start()
        if self._stages:
            self._set_alarmed(self._statistics.alarmed)
            self._stages.relearn()
        return event

    def _start(self) -> None:
        self._statistics = Statistics(self._shared.banks)
        self._step = self._statistics.step
        self._causes: NewCauses | None = None

    def _decide(self, crossings: Crossings, now: float) -> Event | None:
        """What follows from these crossings at the latest sample."""
        wiring, statistics = self._shared.wiring, self._statistics
        time, before = None if math.isnan(now) else float(now), statistics.alarmed
        if self.superseded:  # nothing may clear before the new incident has been announced
            crossings = [crossing for crossing in crossings if not before[crossing[0]]]
        if self.artifact.machine:
            crossings = self._unless_returning(self._unless_rounding(crossings, before), before)
        new = [(k, total) for k, total in crossings if not before[k]]
        if self._restart:
            event = self._raised(new, time) if new else None
            statistics.zero(np.full(len(before), bool(new)))
            return event
        alarmed = alarms.after_crossing(wiring, before, [k for k, _ in crossings])
        event = None
        if self._incident is None and new:
            event = self._incident = self._raised(new, time)
            self._causes = NewCauses(wiring) if self.artifact.machine else None
        causes = self._new_causes(new, alarmed)
        if self._incident and self.superseded:
            event = self._incident = replace(self._incident, sample=self.samples, time=time)
            self.superseded = None
        elif self._incident and not alarmed.any():
            event, self._incident, self._causes = self._cleared(time), None, None
        elif causes:
            event = self.superseded = self._cleared(time, superseded=True)
            self._incident = self._raised(causes, time)
        flipped = (alarmed != before) | alarms.resting(wiring, alarmed)
        flipped[[k for k, _ in crossings]] = True
        statistics.zero(flipped)
        self._set_alarmed(alarmed)
        return event

    def _new_causes(self, new: Crossings, alarmed: Flags) -> Crossings:
        if not self._causes:
            return []
        onsets = {k: self._onset(k)[0] for k, _ in new}
        causes = self._causes.review(self.samples, alarmed, onsets, tame(self._signals()))
        return [(k, dict(new).get(k, math.nan)) for k in dict.fromkeys(causes)]

    def _unless_rounding(self, crossings: Crossings, alarmed: Flags) -> Crossings:
        """Without the alarms that coarser rounding explains. That rounding is allowed for from now on."""
        stages = self._stages
        if not (stages and stages.rounding and stages.filtering) or all(alarmed[k] for k, _ in crossings):
            return crossings
        rounding, wiring, detectors = stages.rounding, self._shared.wiring, self.artifact.detectors
        steps, new = rounding.grid(stages.filtering.last), [k for k, _ in crossings if not alarmed[k]]
        suspects = ~alarmed & wiring.channels[:, steps > rounding.steps].any(axis=1)
        signals = np.nan_to_num(rounding.preview(self._signals()[-1], steps, stages.spread))
        excused = [k for k in new if suspects[k] and detectors[k].increment(signals) < 0]
        # A detector of many channels weighs each against the others, which rounding in any one upsets.
        upset = wiring.joint & wiring.channels[:, steps > 0].any(axis=1) & rounding.well_witnessed
        excused += [k for k in new if upset[k]]
        if not excused or (set(excused) != set(new) and not rounding.well_witnessed):
            return crossings
        rounding.adopt(steps)
        suspects[excused] = True
        self._statistics.zero(suspects)
        return [crossing for crossing in crossings if crossing[0] not in excused]

    def _unless_returning(self, crossings: Crossings, alarmed: Flags) -> Crossings:
        """Without the jumps that only bring a level back to what is expected, and the noise of those."""
        wiring, recent, back = self._shared.wiring, self._signals(), np.zeros(len(alarmed), bool)
        for k, _ in crossings:
            signal = wiring.signal(k)
            if (
                signal
                and signal.kind == "error"
                and not alarmed[k]
                and _returns(recent, signal, wiring.supports[k][0])
            ):
                back |= [np.array_equal(support, wiring.supports[k]) for support in wiring.supports]
        self._statistics.zero(back & ~alarmed)
        return [(k, total) for k, total in crossings if alarmed[k] or not back[k]]

    def _set_alarmed(self, alarmed: Flags) -> None:
        wiring = self._shared.wiring
        self._statistics.set_rules(alarmed, alarms.resting(wiring, alarmed))
        if self._stages:
            self._stages.hold(np.asarray(wiring.series[alarmed].any(axis=0)))

    def _raised(self, crossings: Crossings, time: float | None) -> Event:
        """A crossing whose statistic is NaN stands for a level that has become far worse."""
        wiring, signals = self._shared.wiring, tame(self._signals())
        self._lead, statistic = attribution.leader(wiring, crossings, signals[-1])
        lead, crossed = self.artifact.detectors[self._lead], [k for k, _ in crossings]
        onset, onset_time = self._onset(self._lead) if statistic == statistic else self._earlier(2, time)
        signal, timer = wiring.signal(self._lead), self._timer()
        if signal and timer and signal.kind in ("running for", "resting for"):
            onset, onset_time = self._earlier(timer.overdue(signal.kind == "running for"), time)
        since_onset = signals[min(onset - 1 - self.samples, -1) :]
        if lead.block > 1:
            since_onset = self._statistics.latest_means(lead.block, signals.shape[1])[None]
        shares = self._statistics.shares() * ~self._statistics.alarmed
        involved = attribution.involved(wiring, self._lead, crossed, shares)
        channels = attribution.moved_channels(wiring, involved, shares, since_onset)
        change = attribution.change_name(wiring, involved, crossed, channels, since_onset)
        statistic = statistic if statistic == statistic else lead.b
        return self._explained(
            Event("raised", change, channels, self.samples, time, onset, onset_time, statistic, lead.b)
        )

    def _cleared(self, time: float | None, reason: str | None = None, superseded: bool = False) -> Event:
        assert self._incident is not None
        event = replace(self._incident, event="cleared", sample=self.samples, time=time, statistic=0.0)
        return self._explained(replace(event, reason=reason, superseded=superseded))

    def _onset(self, k: int) -> tuple[int, float | None]:
        """The first sample of a detector's excursion above zero, and its time.

        A block counts from its start.
        """
        sample, time = self._statistics.table()[1:, k].tolist()
        return self._earlier(
            self.artifact.detectors[k].block - 1, None if math.isnan(time) else time, int(sample)
        )

    def _timer(self) -> Timer | None:
        """That of the switch whose runs or rests the leading detector watches, if it does."""
        signal = self._shared.wiring.signal(self._lead)
        if not (signal and signal.kind in TIMINGS and self._stages and self._stages.residuals):
            return None
        return next(each for each in self._stages.residuals.timers if each.switch.channel == signal.channel)

    def _earlier(
        self, samples: int, time: float | None, sample: int | None = None
    ) -> tuple[int, float | None]:
        seconds = samples * (self.artifact.sample_period or 0)
        return max((sample or self.samples) - samples, 1), None if time is None else time - seconds

    def _explained(self, event: Event) -> Event:
        """Each channel is set against the series of the leading detector, or else the most telling one."""
        wiring, series = self._shared.wiring, self._shared.telling.copy()
        if (signal := wiring.signal(self._lead)) and signal.kind != "repeat" and self.artifact.machine:
            series[signal.channel] = signal.channel if signal.series is None else signal.series
        return explained(event, wiring, self._lead, *self._latest(series), self._timer())

    def _latest(self, series: Indices) -> tuple[Array, Array]:
        """Each channel's last reading, and what these series expected of it."""
        signals, stages = np.frombuffer(self._recent[self.samples % self._shared.depth]), self._stages
        if not (stages and stages.filtering and (filter := self.artifact.filter)):
            return signals, self.artifact.center.copy()
        origin, unit = filter.origin[: len(series)], filter.unit[: len(series)]
        readings = origin + unit * stages.filtering.last
        if stages.residuals:
            return readings, expected(self.artifact, series, readings, signals, stages.spread)
        return readings, origin + unit * stages.filtering.baseline.trusted

    def _signals(self) -> Array:
        """Those of the latest samples, oldest first."""
        ring, oldest = self._recent, (self.samples + 1) % self._shared.depth
        return np.frombuffer(b"".join(ring[oldest:] + ring[:oldest])).reshape(len(ring), -1)

    def _remember(self, signals: Array, last: int) -> None:
        """`last` is the number of the last row's sample."""
        depth = self._shared.depth
        for age, row in enumerate(signals[::-1][:depth]):
            self._recent[(last - age) % depth] = row.tobytes()

    def _state(self) -> tuple[dict[str, Any], Event | None]:
        state = {
            "samples": self.samples,
            "statistics": self._statistics.table(),
            "alarmed": self._statistics.alarmed,
            "recent": self._signals(),
            "front": self._stages and self._stages.state(),
            "lead": self._lead,
            "means": self._statistics.means(),
            "causes": self._causes and self._causes.state(),
            "superseded": self.superseded and asdict(self.superseded),
        }
        return {key: value for key, value in state.items() if value is not None}, self._incident

    def _restore(self, state: dict[str, Any], incident: Event | None) -> None:
        self._start()
        self.samples, self._incident = state["samples"], incident
        self.superseded = Event(**state["superseded"]) if "superseded" in state else None
        self._lead = state.get("lead", int(state["alarmed"].argmax()))  # version 1 has none
        self._statistics.restore(state["statistics"], state.get("means"))
        self._remember(state["recent"].astype(float), self.samples)
        self._set_alarmed(state["alarmed"])
        if self._stages:
            self._stages.restore(state["front"])
        if "causes" in state:
            self._causes = NewCauses(self._shared.wiring)
            self._causes.restore(state["causes"])


def _returns(recent: Array, error: Signal, place: int) -> bool:
    """Whether the last errors all go one way, and end short of what is expected or only just beyond it."""
    errors = recent[-3:, place]
    one_way = not ((errors > 0).any() and (errors < 0).any())
    return bool(one_way and errors[-1] and recent[-1, error.series] / errors[-1] < 0.25)
