"""Each stage, by the sample and in pieces, against its definition written out plainly."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Switch
from edge_runtime.signals.baseline import BLOCK, Baseline
from edge_runtime.signals.block_means import BlockMeans
from edge_runtime.signals.causes import Causes
from edge_runtime.signals.cycles import Timer
from edge_runtime.signals.predictor import Predictor

pytestmark = pytest.mark.filterwarnings("error")
generators = st.integers(0, 10**9).map(np.random.default_rng)
NAN = math.nan


def pieces(rng, rows):
    return np.split(np.arange(rows), np.unique(rng.integers(1, rows, rng.integers(12))))


def holed(rng, values):
    for start in rng.integers(len(values), size=rng.integers(8)):
        values[start : start + rng.choice([1, 2, 5, 30])] = NAN
    return values


def timings(switch, readings, spans):
    """A phase is a list of the waits between its readings, in which None stands for a gap."""
    on, phase, unseen = None, [], math.inf
    for reading, span in zip(readings.tolist(), spans.tolist(), strict=True):
        unseen += span
        if math.isnan(reading):
            yield [on if unseen <= switch.usual_gap else NAN, NAN, NAN, NAN, NAN]
            continue
        wait, unseen = unseen if unseen <= switch.usual_gap + 1 else None, 0
        now = True if reading > switch.high else False if reading < switch.low else on
        now = reading > (switch.low + switch.high) / 2 if wait is None else now
        phase.append(wait)
        run = rest = NAN
        if now != on and None not in phase:
            run, rest = (
                (math.log(sum(phase) / switch.run), NAN) if on else (NAN, math.log(sum(phase) / switch.rest))
            )
        if now != on or (wait is None and not switch.clocked):
            on, phase = now, [] if wait else [None]
            began = len(phase)
        age = 1 + sum(1 if wait is None else wait for wait in phase[began:])
        yield [on, run, rest, on * age / switch.run, (not on) * age / switch.rest]


@given(generators, st.booleans())
def test_a_timer_gives_the_length_of_each_phase_that_it_saw_whole(rng, clocked):
    switch = Switch(0, 0.3, 0.7, 6.0, 9.0, float(rng.choice([0, 2, 10])), clocked)
    readings = holed(rng, np.repeat(rng.choice([0, 0.5, 1], 40), rng.integers(1, 9, 40)))
    spans = rng.choice([1, 0.5, 2, 40], len(readings), p=[0.85, 0.1, 0.04, 0.01])
    expected, single, batched = list(timings(switch, readings, spans)), Timer(switch), Timer(switch)
    assert_allclose(list(map(single.step, readings.tolist(), spans.tolist())), expected)
    ran = [batched.run(readings[rows], spans[rows]) for rows in pieces(rng, len(readings))]
    assert_allclose(np.vstack(ran), expected)


def test_a_timer_that_forgot_reports_no_length_for_the_rest_of_that_phase():
    switch, readings = Switch(0, 0.3, 0.7, 3.0, 3.0, 1.0, True), np.repeat([0.0, 1, 0, 1, 0], 3)
    single, batched = Timer(switch), Timer(switch)
    for timer in (single, batched):
        timer.run(readings[:8], np.ones(8))
        timer.forget()
    for table in np.array([single.step(x, 1.0) for x in readings[8:]]), batched.run(readings[8:], np.ones(7)):
        assert np.argwhere(~np.isnan(table[:, 1:3])).tolist() == [[4, 0]]  # only the next run's length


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


def variables_and_doubts(model, given, states):
    strict = model.widening is None
    total, weight, latest, missed = np.zeros(2), np.zeros(2), np.zeros(2), np.full(2, np.inf)
    for x, state in zip(given, states, strict=True):
        now = np.array([np.clip((x - 30) / 20, -1, 2), state])
        latest, missed = np.where(np.isnan(now), latest, now), np.where(np.isnan(now), missed + 1, 0)
        lacking = np.maximum(model.settled - weight, 0)
        averages = (total + 1e-9 * latest) / (weight + 1e-9)
        row = np.array([1, *now, *np.where(strict & (lacking > 0), NAN, averages)])
        point, far = row[model.compared], 0
        if not np.isnan(point).all():
            far = max(min(np.nanmean((point - p) ** 2) for p in model.prototypes) ** 0.5 - model.radius, 0)
        if strict and far:
            row[model.compared] = NAN
        yield [*row, far, *lacking]
        counts = missed <= model.bridge
        total += model.rates * (counts * latest - total)
        weight += model.rates * (counts - weight)


@given(generators, st.booleans())
def test_causes_are_scaled_averaged_and_doubted_where_unfamiliar(rng, format_2):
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
        widening=None if format_2 else np.ones((3, 2)),
        bridge=0 if format_2 else 3,
    )
    X = np.column_stack([np.zeros(200), holed(rng, rng.normal(40, 12, 200))])
    states = holed(rng, rng.integers(2, size=(200, 1)).astype(float))
    expected = list(variables_and_doubts(model, X[:, 1], states[:, 0]))
    single, batched = Causes(model), Causes(model)
    stepped = [np.hstack(single.step(x, state)) for x, state in zip(X, states.tolist(), strict=True)]
    ran = [np.hstack(batched.run(X[rows], states[rows])) for rows in pieces(rng, 200)]
    assert_allclose(stepped, expected, atol=1e-9)
    assert_allclose(np.vstack(ran), expected, atol=1e-9)


def random_filter(rng, size=3):
    """The fields that the predictor and the baseline read."""
    return Filter(
        origin=np.zeros(size),
        unit=np.ones(size),
        rate=rng.uniform(0.001, 0.03, size),
        reach=rng.uniform(1, 3, size),
        drifts=np.zeros(size),
        warmup=np.full(size, 16.0),
        limit=rng.uniform(2.5, 4, size),
        usual_gap=rng.choice([0.0, 1.0, 4.0], size),
        taps=rng.uniform(0.05, 0.3, (4, size)) * (np.arange(4)[:, None] < rng.integers(1, 5, size)),
        link_inputs=np.zeros((0, size), np.intp),
        link_weights=np.zeros((0, size)),
    )


def errors(taps, limit, usual_gap, values):
    """Of one series, with no jump reported across a gap."""
    order = np.count_nonzero(taps)
    history, missed, muted = [0.0] * order, math.inf, order + 1
    outliers, left, after_gap = 0, 0, False
    for y in values:
        predicted, entering, error = taps[:order] @ history, history[0], NAN
        missed = missed + 1 if math.isnan(y) else 0
        muted = order + 2 if missed > usual_gap else muted
        if not math.isnan(y):
            if not left:  # the last burst of outliers is forgotten
                outliers, after_gap = 0, False
            after_gap, entering, left = after_gap or muted > 0, y, max(left - 1, 0)
            if abs(y - predicted) > limit:
                outliers, left = outliers + 1, order
                entering = predicted if outliers <= 3 else y
            error = NAN if after_gap else y - predicted
        history, muted = [entering, *history[:-1]], muted - 1
        yield error


@given(generators)
def test_errors_keep_outliers_out_of_the_history_and_are_muted_after_a_gap(rng):
    filter = random_filter(rng)
    Y = rng.normal(size=(300, 3)) + 9 * (rng.random((300, 3)) < 0.02).cumsum(axis=0) % 18
    Y = np.column_stack([holed(rng, column) for column in Y.T])
    columns = map(errors, filter.taps.T, filter.limit, filter.usual_gap, Y.T)
    expected = np.column_stack([list(column) for column in columns])
    single, batched, stepped = Predictor(filter), Predictor(filter), np.empty(Y.shape)
    for y, error in zip(Y, stepped, strict=True):
        single.step(y, error)
    assert_allclose(stepped, expected, atol=1e-9)
    assert_allclose(np.vstack([batched.run(Y[rows]) for rows in pieces(rng, 300)]), expected, atol=1e-9)


@given(generators)
def test_a_baseline_is_a_clipped_ewma_that_moves_once_a_block_unless_held(rng):
    filter, held = random_filter(rng), np.array([False, False, True])
    Y = np.column_stack([holed(rng, rng.normal(1, 2, 20 * BLOCK)) for _ in held])
    expected, value = [], np.zeros(3)
    for block in np.split(Y, 20):
        expected += [value] * BLOCK
        value = value + ~held * filter.rate * np.nansum(
            (block - value).clip(-filter.reach, filter.reach), axis=0
        )
    single, batched, stepped = Baseline(filter), Baseline(filter), []
    single.hold(held)
    batched.hold(held)
    for y in Y:
        stepped.append(single.trusted.copy())
        single.step(y)
    assert_allclose(stepped, expected, atol=1e-12)
    assert_allclose(np.vstack([batched.run(Y[rows]) for rows in pieces(rng, len(Y))]), expected, atol=1e-12)
