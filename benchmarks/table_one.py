"""python -m benchmarks.table_one [TRIALS]: the paper's Table I, simulated through Monitor.

Each of its four examples gets the classic CUSUM and our detectors at the same ARL. docs/paper.md has the
results.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from benchmarks.paper_sets import ARL, CHANNELS, ball, correlated, first_covariance_set, with_eigenvalues
from designer.compile import compile_spec
from designer.cusum.run_length import run_length
from designer.robust.increment import Increment
from designer.robust.sets.family import Member
from designer.spec.model import Spec
from edge_runtime import Artifact, Monitor
from edge_runtime.arrays import Array

NORMAL = Member(np.zeros(CHANNELS), np.eye(CHANNELS))
BLOCK = 100_000  # normal samples at a time
SAMPLES_PER_TRIAL = 1000  # normal ones, for the simulated ARL
GUESSES = 200  # of the classic CUSUM, where the paper has it guess at random


@dataclass(frozen=True)
class Example:
    """One column of the table, with the paper's own figures."""

    title: str
    change: dict
    draw: Callable[[np.random.Generator], Member]  # the true distribution after the change
    guesses: list[dict]  # the changes that the classic CUSUM is built for
    robust_in_paper: tuple[float, float]  # the mean delay and its standard deviation
    classic_in_paper: tuple[float, float]


def shifted(rng: np.random.Generator) -> Member:
    """The true distribution of a trial in the two examples of a mean."""
    return NORMAL._replace(mean=rng.uniform(0.1, 0.5, CHANNELS))


def examples() -> list[Example]:
    """As the paper's section on numerical examples states them."""
    guessing = np.random.default_rng(0)
    return [
        Example("Mean, ℓ₁", {"mean": ball(1, 1, 27)}, shifted, [{"mean": 1}], (7.6, 2.3), (32.2, 30.1)),
        Example("Mean, ℓ₂", {"mean": ball(2, 1, 27**0.5)}, shifted, [{"mean": 1}], (10.3, 2.9), (32.1, 31.0)),
        Example(
            "Covariance 1",
            {"covariance": first_covariance_set()},
            lambda rng: NORMAL._replace(covariance=correlated(rng.uniform(0.5, 1))),
            [{"covariance": correlated(0.75)}],
            (9.10, 4.21),
            (8.28, 5.10),
        ),
        Example(
            "Covariance 2",
            {"covariance": ball("spectral", 0, 0.5)},
            lambda rng: NORMAL._replace(covariance=with_eigenvalues(rng, 0, 0.5)),
            [{"covariance": with_eigenvalues(guessing, 0, 0.5)} for _ in range(GUESSES)],
            (2.06, 0.33),
            (10.28, 9.22),
        ),
    ]


def compiled(change: dict, method: str = "kl", threshold: str = "tight", arl: float = ARL) -> Artifact:
    """With one distribution as the change, `kl` is the classic CUSUM."""
    spec = Spec(
        name="paper",
        channels=CHANNELS,
        method=method,
        false_alarms={"arl": arl, "threshold": threshold},
        normal={"mean": 0, "covariance": 1},
        change=[{"name": "change", **change}],
    )
    return compile_spec(spec).artifact


def delays(artifacts: list[Artifact], example: Example, trials: int) -> Array:
    """Trial n has the same distribution and the same samples for every detector."""
    found = np.empty(trials)
    for trial in range(trials):
        rng = np.random.default_rng([1, trial])
        distribution, monitor = example.draw(rng), Monitor(artifacts[trial % len(artifacts)])
        factor, events, rows = np.linalg.cholesky(distribution.covariance), [], 16
        while not events:
            events = monitor.update_many(distribution.mean + rng.normal(size=(rows, CHANNELS)) @ factor.T)
            rows = min(2 * rows, BLOCK)
        found[trial] = events[0].sample
    return found


def computed_arl(artifact: Artifact) -> float:
    """From the artifact's own numbers, by the run-length equation."""
    detector = artifact.detectors[0]
    return run_length(Increment(*artifact.expanded(detector)).distribution(NORMAL), detector.b)


def simulated_arls(groups: list[list[Artifact]], samples: int) -> list[str]:
    """For each group, whose artifacts take turns. Run lengths are nearly geometric, which gives the error."""
    rng, blocks = np.random.default_rng(2), max(samples // BLOCK, 1)
    monitors, alarms = [[Monitor(a, restart=True) for a in group] for group in groups], [0] * len(groups)
    for block in range(blocks):
        X = rng.normal(size=(BLOCK, CHANNELS))
        for number, turns in enumerate(monitors):
            alarms[number] += len(turns[block % len(turns)].update_many(X))
    total = blocks * BLOCK
    return [f"{total / n:,.0f} ± {total / n**1.5:,.0f}" if n >= 10 else f"{n} alarms" for n in alarms]


def print_rows(example: Example, trials: int) -> None:
    """One row for each detector."""
    rows = {
        "classic": ([compiled(guess) for guess in example.guesses], example.classic_in_paper),
        "`hellinger`": ([compiled(example.change, "hellinger")], example.robust_in_paper),
        "`kl`": ([compiled(example.change)], None),
        "`hellinger`, `analytic`": ([compiled(example.change, "hellinger", "analytic")], None),
    }
    simulated = simulated_arls([artifacts for artifacts, _ in rows.values()], trials * SAMPLES_PER_TRIAL)
    for (name, (artifacts, paper)), arl in zip(rows.items(), simulated, strict=True):
        found, computed = delays(artifacts, example, trials), min(map(computed_arl, artifacts))
        cells = (
            example.title,
            name,
            "{:g} ({:g})".format(*paper) if paper else "",
            f"{found.mean():.2f} ± {found.std() / math.sqrt(trials):.2g} ({found.std():.2f})",
            f"{artifacts[0].detectors[0].b:.3f}" if len(artifacts) == 1 else "varies",
            f"{computed:,.0f}" if computed < 1e6 else f"{computed:.1e}",
            arl,
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def arl_at_the_papers_delay(example: Example, trials: int) -> float:
    """The target at which our `hellinger` is as quick as the paper reports."""

    def excess(log_arl: float) -> float:
        artifact = compiled(example.change, "hellinger", arl=math.exp(log_arl))
        return delays([artifact], example, trials).mean() - example.robust_in_paper[0]

    return math.exp(brentq(excess, math.log(ARL / 10), math.log(ARL), xtol=0.01))


def main(trials: int = 20_000) -> None:
    print(f"{trials:,} trials a delay, and {trials * SAMPLES_PER_TRIAL:,} normal samples a simulated ARL.\n")
    print("| Set | Detector | Paper's delay (sd) | Delay ± error (sd) | b | ARL, computed | ARL, simulated |")
    print("| --- " * 7 + "|")
    for example in (cases := examples()):
        print_rows(example, trials)
    print()
    for example in cases[:2]:
        arl = arl_at_the_papers_delay(example, trials)
        print(f"{example.title}: `hellinger` has the paper's delay at an ARL of {round(arl, -2):,.0f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
