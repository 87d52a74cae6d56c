"""python -m benchmarks.monitor_speed: the Monitor beside river's detectors, on 30 channels."""

import time
from collections.abc import Callable

import numpy as np
from river.drift import ADWIN, PageHinkley

from benchmarks.simulated import fitted, slow
from designer.compile import compile_spec
from designer.spec.model import Spec
from edge_runtime import Artifact, Monitor

CHANNELS = 30
ROWS = 20_000
ROUNDS = 5

Job = Callable[[], object]


def affine() -> Artifact:
    spec = Spec(
        name="affine",
        channels=CHANNELS,
        false_alarms={"arl": 1e6},
        normal={"mean": 0, "covariance": 1},
        change=[{"name": "up", "mean": {"set": "box", "lower": 0.1}}],
    )
    return compile_spec(spec).artifact


def river(kind: type, X: np.ndarray) -> Job:
    rows = X.tolist()

    def job() -> None:
        updates = [kind().update for _ in range(CHANNELS)]
        for row in rows:
            for update, value in zip(updates, row, strict=True):
                update(value)

    return job


def one_by_one(artifact: Artifact, rows: list) -> Job:
    def job() -> None:
        update = Monitor(artifact).update
        for row in rows:
            update(row)

    return job


def compare(title: str, artifact: Artifact, peer: type, X: np.ndarray) -> None:
    """The best CPU time of several rounds, taken in turn so that all meet the same load."""
    jobs = {
        "peer": river(peer, X),
        "array": one_by_one(artifact, list(X)),
        "list": one_by_one(artifact, X.tolist()),
        "batch": lambda: Monitor(artifact).update_many(X),
    }
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            best[name] = min(best[name], (time.process_time() - start) / len(X) * 1e6)
    cells = [f"{best[name]:.3g} µs, {best['peer'] / best[name]:.1f}×" for name in list(jobs)[1:]]
    print(f"| {title} | {peer.__name__}, {best['peer']:.3g} µs | {' | '.join(cells)} |", flush=True)


def main() -> None:
    rng = np.random.default_rng(0)
    white, correlated = rng.normal(size=(2 * ROWS, CHANNELS)), slow(rng, (2 * ROWS, CHANNELS))
    related = correlated + 2 * correlated[:, :1]
    print("| Artifact | Peer, per sample | `update`, array | `update`, list | `update_many` |")
    print("| --- " * 5 + "|")
    compare("One affine detector", affine(), ADWIN, white[ROWS:])
    for title, X in {"white noise": white, "AR(1)": correlated, "related AR(1)": related}.items():
        artifact = fitted(X[:ROWS], 1e6)
        compare(f"Fitted to {title}, {len(artifact.detectors)} detectors", artifact, PageHinkley, X[ROWS:])


if __name__ == "__main__":
    main()
