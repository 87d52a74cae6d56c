"""The candidates for a broken relation: a channel that no longer goes with those that it went with."""

from dataclasses import dataclass

from designer.calibration.candidate import Candidate
from designer.compile.fitted import series
from designer.compile.fitted.channels import Watched
from designer.compile.fitted.series import Errors, Pair
from designer.spec.learnt import Learnt

_WORDS = {1: "high", -1: "low"}


@dataclass(frozen=True, eq=False)
class Relation:
    """A series like any other. The tables are by direction."""

    series: int
    steps: dict[int, list[Candidate]]
    majors: dict[int, list[Candidate]]
    pairs: dict[int, list[Pair]]
    major_pairs: dict[int, list[Pair]]
    loose: Candidate

    @property
    def candidates(self) -> list[Candidate]:
        return [
            *self.steps[1],
            *self.steps[-1],
            self.loose,
            *self.majors.get(1, ()),
            *self.majors.get(-1, ()),
        ]


def relations(learnt: Learnt, watched: list[Watched]) -> list[Relation]:
    """Those whose channels are all watched as recorded. Any other would report what the user accepts."""
    strict = {each.j: each for each in watched if not each.tolerant and "relation" in each.watch.only}
    found = []
    for s, signal in enumerate(learnt.catalogue):
        if s in learnt.sets and signal.partners and signal.channels <= strict.keys():
            lenient = any(strict[j].lenient for j in signal.channels)
            found.append(_relation(learnt, s, f"{strict[signal.channel].name} relation", lenient))
    return found


def _relation(learnt: Learnt, s: int, name: str, lenient: bool) -> Relation:
    sets, tuning, deviation = learnt.sets[s], learnt.tuning, learnt.place("deviation", s)
    pairs = {sign: series.learnt_pairs(sets.minor, sign) for sign in _WORDS}
    steps = {
        sign: series.steps(learnt, s, (f"{name} {word}",) * 2, sign, pairs[sign], tuning.least_jump)
        for sign, word in _WORDS.items()
    }
    # Any two channels that drift seem to go together, so such a relation is never major.
    major = learnt.lasts(s) and not (lenient or learnt.filter.drifts[learnt.catalogue[s].channel])
    wide = {sign: series.learnt_pairs(sets.major, sign) for sign in _WORDS if major}
    majors = {
        sign: series.majors(f"{name} {_WORDS[sign]}", deviation, sign, wide[sign], tuning) for sign in wide
    }
    return Relation(s, steps, majors, pairs, wide, Errors(learnt, s).louder(f"{name} loose"))
