"""What size of change in each channel is found in what time, in the user's units."""

from collections.abc import Iterator
from dataclasses import dataclass

from designer.calibration import constants as c
from designer.calibration.delays import Stopwatch, Trial
from designer.compile.fitted.channels import DIRECTIONS, Watched
from designer.compile.fitted.cycles import Phase
from designer.compile.fitted.relations import Relation
from designer.design import Sensitivity, span

_AT_ONCE = 6  # samples
_MOST_TRIES = 16
_ALIKE = 1.5  # sizes or times within this ratio are given as one, the worse


@dataclass(frozen=True, eq=False)
class ChannelTrials:
    """All that watches one channel."""

    watched: Watched
    relations: list[Relation]  # that are about it
    phases: list[Phase]

    def trials(self) -> Iterator[Trial]:
        watched = self.watched
        if watched.steps:
            sign = min(watched.steps)
            words = " or ".join(DIRECTIONS[sign] for sign in watched.steps)
            yield self._step(sign, self._smallest(sign), f"{watched.name} {words}")
        if watched.noise:
            gain, name = c.NOISE[1] ** 0.5, watched.name
            yield Trial(
                f"{name} noise",
                lambda x: f"{name} is {x * gain:.2g} times as noisy",
                watched.noise,
                gain=gain,
            )
        for phase in self.phases:
            yield from phase.trials

    def sensitivity(self, stopwatch: Stopwatch, period: float | None) -> Sensitivity:
        found = {DIRECTIONS[sign]: self._ends(sign, stopwatch) for sign in self.watched.steps}
        figures = {
            f"{word} {k}": size for word, ends in found.items() for k, (size, _) in enumerate(ends[::-1])
        }
        figures |= {phase.word: phase.longest for phase in self.phases}
        if self.watched.watch.allowed:
            origin = self.watched.learnt.filter.origin[self.watched.j]
            levels = [
                (origin + (size if word == "rise" else -size), delay)
                for word, ((size, delay), *_) in found.items()
            ]
            parts = [f"a level of {level:.6g} is found in {span(delay, period)}" for level, delay in levels]
        else:
            if len(found) == 2 and _alike(*found.values()):
                found = {
                    "rise or fall": [tuple(map(max, a, b)) for a, b in zip(*found.values(), strict=True)]
                }
            parts = [_sizes(word, ends, period) for word, ends in found.items()]
        for phase in self.phases:
            usual, longest = span(phase.usual, period), span(phase.longest, period)
            parts.append(f"a {phase.word} (usually {usual}) is too long after {longest}")
        return Sensitivity(self.watched.name, "; ".join(parts) or "its level is not watched", figures)

    def _ends(self, sign: int, stopwatch: Stopwatch) -> list[tuple[float, float]]:
        """The size that is found about as fast as any, and the least that is found: each with its delay."""
        times, delay = stopwatch.least(self._step(sign, size := self._smallest(sign), ""))
        ends = [(size * times, delay)]
        while len(ends) < _MOST_TRIES and ends[0][1] > _AT_ONCE and not self.watched.watch.allowed:
            size = ends[0][0] * _ALIKE
            ends.insert(0, (size, stopwatch.delay(self._step(sign, size, ""), 1.0, stopwatch.arl)))
        # Where no size is quick, as in a sensor that reports seldom, the least that is nearly the quickest.
        quick = next(end for end in reversed(ends) if end[1] <= _ALIKE * ends[0][1])
        return [quick, ends[-1]] if quick is not ends[-1] else [quick]

    def _lasting(self) -> list[Relation]:
        """A relation to the channel's own last reading, or of format 1, sees a step only for a moment."""
        machine, j = self.watched.learnt.model.machine, self.watched.j
        return [
            each
            for each in self.relations
            if machine and not machine.mixing[len(machine.turn) + j, each.signal]
        ]

    def _smallest(self, sign: int) -> float:
        units = self.watched.learnt.filter.unit
        by_relations = [each.smallest[sign].changed * units[each.signal] for each in self._lasting()]
        return min([self.watched.ladder(sign)[-1].changed * self.watched.unit, *by_relations])

    def _step(self, sign: int, size: float, name: str) -> Trial:
        """A step of this channel alone, of `size` in the user's unit."""
        watched, relations = self.watched, self._lasting()
        filter = watched.learnt.filter
        candidates = [
            *watched.steps[sign],
            *(each for relation in relations for each in relation.steps[sign]),
        ]
        if watched.watch.allowed:
            shifts = {watched.learnt.place("reading", watched.j): sign * size / watched.unit}
            origin = filter.origin[watched.j]
            return Trial(
                name,
                lambda x: f"{watched.name} reaches {origin + sign * x * size:.6g}",
                candidates,
                {},
                shifts,
            )
        steps = {
            s: sign * size / filter.unit[s] for s in (watched.j, *(relation.signal for relation in relations))
        }
        return Trial(name, lambda x: f"{watched.name} moves by {x * size:.3g}", candidates, steps)


def _alike(one: list[tuple[float, float]], other: list[tuple[float, float]]) -> bool:
    return len(one) == len(other) and all(
        1 / _ALIKE < a[0] / b[0] < _ALIKE for a, b in zip(one, other, strict=True)
    )


def _sizes(word: str, ends: list[tuple[float, float]], period: float | None) -> str:
    (size, delay), *slower = [(f"{float(f'{size:.2g}'):.12g}", span(delay, period)) for size, delay in ends]
    return f"a {word} of {size} is found in {delay}" + "".join(
        f", one of {size} in {delay}" for size, delay in slower
    )
