"""What a reset takes as normal, and what it must not."""

import numpy as np
import pandas as pd
import pytest

from edge_runtime import Monitor
from tests.plants import fitted, follow, moved, pump, shared, steady, times


def after_reset(artifact, before, after, gap=0):
    """The monitor, and its events since the reset."""
    monitor = follow(artifact, before)[0]
    monitor.reset()
    return monitor, monitor.update_many(
        after.to_numpy(), times(len(before) + gap + len(after))[-len(after) :]
    )


def test_it_moves_the_sets_and_the_plain_limits_but_not_an_allowed_range():
    artifact = fitted(steady(0), allow={"amps": (4, 6)}).artifact
    repaired = moved(steady(1, 3000), 0, temp=30, amps=3)
    monitor, found = after_reset(artifact, repaired[:100], repaired[100:])
    assert {name for event in found for name in event.channels} == {"amps"}
    # The old level is now the fault.
    assert monitor.update_many(moved(steady(2, 20), 0, amps=3).to_numpy())[-1].grades["temp"] > 1


@pytest.mark.parametrize("samples", [0, 1, 3, 5, 700])
def test_another_monitor_inherits_the_offsets_however_far_they_are_learnt(samples):
    artifact, repaired = shared(steady).artifact, moved(steady(1, 1500), 0, temp=30).to_numpy()
    old, new = Monitor(artifact), Monitor(artifact)
    old.reset()
    old.update_many(repaired[:samples])
    new.inherit(old.offsets())
    assert new.update_many(repaired[samples:]) == []
    assert new.update_many(repaired[:20] + np.array([100, 0, 0]))[0].grades["temp"] > 1


@pytest.mark.parametrize("by", [0, 15, -15])
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_warm_up_after_the_repair_is_not_learnt(seed, by):
    table = pump(seed, 2500)
    monitor, found = after_reset(shared(pump).artifact, table[:300], moved(table[480:], 0, bearing=by), 180)
    assert monitor.state == "ok" and all(event.severity == "minor" for event in found)


def test_the_errors_of_unfamiliar_conditions_are_not_learnt():
    after = pd.concat([pump(2, 700, speeds=(69, 71)), pump(3, 2000)])
    assert after_reset(shared(pump).artifact, pump(1, 300), after)[0].state == "ok"


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_cold_start_is_not_learnt(seed):
    cold = moved(steady(seed, 3000), 0, temp=-5 * np.exp(-np.arange(3000) / 15))
    assert after_reset(shared(steady).artifact, steady(0, 100), cold)[0].state == "ok"


def test_a_sensor_that_comes_back_late_still_learns_its_level():
    table = moved(steady(1, 2000), 0, temp=30)
    table.loc[:700, "temp"] = np.nan
    assert after_reset(shared(steady).artifact, steady(0, 100), table)[1] == []


@pytest.mark.parametrize("stuck", [85.0, 0.0])
def test_a_sensor_that_is_stuck_after_the_repair_is_frozen(stuck):
    found = after_reset(shared(steady).artifact, steady(0, 100), steady(1, 200).assign(temp=stuck))[1]
    assert [event.change for event in found] == ["temp frozen"]
