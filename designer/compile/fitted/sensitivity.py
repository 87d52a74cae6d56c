"""What size of change in each channel is found in what time, in the user's units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from designer.calibration.delays import Stopwatch, Trial
from designer.compile.fitted.channels import DIRECTIONS, Watched
from designer.compile.fitted.cycles import Phase
from designer.compile.fitted.relations import Relation
from designer.design import Sensitivity, span
from edge_runtime.artifact.model import MAJOR
from edge_runtime.detect.wording import told_apart

_AT_ONCE = 6  # samples
_MOST_TRIES = 16
_ALIKE = 1.5  # sizes or times within this ratio are given as one, the worse

Found = list[tuple[float, float]]  # sizes in the user's unit, each with its delay; the largest first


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
            gain, name = watched.learnt.tuning.changed_noise**0.5, watched.name
            yield Trial(
                f"{name} noise",
                lambda x: f"{name} is {x * gain:.2g} times as noisy",
                watched.noise,
                gain=gain,
            )
        for phase in self.phases:
            yield from phase.trials

    def sensitivity(self, stopwatch: Stopwatch, period: float | None) -> Sensitivity:
        watched = self.watched
        found = {DIRECTIONS[sign]: self._ends(sign, stopwatch) for sign in watched.steps}
        figures = {
            f"{word} {k}": size for word, ends in found.items() for k, (size, _) in enumerate(ends[::-1])
        }
        figures |= {phase.word: phase.longest for phase in self.phases}
        if watched.watch.allowed:
            origin, minor, major = watched.learnt.filter.origin[watched.j], [], []
            for word, ((size, delay), *_) in found.items():
                rise = word == "rise"
                level = told_apart(origin + (size if rise else -size), watched.watch.allowed[rise])[0]
                major.append(f"a level of {level} is found in {span(delay, period)}")
        else:
            gross = {DIRECTIONS[sign]: [self._least(sign, stopwatch, major=True)] for sign in watched.majors}
            figures |= {f"major {word}": size for word, ((size, _),) in gross.items()}
            # A size that is major already is not worth giving as minor.
            found = {
                word: [end for end in ends if word not in gross or end[0] < gross[word][0][0] / 1.05]
                for word, ends in found.items()
            }
            # Nor is one that lies beyond the plain limit anyway.
            limits = {DIRECTIONS[sign]: watched.plain_limit(sign) or math.inf for sign in watched.majors}
            gross = {word: ends for word, ends in gross.items() if ends[0][0] < limits[word] * watched.unit}
            minor, major = _sizes(found, period), [*_sizes(gross, period), *self._plain_limits()]
        for phase in self.phases:
            longest, usual = span(phase.longest, period), span(phase.usual, period)
            major.append(f"a {phase.word} longer than {longest} (usually {usual})")
        if watched.frozen:
            major.append(f"a reading that is frozen for {span(watched.watch.frozen_after or 0, period)}")
        text = " ".join(
            f"{word}: {'; '.join(parts)}." for word, parts in (("Minor", minor), ("Major", major)) if parts
        )
        return Sensitivity(watched.name, text or "Its level is not watched.", figures)

    def _plain_limits(self) -> list[str]:
        watched, parts = self.watched, []
        for sign, word in ((-1, "below"), (1, "above")):
            if (limit := watched.plain_limit(sign)) and not watched.learnt.machine.turn[watched.j]:
                origin, distance = watched.learnt.filter.origin[watched.j], limit * watched.unit
                parts.append(
                    f"{word} {told_apart(origin + sign * distance, origin + sign * 0.9 * distance)[0]}"
                )
        return [f"any level {' or '.join(parts)}"] if parts else []

    def _least(self, sign: int, stopwatch: Stopwatch, major: bool = False) -> tuple[float, float]:
        times, delay = stopwatch.least(self._step(sign, size := self._smallest(sign, major), "", major))
        return size * times, delay

    def _ends(self, sign: int, stopwatch: Stopwatch) -> Found:
        """The size that is found about as fast as any, and the least that is found."""
        ends = [self._least(sign, stopwatch)]
        while len(ends) < _MOST_TRIES and ends[0][1] > _AT_ONCE and not self.watched.watch.allowed:
            size = ends[0][0] * _ALIKE
            ends.insert(0, (size, stopwatch.delay(self._step(sign, size, ""), 1.0, stopwatch.arl)))
        # Where no size is quick, as in a sensor that reports seldom, the least that is nearly the quickest.
        quick = next(end for end in reversed(ends) if end[1] <= _ALIKE * ends[0][1])
        return [quick, ends[-1]] if quick is not ends[-1] else [quick]

    def _lasting(self) -> list[Relation]:
        return [each for each in self.relations if self.watched.learnt.lasts(each.series)]

    def _smallest(self, sign: int, major: bool = False) -> float:
        """Where the nearest changed set begins, in the user's unit."""
        watched, unit = self.watched, self.watched.learnt.filter.unit
        ladders = [(watched.j, watched.major_pairs(sign))]
        ladders += [(each.series, each.major_pairs.get(sign, [])) for each in self._lasting()]
        if not major:
            ladders += [
                (watched.j, watched.pairs(sign)),
                *((each.series, each.pairs[sign]) for each in self._lasting()),
            ]
        return min(float(pairs[-1].changed * unit[s]) for s, pairs in ladders if pairs)

    def _step(self, sign: int, size: float, name: str, major: bool = False) -> Trial:
        """A step of this channel alone, in the user's unit, for all its detectors or the `major` ones."""
        watched, relations, filter = self.watched, self._lasting(), self.watched.learnt.filter
        parts: list[Watched | Relation] = [watched, *relations]
        candidates = [
            each
            for part in parts
            for each in part.majors.get(sign, ())
            if each.grade == MAJOR and not each.plain
        ]
        candidates += [
            each for part in parts for each in part.steps[sign] if each.grade <= MAJOR and not major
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
        steps = {s: sign * size / filter.unit[s] for s in (watched.j, *(each.series for each in relations))}
        return Trial(name, lambda x: f"{watched.name} moves by {x * size:.3g}", candidates, steps)


def _sizes(found: dict[str, Found], period: float | None) -> list[str]:
    """A phrase for each direction, or one for both if they are alike."""
    if len(found) == 2 and _alike(*found.values()):
        found = {
            "rise or fall": [(max(a[0], b[0]), max(a[1], b[1])) for a, b in zip(*found.values(), strict=True)]
        }
    phrases = []
    for word, ends in found.items():
        said = [(f"{float(f'{size:.2g}'):.12g}", span(delay, period)) for size, delay in ends]
        parts = [
            f"a {word} of {size} is found in {time}" if not k else f"one of {size} in {time}"
            for k, (size, time) in enumerate(said)
        ]
        phrases += [", ".join(parts)] * bool(parts)
    return phrases


def _alike(one: Found, other: Found) -> bool:
    return len(one) == len(other) and all(
        1 / _ALIKE < a[0] / b[0] < _ALIKE for a, b in zip(one, other, strict=True)
    )
