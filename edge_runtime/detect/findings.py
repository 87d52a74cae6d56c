"""What is wrong with one channel, in words: "flow is 41.2, where 48.5 is expected at speed 44".

A sentence gives the evidence for an alarm, and is true of the sample at which it is said. So a slow detector
gives a mean, and a jump the readings before and after. An alarm that the latest samples no longer bear out,
as while it is held or is clearing, is told as a thing of the recent past.
"""

import math
from typing import Any

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import TIMINGS, Signal
from edge_runtime.detect.attribution import Alarm
from edge_runtime.detect.evidence import Evidence, mean_of
from edge_runtime.detect.wording import comparison, number, told_apart
from edge_runtime.times import describe_duration

_MOST_NAMED = 3  # causes or partners


class Finding:
    """One channel, set against the `signal` of the alarm's detector that tells of it, if there is one."""

    def __init__(self, evidence: Evidence, channel: int, alarm: Alarm) -> None:
        wiring = evidence.wiring
        self.evidence, self.channel, self.alarm = evidence, channel, alarm
        self._artifact, self._detector = wiring.artifact, wiring.detectors[alarm.detector]
        self.name, places = wiring.artifact.channels[channel], self._detector.places.tolist()
        own = [i for i in places if channel in wiring.signals[i].channels]
        self._input = own[0] if own and (len(places) == 1 or wiring.policy.by_channel) else None
        self.signal = None if self._input is None else wiring.signals[self._input]
        self._value, self._series = evidence.readings.item(channel), wiring.telling.item(channel)
        self._expected, self._unit = evidence.expected(wiring.telling).item(channel), 1.0
        if self.signal and self.signal.kind in ("level", "deviation", "error"):
            self._judge_by(self.signal)

    def reading(self) -> dict[str, Any]:
        """JSON has no NaN, so what is not known is None. Twelve digits leave out rounding errors."""
        timed = self.signal and self.signal.kind in TIMINGS
        pair = self._times() if timed else self._as_shown()
        known = [float(f"{x:.12g}") if math.isfinite(x) else None for x in pair]
        unit = {"unit": "s" if self._artifact.sample_period else "samples"} if timed else {}
        return {"value": known[0], "expected": known[1], **unit}

    def now(self) -> str:
        """The latest reading, or length of a phase, against what is expected."""
        if not (self.signal and self.signal.kind in TIMINGS):
            reading = self.reading()
            return comparison(self.name, **reading) + self._conditions() * (None not in reading.values())
        length, usual = self._times()
        tense = "has been" if self._phase_goes_on else "was last"
        return self._phase(tense, length, usual) if length == length else f"{self.name} has switched again"

    def in_words(self) -> str:
        """The evidence for the alarm."""
        signal, detector = self.signal, self._detector
        if signal is None or (signal.kind in TIMINGS and detector.block == 1):
            return self.now()
        values = self.evidence.since(self.alarm.detector, self.alarm.onset)[:, self._input]
        if self.alarm.jump and self.channel == signal.channel:
            return self._jump(signal, *self.alarm.jump)
        if detector.H is not None and detector.block == 1 and signal.kind != "reading":
            return self._noise(signal, values)
        if signal.kind == "repeat":
            return self._frozen(values)
        if detector.block == 1 and (len(detector.h) > 1 or detector.H or detector.increment(values[-1:]) > 0):
            return self._limit() if detector.plain or detector.allowed is not None else self.now()
        mean = float(mean_of(values))
        side = detector.h.sum() if detector.H is None else mean
        if signal.kind == "reading" or not mean * side > 0:
            return self._lately("been too high" if side * self._unit > 0 else "been too low")
        if signal.kind in TIMINGS:
            usual = self._times()[1]
            return self._phase("has on average been", usual * math.exp(min(mean, 50)), usual)
        machine, latest = self._artifact.machine, self.evidence.recent[-1, self._input]
        if machine and detector.block > 1 and latest * np.sign(mean) > machine.clip[self._input]:
            return self.now()  # a block's mean is of clipped values, and would understate so large a change
        size, time = mean * self._unit, self._span(max(detector.block, len(values)))
        how = f"about {number(abs(size), 2)} {'higher' if size > 0 else 'lower'}"
        return f"{self.name} has been {how} than expected{self._partners()}, on average over {time}"

    def _judge_by(self, signal: Signal) -> None:
        """Expect what the channel would read if it alone were to blame for how far this series is off."""
        filter, machine, s = self._artifact.filter, self._artifact.machine, signal.series
        assert filter and s is not None
        if weight := machine.mixing[self.channel, s] if machine else 1.0:
            self._series = s
            self._unit = float(filter.unit[s] / weight)  # the user's units in one of the signal's
            off = self.evidence.recent[-1, s if signal.kind == "error" else self._input]
            self._expected = float(self._value - off * self._unit * np.resize(self.evidence.spread, s + 1)[s])

    def _as_shown(self) -> tuple[float, float]:
        """The reading, and what is expected of it. An angle is given within one turn."""
        value, expected, (low, high) = self._value, self._expected, self._normal_range()
        # A regression carries on past the end of a channel's scale, so it is cut to the recorded range.
        if low <= value <= high and not low <= expected <= high:
            expected = end if (end := min(max(expected, low), high)) != value else math.nan
        turn = self._artifact.machine.turn.item(self.channel) if self._artifact.machine else 0
        return (value % turn, expected % turn) if turn else (value, expected)

    def _normal_range(self) -> list[float]:
        """That of the recording, moved by any reset."""
        machine, series = self._artifact.machine, self.evidence.series
        if not (machine and series and machine.recorded is not None):
            return [-math.inf, math.inf]
        return list(machine.recorded[:, self.channel] + series.offsets.values[self.channel])

    def _jump(self, signal: Signal, before: float, after: float) -> str:
        shown, verb = told_apart(after, before), "fell" if after < before else "rose"
        # Where the conditions may have changed too, only the expectation before the jump is known.
        step = "to {}, where {} was expected" if signal.causes or signal.partners else "from {1} to {0}"
        said = f"{self.name} {verb} suddenly {step.format(*shown)}"
        return said if self._value == after else f"{said}; now {self.now()}"

    def _noise(self, signal: Signal, values: Array) -> str:
        usual, size = self._artifact.scale.item(self._input or 0), float(mean_of(values**2)) ** 0.5
        if abs(mean_of(values)) > 0.8 * size:  # nearly all one way, which is a move and not noise
            return self.now()
        if not size > 1.5 * usual:
            return self._lately(
                "been less closely tied to the others" if signal.partners else "had unusual noise"
            )
        how = "follows the other channels less closely" if signal.partners else "is noisier"
        strays = (number(each * abs(self._unit), 2) for each in (size, usual))
        return "{} {} than usual: it strays by about {}, not {}".format(self.name, how, *strays)

    def _frozen(self, repeats: Array) -> str:
        evidence, k = self.evidence, self.alarm.detector
        # Each change since the alarm has added to its statistic for clearing.
        unchanged = k in evidence.alarmed and not evidence.statistics.shares()[k] > 0
        if repeats[-1] == 1 and (unchanged or self.alarm.sample == evidence.sample):
            time = self._span(evidence.sample - self.alarm.onset + 1)
            return f"{self.name} has read exactly {number(self._as_shown()[0], 9)} for {time}"
        return self._lately("been frozen")

    def _limit(self) -> str:
        value, allowed, above = self._as_shown()[0], self._detector.allowed, self._detector.h.sum() > 0
        side, (low, high) = "above" if above else "below", self._normal_range()
        if allowed is not None:
            return f"{self.name} is {told_apart(value, allowed)[0]}, {side} the allowed {number(allowed, 9)}"
        shown, ends = told_apart(value, high if above else low)[0], told_apart(high, low)
        return f"{self.name} is {shown}, far {side} its normal range of {ends[1]} to {ends[0]}"

    def _lately(self, what: str) -> str:
        return f"{self.name} has lately {what}; now {self.now()}"

    @property
    def _runs(self) -> bool:
        """Whether the signal is about a switch's runs, and not its rests."""
        return bool(self.signal and self.signal.kind.startswith("run"))

    @property
    def _phase_goes_on(self) -> bool:
        assert self.signal and self.evidence.series
        return self.signal.kind.endswith("for") and self.evidence.series.timer(self.channel).on == self._runs

    def _times(self) -> tuple[float, float]:
        """The run or rest time and the usual one: in seconds, or in samples if the period is not known."""
        assert self.evidence.series
        timer, period = self.evidence.series.timer(self.channel), self._artifact.sample_period or 1
        length = timer.so_far(self._runs) if self._phase_goes_on else timer.lengths[self._runs]
        return length * period, (timer.switch.run if self._runs else timer.switch.rest) * period

    def _phase(self, tense: str, length: float, usual: float) -> str:
        spans = [self._span(time / (self._artifact.sample_period or 1)) for time in (length, usual)]
        state = "on" if self._runs else "off"
        return f"{self.name} {tense} {state} for {spans[0]}, where {spans[1]} is expected"

    def _partners(self) -> str:
        """Such as " from current", if the channel is set against a relation."""
        others = sorted(self.evidence.wiring.signals[self._series].channels - {self.channel})
        return " from " * bool(others) + ", ".join(self._artifact.channels[j] for j in others[:_MOST_NAMED])

    def _conditions(self) -> str:
        """Its partners, or else such as " at speed 44"."""
        names, values = self._artifact.channels, self.evidence.readings
        causes = sorted(self.evidence.wiring.signals[self._series].causes)
        given = [
            f"{names[j]} {number(values[j], 4)}"
            for j in causes
            if names[j] in self._artifact.given and math.isfinite(values[j])
        ]
        return self._partners() or " at " * bool(given) + ", ".join(given[:_MOST_NAMED])

    def _span(self, samples: float) -> str:
        period = self._artifact.sample_period
        return describe_duration(samples * period) if period else f"{samples:,.0f} samples"
