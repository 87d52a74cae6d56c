"""The candidates for a broken relation: a channel that no longer goes with those that it went with."""

from dataclasses import dataclass

from designer.calibration import constants as c
from designer.calibration.candidate import Candidate
from designer.compile.fitted import series
from designer.compile.fitted.channels import Watched
from designer.compile.fitted.series import Errors, Sets
from designer.spec.learnt import Learnt, Scale

_WORDS = {1: "high", -1: "low"}


@dataclass(frozen=True, eq=False)
class Relation:
    signal: int
    steps: dict[int, list[Candidate]]  # by direction
    smallest: dict[int, Sets]  # by direction: the sets of its slowest scale
    loose: Candidate

    @property
    def candidates(self) -> list[Candidate]:
        return [*self.steps[1], *self.steps[-1], self.loose]


def relations(learnt: Learnt, watched: list[Watched]) -> list[Relation]:
    """Those whose channels are all watched as they were recorded.

    Any other would report what the user accepts.
    """
    strict = {each.j: each.name for each in watched if not each.tolerant and "relation" in each.watch.only}
    return [
        (_series if signal.kind == "level" else _format_1)(learnt, i, f"{strict[signal.channel]} relation")
        for i, signal in enumerate(learnt.catalogue)
        if signal.partners and signal.channels <= set(strict)
        if i in learnt.scales or (signal.kind == "relation" and i in learnt.noises)
    ]


def _series(learnt: Learnt, s: int, name: str) -> Relation:
    """In format 2 a relation is a series like any other."""
    ladders = {sign: series.learnt_sets(learnt.scales[s], sign) for sign in _WORDS}
    steps = {
        sign: series.steps(learnt, s, (f"{name} {word}",) * 2, sign, ladders[sign], c.LEAST_JUMP)
        for sign, word in _WORDS.items()
    }
    loose = Errors(learnt, learnt.place("error", s), c.CAPPED_TWICE).louder(f"{name} loose")
    return Relation(s, steps, {sign: ladder[-1] for sign, ladder in ladders.items()}, loose)


def _format_1(learnt: Learnt, i: int, name: str) -> Relation:
    errors, spread = Errors(learnt, i, c.CAPPED_TWICE), learnt.noises[i].spread
    sets = Sets(Scale(1, spread, 0, 0, 1, 1), c.JUMP[0] * spread, c.JUMP[1] * spread)
    steps = {sign: [errors.jump(f"{name} {word}", sign)] for sign, word in _WORDS.items()}
    return Relation(i, steps, dict.fromkeys(_WORDS, sets), errors.louder(f"{name} loose"))
