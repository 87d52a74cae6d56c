"""The candidates for a spec's `[[change]]` tables. Each is a changed set, and gets the designer's detector.

Knowing the direction of a fault is worth much: the evidence of all its channels adds up, and what the machine
does normally can be left out of the contrast. A *pattern* lets an alarm take the fault's name even where a
general detector is first.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.linalg import sqrtm

from designer.calibration.delays import Trial
from designer.calibration.held_out import HeldOut
from designer.calibration.time_series import autocorrelation_time, finite
from designer.compile.change import design_change, located
from designer.compile.fitted import problems
from designer.compile.fitted.problems import Solved
from designer.robust.design import NoDetector
from designer.robust.sets import Box, Covariances, Family, Point
from designer.spec.fitted import KnownFault
from designer.spec.learnt import Learnt, Scale
from designer.spec.problem import Problem
from designer.spec.validation import shown
from designer.spec.values import Values
from designer.tuning import MOST_ROWS
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import GRADES
from edge_runtime.errors import CusumError

ALIKE = 1 / 3  # of a fault's shift, which a channel must show by the time of the alarm
APART = 0.4  # of a fault's shift, the most that the normal set may take up
_PLAIN = 1.0  # spreads, from which one channel's shift or noise can be told in a few samples
_TIGHTEST = 0.03  # keeps a spread off zero, and a correlation off one
_MOST_NAMED = 4


class KnownFaults:
    def __init__(self, learnt: Learnt, channels: tuple[str, ...], held_out: HeldOut, folder: Path) -> None:
        self._learnt, self._channels, self._held_out, self._folder = learnt, channels, held_out, folder

    def trials(self, fault: KnownFault) -> Iterator[Trial]:
        if fault.by_hand:
            yield self._by_hand(fault)
        with located(f"change {shown(fault.name)}: "):
            try:
                if any(fault.shift.values()):
                    yield self._shift(fault)
                if set(fault.noise.values()) - {1} or fault.correlation:
                    yield self._covariance(fault)
            except NoDetector:
                raise CusumError("it cannot be told from normal. Make it larger, or delete it.") from None

    def _shift(self, fault: KnownFault) -> Trial:
        """The normal means lie in a box. The changed ones lie beyond a milder case of the fault."""
        learnt, moves = self._learnt, {name: size for name, size in fault.shift.items() if size}
        inputs = [self._channels.index(name) for name in moves]
        shift = np.array(list(moves.values())) / learnt.filter.unit[inputs]
        scales = [self._scale(j, size) for j, size in zip(inputs, shift, strict=True)]
        noise = np.array([scale.noise * scale.block**0.5 for scale in scales])
        edge = np.minimum(
            [scale.edge(int(np.sign(x))) for scale, x in zip(scales, shift, strict=True)], APART * abs(shift)
        )
        correlation = self._correlation(inputs)
        # The means of steady channels are not all at their edges at once. Their errors add up as their noise
        # does, which for n independent ones is to √n times one, and not n times.
        if (signs := np.sign(shift) * [not scale.wanders for scale in scales]).any():
            edge[signs != 0] *= (
                max(signs @ correlation @ signs / (signs @ signs) ** 2, 1 / (signs @ signs)) ** 0.5
            )
        covariances = Covariances(Point(correlation))
        near = learnt.tuning.milder * shift / noise
        normal = Family(Box(-edge / noise, edge / noise), covariances)
        changed = Family(Box(np.minimum(near, shift / noise), np.maximum(near, shift / noise)), covariances)
        pattern = {
            j: ALIKE * size for j, size in zip(inputs, shift.tolist(), strict=True) if abs(size) >= _PLAIN
        }
        time = max(scale.autocorrelation_time * scale.block for scale in scales)
        candidate = Solved.of(normal, changed).candidate(
            fault.name,
            inputs,
            np.zeros(len(inputs)),
            np.diag(1 / noise),
            effective_size=len(learnt.held_out) / time,
            pattern=pattern,
            grade=GRADES[fault.severity],
            clear_time=learnt.tuning.clear_latest,
        )

        def words(size: float) -> str:
            return _listed([f"{name} moves by {size * move:+.3g}" for name, move in moves.items()])

        return Trial(fault.name, words, [candidate], dict(zip(inputs, shift.tolist(), strict=True)))

    def _scale(self, j: int, shift: float) -> Scale:
        """The fastest time scale at which the shift stands well out of the normal set."""
        if j not in self._learnt.sets:
            return Scale(1, abs(shift) / 4, 0, 0, 1, 1)
        scales = self._learnt.sets[j].minor
        return next((s for s in scales if s.edge(int(np.sign(shift))) <= APART / 2 * abs(shift)), scales[-1])

    def _covariance(self, fault: KnownFault) -> Trial:
        """The signals' covariance against that of a milder case, both taken as known."""
        learnt, group = self._learnt, self._learnt.innovations
        ratios = {self._channels.index(name): ratio for name, ratio in fault.noise.items()}
        by_channel = {learnt.catalogue[i].channel: i for i in group.signals} if group else {}
        if fault.correlation and not (
            group and len(learnt.correlations.get(fault.correlation, ())) == len(group.signals)
        ):
            raise CusumError(
                f"correlation: no example {shown(fault.correlation)} was fitted with this spec. Remove "
                "the key."
            )
        channels = list(by_channel) if fault.correlation else list(ratios)
        inputs = [by_channel.get(j, learnt.place("error", j)) for j in channels]
        spread = learnt.model.scale[inputs]
        before = (
            group.covariance / np.outer(spread, spread)
            if group and fault.correlation
            else self._correlation(inputs)
        )
        sizes = np.sqrt(np.diag(before))
        after = (
            learnt.correlations[fault.correlation] * np.outer(sizes, sizes) if fault.correlation else before
        )
        gain = np.array([ratios.get(j, 1.0) for j in channels])
        # One channel's noise varies by itself, so normal reaches part of the way to a plain rise of it.
        usual = np.where(
            gain > 1 + _PLAIN / 2,
            np.minimum(gain ** (learnt.tuning.milder / 2), learnt.tuning.normal_noise**0.5),
            1.0,
        )
        milder = (before + learnt.tuning.milder * (after - before)) * np.outer(
            gain, gain
        ) ** learnt.tuning.milder
        mean = Point(np.zeros(len(inputs)))
        families = (
            Family(mean, Covariances(Point(each))) for each in (before * np.outer(usual, usual), milder)
        )
        pattern = {i: g**0.5 * s for i, g, s in zip(inputs, gain, spread, strict=True) if g > 1 + _PLAIN / 2}
        candidate = Solved.of(*families).candidate(
            fault.name,
            inputs,
            np.zeros(len(inputs)),
            np.diag(1 / spread),
            effective_size=len(learnt.held_out),
            pattern=pattern,
            grade=GRADES[fault.severity],
            clear_time=learnt.tuning.clear_quickly,
        )
        mixing = np.linalg.solve(sqrtm(before).real, sqrtm(after).real) * gain * spread / spread[:, None]

        def words(size: float) -> str:
            louder = [
                f"{name} is {max(1 + size * (ratio - 1), 0):.2g} times as noisy"
                for name, ratio in fault.noise.items()
            ]
            return _listed(["the correlations change as in the example"] * bool(fault.correlation) + louder)

        candidate = problems.with_normal_drift(candidate, before * np.outer(spread, spread))
        return Trial(fault.name, words, [candidate], gain=mixing)

    def _by_hand(self, fault: KnownFault) -> Trial:
        """Sets of the readings themselves, in the user's units, against those that the recording showed."""
        learnt, size, change = self._learnt, len(self._channels), fault.by_hand
        assert change
        inputs = [learnt.place("reading", j) for j in range(size)]
        columns = [
            finite(column) if np.isfinite(column).any() else np.zeros(1)
            for column in self._held_out.table(inputs, 1).T
        ]
        middle, spread = (
            np.array([statistic(column) for column in columns]) for statistic in (np.mean, np.std)
        )
        spread, unit = np.maximum(spread, _TIGHTEST), learnt.filter.unit[:size]
        normal = Family(Point(np.zeros(size)), Covariances(Point(self._correlation(inputs))))
        center, values = learnt.filter.origin[:size] + middle * unit, Values(self._channels, self._folder)
        problem = Problem(self._channels, center, spread * unit, normal, values)
        designed = design_change(
            problem, change, len(learnt.held_out)
        ).design  # for its refusals and its hardest case
        solved, g = Solved.of(normal, problem.changed(change)), designed.g
        used = np.flatnonzero((g.h != 0) if g.H is None else (g.h != 0) | g.H.any(axis=0))
        solved = replace(
            solved, g=replace(g, h=g.h[used], H=None if g.H is None else g.H[np.ix_(used, used)])
        )
        time = max(autocorrelation_time(columns[j]) for j in used)
        candidate = solved.candidate(
            fault.name,
            [inputs[j] for j in used],
            middle[used],
            np.diag(1 / spread[used]),
            slowness=time,
            effective_size=len(learnt.held_out) / time,
            pattern={},
            grade=GRADES[fault.severity],
            capped=max(fault.min_samples - 0.5, 1e-6),
            clear_time=learnt.tuning.clear_latest,
        )
        before, after = (
            member.covariance[np.ix_(used, used)] for member in (designed.before, designed.after)
        )
        mixing = np.linalg.solve(sqrtm(before).real, sqrtm(after).real) * spread[used] / spread[used, None]
        shifts = {inputs[j]: float(designed.after.mean[j] * spread[j]) for j in used}
        candidate = problems.with_normal_drift(candidate, before * np.outer(spread[used], spread[used]))
        return Trial(
            fault.name,
            lambda x: "the nearest point of its set" + f", {x:.2g} times over" * (x > 1),
            [candidate],
            {},
            shifts,
            mixing,
        )

    def _correlation(self, inputs: list[int]) -> Array:
        """Of the held-out signals, kept a little off singular."""
        table = np.nan_to_num(self._held_out.table(inputs, 1))
        table = table.clip(*np.quantile(table[:: len(table) // MOST_ROWS + 1], [0.001, 0.999], axis=0))
        table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-12)
        correlation = table.T @ table / len(table) * (1 - _TIGHTEST)
        np.fill_diagonal(correlation, 1.0)
        return correlation


def _listed(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_NAMED
    return ", ".join(phrases[:_MOST_NAMED]) + f", and {more} more channels change" * (more > 0)
