"""Small artifacts built by hand, and a plain transcription of the recursions to hold the Monitor against."""

import numpy as np

from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.model import Artifact, Condition, Detector, Guarantee
from edge_runtime.artifact.quadratic import Quadratic


def artifact_of(detectors, size, **more):
    inputs = len(detectors[0].h)
    more = {"center": np.zeros(inputs), "scale": np.ones(inputs)} | more
    names = tuple(f"x{j + 1}" for j in range(size))
    return Artifact("unit", names, Guarantee(1000.0, "bound"), tuple(detectors), **more)


def rise(size, j=0, b=6.0, name="rise", **more):
    """The log likelihood ratio of N(2, 1) against N(0, 1) on input j."""
    return Detector(name, 2.0 * np.eye(size)[j], None, -2.0, b, abs(b), **more)


def random_detector(rng, inputs, index, count):
    used = np.zeros(inputs)
    used[rng.choice(inputs, rng.choice([1, 1, 2, inputs]))] = 1
    spread = rng.normal(size=(inputs, inputs)) * np.outer(used, used) / inputs
    H = [
        None,
        None,
        Quadratic(diagonal=0.4 * used / used.sum()),
        Quadratic(factors=spread[used > 0][:1], weights=np.array([0.5])),
        Quadratic(full=spread + spread.T),
    ][rng.integers(5)]
    capped = rng.random() < 0.5
    b = rng.uniform(3, 9) if capped or rng.random() < 0.8 else -0.1
    return Detector(
        f"d{index}",
        rng.normal(size=inputs) * used / np.sqrt(used.sum()),
        H,
        -rng.uniform(1, 2.5),
        b,
        abs(b) + 1,
        cap=b / 2.5 if capped else None,
        clear_cap=b / 2.7 if capped else None,
        partner=int(rng.integers(count)) if rng.random() < 0.2 else None,
    )


def random_filter(rng, size):
    def each(low, high):
        return rng.uniform(low, high, size)

    return Filter(
        origin=each(-0.1, 0.1),
        unit=each(0.9, 1.2),
        rate=each(0, 0.03),
        reach=each(2, 4),
        drifts=each(0, 1).round(),
        warmup=each(16, 60),
        limit=each(2.5, 4),
        usual_gap=each(0, 1.5).round(),
        taps=rng.uniform(-0.3, 0.4, (3, size)) * (rng.random((3, size)) < 0.7),
        link_inputs=rng.integers(0, 2 * size, (2, size)),
        link_weights=rng.uniform(-0.7, 0.7, (2, size)),
    )


def random_artifact(rng, filtered):
    size, count = int(rng.integers(2, 5)), int(rng.choice([1, 3, 20]))
    inputs = 4 * size if filtered else size
    return artifact_of(
        [random_detector(rng, inputs, k, count) for k in range(count)],
        size,
        center=rng.normal(size=inputs) * 0.1 * rng.integers(2),
        sample_period=1.0,
        filter=random_filter(rng, size) if filtered else None,
        condition=Condition("x2", lower=-2.5) if rng.random() < 0.3 else None,
    )


def narrow_artifact(rng, size=8):
    """Many detectors of one input each, as from `fit`, so that batches are screened; some are slow."""
    detectors = [random_detector(rng, size, "wide", 1)] if rng.random() < 0.3 else []
    for j, unit in enumerate(np.eye(size)):
        slope, middle, b = rng.choice([0.1, 1.0, 2.2]), rng.uniform(0.3, 1.9), rng.uniform(6, 16)
        forms = [(s * slope * unit, None, -slope * middle) for s in (1, -1)]
        forms.append((0.1 * unit, Quadratic(diagonal=0.3 * unit), -0.7))
        detectors += [Detector(f"d{j}", *form, b, b / 2, b / 2.5, b / 5) for form in forms]
    return artifact_of(detectors, size)


def rough_stream(rng, size, rows=700):
    """Noise with shifts, wild and missing readings, a frozen stretch and gaps in time."""
    X = rng.normal(size=(rows, size))
    for start in rng.integers(0, rows, 4):
        X[start : start + rng.integers(5, 60), rng.integers(size)] += rng.normal() * 4
    X[rng.integers(rows) :][:40, 0] = 0.25
    X[rng.integers(rows) :][: rng.integers(80), -1] = np.nan
    odd = rng.random(X.shape) < rng.choice([0, 0.003, 0.05])
    X[odd] = rng.choice([np.nan, np.inf, -np.inf, 1e300, -1e12, 30.0], odd.sum())
    return X, 1.7e9 + np.cumsum(rng.choice([1, 2, 9, 500, -3600], rows, p=[0.96, 0.025, 0.01, 0.003, 0.002]))


def one_by_one(monitor, X, times=None):
    stamps = [None] * len(X) if times is None else times
    return [event for x, time in zip(X, stamps, strict=True) if (event := monitor.update(x, time))]


def by_the_book(artifact, X):
    """(event, sample, onset) by the recursions as the docs state them, for finite X and no filter."""
    count, events, onset = len(artifact.detectors), [], None
    S, began, alarmed = [0.0] * count, [0] * count, [False] * count
    for sample, x in enumerate(X, 1):
        was, crossed = list(alarmed), []
        for k, detector in enumerate(artifact.detectors):
            h, H, offset = artifact.expanded(detector)
            g = h @ x + offset + (0 if H is None else x @ H @ x / 2)
            began[k] = sample if S[k] <= 0 else began[k]
            if was[k]:
                S[k] = max(S[k], 0) + min(-g, detector.clear_cap or np.inf)
            else:
                S[k] = max(S[k], 0) + min(g, detector.cap or np.inf)
            if S[k] >= (detector.clear if was[k] else detector.b):
                crossed.append(k)
                S[k], alarmed[k] = 0.0, not was[k]
        taken = [list(d.places) for d, on in zip(artifact.detectors, was, strict=True) if on]
        for partner in {artifact.detectors[k].partner for k in crossed if not was[k]} - {None}:
            if list(artifact.detectors[partner].places) not in taken:
                S[partner], alarmed[partner] = 0.0, True
        if any(alarmed) and not any(was):
            onset = {began[k] for k in crossed}
        if any(alarmed) != any(was):
            events.append(("raised" if any(alarmed) else "cleared", sample, onset))
    return events
