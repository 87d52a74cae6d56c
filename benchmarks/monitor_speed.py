"""python -m benchmarks.monitor_speed: the Monitor beside river's detectors, on 30 channels.

The first table has healthy streams. The second has what might slow a monitor down, as multiples of the cost
of the plain AR(1) machine in the same run. The last line is the memory of 1,000 monitors.
"""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import click
import numpy as np
from river.drift import ADWIN, PageHinkley

from benchmarks import speed_cases as cases
from benchmarks.markdown import print_table
from benchmarks.speed_cases import CHANNELS, MACHINES
from designer.compile import compile_spec
from designer.spec.model import Spec
from edge_runtime import Artifact, Monitor

ROWS = 20_000  # in a batch
WARM = 1024  # samples that a monitor takes before `update` is timed, by when its baselines are learnt
SINGLES = 1024  # samples on which `update` is timed
LEARNING = 512  # samples after a reset, in all of which new levels are being learnt
PLAIN = "AR(1)"

Job = Callable[[], float]  # gives its CPU time per sample, in microseconds


def affine() -> Artifact:
    spec = Spec(
        name="affine",
        channels=CHANNELS,
        false_alarms={"arl": 1e6},
        normal={"mean": 0, "covariance": 1},
        change=[{"name": "up", "mean": {"set": "box", "lower": 0.1}}],
    )
    return compile_spec(spec).artifact


def per_sample(work: Callable[[], object], samples: int) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) / samples * 1e6


def river(kind: type, X: np.ndarray) -> float:
    """With a detector on each channel."""
    updates = [kind().update for _ in range(CHANNELS)]

    def feed(rows: list[list[float]]) -> None:
        for row in rows:
            for update, value in zip(updates, row, strict=True):
                update(value)

    feed(X[:WARM].tolist())
    return per_sample(partial(feed, X[WARM : WARM + SINGLES].tolist()), SINGLES)


@dataclass(frozen=True)
class Case:
    """A stream for a new monitor. With `reset`, that is reset first."""

    artifact: Artifact
    X: np.ndarray
    times: np.ndarray | None = None
    reset: bool = False

    def update(self, as_lists: bool = False, warm: int = WARM, singles: int = SINGLES) -> float:
        monitor, timed = self._monitor(), slice(warm, warm + singles)
        monitor.update_many(self.X[:warm], None if self.times is None else self.times[:warm])
        rows = self.X[timed].tolist() if as_lists else list(self.X[timed])
        times = [None] * singles if self.times is None else self.times[timed].tolist()

        def feed() -> None:
            for row, moment in zip(rows, times, strict=True):
                monitor.update(row, moment)

        return per_sample(feed, singles)

    def batch(self) -> float:
        return per_sample(partial(self._monitor().update_many, self.X, self.times), len(self.X))

    def _monitor(self) -> Monitor:
        monitor = Monitor(self.artifact)
        if self.reset:
            monitor.reset()
        return monitor


def best(jobs: dict[tuple[str, str], Job], rounds: int) -> dict[tuple[str, str], float]:
    """The jobs take turns, so that all meet the same load from other programs."""
    costs = np.min([[job() for job in jobs.values()] for _ in range(rounds)], axis=0)
    return dict(zip(jobs, costs.tolist(), strict=True))


def beside_river(healthy: dict[str, Case], rounds: int) -> None:
    peers = {name: PageHinkley if case.artifact.fitted else ADWIN for name, case in healthy.items()}
    jobs: dict[tuple[str, str], Job] = {}
    for name, case in healthy.items():
        jobs[name, "peer"] = partial(river, peers[name], case.X)
        jobs[name, "`update`, array"] = case.update
        jobs[name, "`update`, list"] = partial(case.update, as_lists=True)
        jobs[name, "`update_many`"] = case.batch
    rows, costs = {}, best(jobs, rounds)
    for (name, way), cost in costs.items():
        if way == "peer":
            detectors, peer = len(healthy[name].artifact.detectors), peers[name].__name__
            rows[name] = {"Artifact": name, "Detectors": str(detectors), "Peer": f"{peer}, {cost:.3g} µs"}
        else:
            rows[name][way] = f"{cost:.3g} µs, {costs[name, 'peer'] / cost:.2f}×"
    print_table(rows.values())


def troubled(healthy: dict[str, Case]) -> dict[str, Case]:
    """Each trouble on the plain machine, and those of the readings on the other machines too."""
    plain, found = healthy[PLAIN], {}
    for name in (PLAIN, "one given channel", "a switch", "related AR(1)"):
        found[name] = case = healthy[name]
        for trouble, spoil in cases.TROUBLES.items():
            found[f"{name}, {trouble}"] = Case(case.artifact, spoil(case.X))
    found[f"{PLAIN}, time stamps"] = Case(plain.artifact, plain.X, cases.times(ROWS))
    found[f"{PLAIN}, time stamps with gaps"] = Case(plain.artifact, plain.X, cases.times_with_gaps(ROWS))
    found[f"{PLAIN}, after a reset"] = Case(plain.artifact, plain.X, reset=True)
    return found


def cliffs(streams: dict[str, Case], rounds: int) -> None:
    jobs: dict[tuple[str, str], Job] = {}
    for name, case in streams.items():
        jobs[name, "`update`"], jobs[name, "`update_many`"] = case.update, case.batch
    learning = Case(streams[PLAIN].artifact, streams[PLAIN].X[:LEARNING], reset=True)
    name = f"{PLAIN}, the first {LEARNING} samples after a reset"
    jobs[name, "`update`"] = partial(learning.update, warm=0, singles=LEARNING)
    jobs[name, "`update_many`"] = learning.batch
    rows: dict[str, dict[str, str]] = {}
    costs = best(jobs, rounds)
    for (name, way), cost in costs.items():
        rows.setdefault(name, {"Stream": name})[way] = f"{cost:.3g} µs, {cost / costs[PLAIN, way]:.1f}×"
    print_table(rows.values())


def kilobytes_each(case: Case, streams: int = 1000) -> float:
    """What a monitor at work allocates, beyond what all the monitors of its artifact share."""
    monitors = [Monitor(case.artifact)]
    tracemalloc.start()
    for _ in range(streams):
        monitors.append(monitor := Monitor(case.artifact))
        for row in case.X[:20]:
            monitor.update(row)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return used / streams / 1000


@click.command()
@click.option("--rounds", default=15, help="How often each case is timed. The best time counts.")
def main(rounds: int) -> None:
    """Print the tables of the Monitor in docs/performance.md."""
    healthy = {"one affine detector": Case(affine(), MACHINES["white noise"].live(ROWS))}
    healthy |= {name: Case(machine.fitted(), machine.live(ROWS)) for name, machine in MACHINES.items()}
    beside_river(healthy, rounds)
    cliffs(troubled(healthy), rounds)
    sizes = [f"{name} {kilobytes_each(healthy[name]):.0f} kB" for name in (PLAIN, "related AR(1)")]
    print(f"Memory of each of 1,000 monitors: {', '.join(sizes)}")


if __name__ == "__main__":
    main()
