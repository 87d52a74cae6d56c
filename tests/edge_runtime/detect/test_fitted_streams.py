"""What holds for any stream, however rough, on an artifact that uses all of format 2."""

import json
from functools import cache

import numpy as np
import pytest

from edge_runtime import Monitor
from tests import plants
from tests.schemas import VALIDATORS

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("seed", range(7))]
ROWS = 1100


def rough_stream(rng):
    table = plants.plant(int(rng.integers(1, 1000)), ROWS)
    first, second = rng.permutation(["flow", "bearing", "outlet"])[:2]
    table = plants.moved(plants.moved(table, 300, 800, **{first: 4}), 550, 900, **{second: -9})
    X, steps = table.to_numpy(copy=True), np.full(ROWS, plants.MINUTE)
    for _ in range(12):
        start = rng.integers(ROWS)
        rows, j = slice(start, start + rng.choice([1, 3, 20, 90])), rng.integers(X.shape[1])
        match rng.integers(7):
            case 0:
                X[rows, j] = np.nan
            case 1:
                X[start, j] = rng.choice([np.inf, -np.inf, 1e300, -1e30, 1e9, -127])
            case 2:
                steps[start] *= rng.choice([0, 2, 3, 10, 1000, -5])
            case 3:
                X[start:, j] = np.round(X[start:, j].clip(-1e9, 1e9))
            case 4:
                X[rows, 0] += 25
            case 5:
                X[rows] = np.nan
            case 6:
                X[rows, j] = X[start, j]
    return X, plants.START + steps.cumsum()


@cache
def one_by_one(seed):
    """The artifact, the stream, its events, and snapshots at each event, just before it, and at random."""
    artifact, rng = plants.shared(plants.plant).artifact, np.random.default_rng(seed)
    (X, times), monitor, events, snapshots = rough_stream(rng), Monitor(artifact), [], {}
    for x, time in zip(X, times, strict=True):
        if event := monitor.update(x.tolist() if seed % 2 else x, time):
            events.append(event)
        if event or rng.random() < 0.005:
            snapshots[monitor.samples] = monitor.snapshot(), monitor.state, monitor.unwatched()
    return artifact, X, times, events, snapshots


def gist(events):
    return [
        (e.event, e.change, e.sample, e.onset_sample, e.channels, e.superseded, e.summary) for e in events
    ]


def test_batches_of_any_size_give_the_events_of_single_samples(seed):
    artifact, X, times, events, _ = one_by_one(seed)
    assert gist(Monitor(artifact).update_many(X, times)) == gist(events)
    assert gist(Monitor(artifact).follow(X, times)[0]) == gist(events)
    monitor, cuts = Monitor(artifact), np.random.default_rng(seed).integers(ROWS, size=60)
    batches = np.split(np.arange(ROWS), np.sort([*cuts, *(event.sample for event in events[::2])]))
    assert gist([e for rows in batches for e in monitor.update_many(X[rows], times[rows])]) == gist(events)


def test_a_restored_monitor_goes_on_as_if_unbroken(seed):
    artifact, X, times, events, snapshots = one_by_one(seed)
    for at, (snapshot, state, unwatched) in snapshots.items():
        monitor = Monitor(artifact)
        monitor.restore(snapshot)
        assert (monitor.state, monitor.unwatched()) == (state, unwatched)
        found = monitor.update_many(X[at : at + 300], times[at : at + 300])
        assert gist(found) == gist(event for event in events if at < event.sample <= at + 300)


def test_events_alternate_and_are_valid_messages(seed):
    artifact, _, _, events, _ = one_by_one(seed)
    assert len(events) >= 2
    assert [event.event for event in events] == [("raised", "cleared")[k % 2] for k in range(len(events))]
    for event, following in zip(events, [*events[1:], None], strict=True):
        assert 1 <= event.onset_sample <= event.sample
        assert not event.superseded or event.sample == ROWS or following.sample == event.sample + 1
        payload = json.loads(json.dumps(event.payload("pi", "pump", artifact.name), allow_nan=False))
        VALIDATORS["alarm"].validate(payload)
