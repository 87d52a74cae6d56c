"""Run times and rest times of a machine that switches on and off.

A weak compressor draws its usual power, but for longer, so the length of each phase is a signal of its own.
It has news once a cycle, and is a logarithm, as times vary by factors. A phase that never ends would never
report, so the time that it has lasted so far is a signal too. All are relative to the usual length.

A gap may hide a switching. So a phase with a gap has no known length, and only the time that was observed
counts towards how long it has lasted.
"""

import math

import numpy as np

from edge_runtime.arrays import Array, fill_forward, last_true
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.machine import Switch
from edge_runtime.signals.stateful import Stateful

_NO_NEWS = (math.nan,) * len(TIMINGS)


class Timer(Stateful):
    """One switch of one stream. `step` and `run` give its state (0, 1 or NaN) and then its `TIMINGS`.

    Times are in sample periods. Each reading comes with its `span`, the time since the sample before.
    """

    STATE = ("on", "elapsed", "unseen", "whole", "lengths")

    def __init__(self, switch: Switch) -> None:
        self.switch = switch
        self.on = math.nan  # 1 while it runs, and 0 while it rests
        self.elapsed = 0.0  # the time observed since the first reading of this phase
        self.unseen = math.inf  # the time since the last reading
        self.whole = False  # whether all of this phase was seen, so that its length will be known
        self.lengths = [math.nan, math.nan]  # of the last whole rest and run
        self.in_alarm = False  # then it goes on after a gap, also if the switch is not `clocked`

    def so_far(self, on: bool) -> float:
        """How long the run (or the rest) has lasted; if it is over, how long it was."""
        return self.elapsed + 1 if self.on == on else self.lengths[on]

    def pause(self, samples: int) -> None:
        """People had the machine off for so long. If that is more than a usual gap, its phase is over."""
        if samples > self.switch.usual_gap and not self.in_alarm:
            self.forget()

    def forget(self) -> None:
        """The next reading begins a phase whose start was not seen."""
        self.on, self.unseen = math.nan, math.inf

    def step(self, reading: float, span: float) -> tuple[float, ...]:
        switch, was = self.switch, self.on
        self.unseen += span
        if reading != reading:
            return (was if self.unseen <= switch.usual_gap else math.nan, *_NO_NEWS)
        gap, ended = self.unseen > switch.usual_gap + 1, [math.nan, math.nan]
        if gap or not switch.low <= reading <= switch.high:  # between the two thresholds it stays as it was
            self.on = float(2 * reading > switch.low + switch.high)
        self.elapsed += 1 if gap else self.unseen
        self.unseen, self.whole = 0.0, self.whole and not gap
        if self.on != was and self.whole and self.elapsed:
            self.lengths[int(was)] = self.elapsed
            ended[int(was)] = math.log(self.elapsed / (switch.run if was else switch.rest))
        if self.on != was or (gap and not self._goes_on):
            self.elapsed, self.whole = 0.0, not gap
        on, so_far = self.on, self.elapsed + 1
        return on, ended[1], ended[0], on * so_far / switch.run, (1 - on) * so_far / switch.rest

    def run(self, readings: Array, spans: Array) -> Array:
        """As `step` on each reading."""
        switch, known = self.switch, readings == readings
        # The clock starts at the last reading. Whatever is past the usual gap is alike, and is cut short.
        longest = switch.usual_gap + 2
        clock = min(self.unseen, longest) + np.minimum(spans, longest).cumsum()
        unseen = clock - np.maximum.accumulate(clock * known)
        table, before = np.full((len(readings), 1 + len(TIMINGS)), np.nan), self.on
        if known.any():
            table[known] = self._run_known(readings[known], np.diff(clock[known], prepend=0))
        states = fill_forward(np.append(before, table[:, 0])[:, None])[1:, 0]
        table[:, 0], self.unseen = np.where(unseen <= switch.usual_gap, states, np.nan), unseen.item(-1)
        return table

    @property
    def _goes_on(self) -> bool:
        return self.switch.clocked or self.in_alarm

    def _run_known(self, readings: Array, waits: Array) -> Array:
        """`waits` are the times since the reading before."""
        switch = self.switch
        gap, middle = waits > switch.usual_gap + 1, (switch.low + switch.high) / 2
        decides = gap | (readings < switch.low) | (readings > switch.high)
        states = fill_forward(np.append(self.on, np.where(decides, readings > middle, np.nan))[:, None])[:, 0]
        was, on = states[:-1], states[1:]
        observed = np.append(0.0, self.elapsed + np.where(gap, 1.0, waits).cumsum())
        began = observed[1 + last_true((on != was) | (gap & (not self._goes_on)), -1)]
        whole = np.append(self.whole, ~gap)[1 + last_true((on != was) | gap, -1)]
        lengths = observed[1:] - np.append(0.0, began[:-1])
        ended = (on != was) & np.append(self.whole, whole[:-1]) & ~gap & (lengths > 0)
        table, so_far = np.full((len(on), 1 + len(TIMINGS)), np.nan), observed[1:] - began + 1
        for column, phase, usual in ((1, 1, switch.run), (2, 0, switch.rest)):
            if (these := ended & (was == phase)).any():
                table[these, column] = np.log(lengths[these] / usual)
                self.lengths[phase] = lengths[these].item(-1)
            table[:, column + 2] = (on == phase) * so_far / usual
        table[:, 0] = on
        self.on, self.elapsed, self.whole = on.item(-1), so_far.item(-1) - 1, whole.item(-1)
        return table
