"""Each stage, by the sample and in pieces, against its definition written out plainly."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from edge_runtime.artifact.machine import Switch
from edge_runtime.signals.block_means import BlockMeans
from edge_runtime.signals.causes import Causes
from edge_runtime.signals.cycles import Timer

pytestmark = pytest.mark.filterwarnings("error")
generators = st.integers(0, 10**9).map(np.random.default_rng)
NAN = math.nan


def pieces(rng, rows):
    return np.split(np.arange(rows), np.unique(rng.integers(1, rows, rng.integers(12))))


def holed(rng, values):
    for start in rng.integers(len(values), size=rng.integers(8)):
        values[start : start + rng.choice([1, 2, 5, 30])] = NAN
    return values


def timings(switch, readings):
    on, began, seen, absent = None, 0, False, 0
    for row, reading in enumerate(readings):
        if math.isnan(reading):
            absent += 1
            on = None if absent > switch.usual_gap else on
            yield [NAN if on is None else on, NAN, NAN, NAN, NAN]
            continue
        absent, run, rest, reading = 0, NAN, NAN, float(reading)
        now = True if reading > switch.high else False if reading < switch.low else on
        now = reading > (switch.low + switch.high) / 2 if now is None else now
        if now != on:
            if seen and on is True:
                run = math.log((row - began) / switch.run)
            if seen and on is False:
                rest = math.log((row - began) / switch.rest)
            on, began, seen = now, row, on is not None
        age = row - began + 1
        yield [on, run, rest, on * age / switch.run, (not on) * age / switch.rest]


@given(generators)
def test_a_timer_gives_the_length_of_each_phase_that_it_saw_whole(rng):
    switch = Switch(0, 0.3, 0.7, 6.0, 9.0, float(rng.choice([0, 2, 10])))
    readings = holed(rng, np.repeat(rng.choice([0, 0.5, 1], 40), rng.integers(1, 9, 40)))
    expected, single, batched = list(timings(switch, readings)), Timer(switch), Timer(switch)
    assert_allclose([single.step(reading) for reading in readings], expected)
    assert_allclose(np.vstack([batched.run(readings[rows]) for rows in pieces(rng, len(readings))]), expected)


@given(generators)
def test_block_means_are_those_of_the_clipped_values_that_are_there(rng):
    blocks, clip, density = [8, 32, 128], np.array([1.0, 3.0, 2.0]), np.array([1, 1, 0.1])
    Z = np.column_stack([holed(rng, 2 * rng.normal(size=300)) for _ in clip])
    Z[rng.random(300) < rng.choice([0, 0.9]), 2] = NAN
    single, batched = BlockMeans(blocks, clip, density), BlockMeans(blocks, clip, density)
    stepped = {
        (row, k): single.latest[k].copy() for row, z in enumerate(Z) for k in range(single.step(z, row + 1))
    }
    ran = {
        (rows[end], k): mean
        for rows in pieces(rng, 300)
        for k, (ends, means) in enumerate(batched.run(Z[rows], rows[0] + 1))
        for end, mean in zip(ends, means, strict=True)
    }
    assert (
        set(stepped) == set(ran) == {(row, k) for k, n in enumerate(blocks) for row in range(n - 1, 300, n)}
    )
    for row, k in ran:
        columns = np.clip(Z[row + 1 - blocks[k] : row + 1], -clip, clip).T
        known = [column[~np.isnan(column)] for column in columns]
        means = [
            x.mean() if len(x) >= max(blocks[k] * d / 2, 1) else NAN
            for x, d in zip(known, density, strict=True)
        ]
        assert_allclose([stepped[row, k], ran[row, k]], [means, means], atol=1e-12)


@given(generators)
def test_causes_are_scaled_averaged_and_missing_where_unfamiliar(rng):
    model = SimpleNamespace(
        causes=np.array([1]),
        origin=np.array([30.0]),
        unit=np.array([20.0]),
        sources=np.array([1, 2]),
        rates=np.array([0.3, 0.02]),
        settled=np.array([0.6, 0.4]),
        compared=np.array([1, 3]),
        prototypes=rng.random((9, 2)),
        radius=0.25,
    )
    X = np.column_stack([np.zeros(200), holed(rng, rng.normal(40, 12, 200))])
    states = holed(rng, rng.integers(2, size=(200, 1)).astype(float))
    expected, total, weight = [], np.zeros(2), np.zeros(2)
    for x, state in zip(X[:, 1], states[:, 0], strict=True):
        now = [np.clip((x - 30) / 20, -1, 2), state]
        row = np.array(
            [1, *now, *(total[k] / weight[k] if weight[k] >= model.settled[k] else NAN for k in (0, 1))]
        )
        point = row[model.compared]
        if (
            not np.isnan(point).all()
            and min(np.nanmean((point - p) ** 2) for p in model.prototypes) > 0.25**2
        ):
            row[model.compared] = NAN
        expected.append(row)
        total += model.rates * (np.nan_to_num(now) - total)
        weight += model.rates * (~np.isnan(now) - weight)
    causes = Causes(model)
    assert_allclose(
        np.vstack([causes.run(X[rows], states[rows]) for rows in pieces(rng, 200)]), expected, atol=1e-9
    )
