"""Changes of the mean: reference values, every kind of set, and the promise through Monitor."""

import numpy as np
import pytest
from scipy.optimize import linprog

from designer.compile import compile_spec
from designer.spec.model import Spec
from edge_runtime import Monitor
from edge_runtime.artifact.file import encode
from tests.designer.robust.drawn import MEAN_KINDS, covariance, mean_set, unit
from tests.designer.robust.gaussian import (
    box,
    coefficients,
    design,
    expectation,
    interval,
    log_mgf,
    run_length,
    samples,
)


def paper(norm, radius, **keys):
    return design(
        channels=30, mean={"set": "ball", "norm": norm, "center": 1, "radius": radius}, **keys
    ).artifact


@pytest.mark.parametrize(
    ("norm", "radius", "nearest", "tight", "analytic"),
    [(1, 27, 0.1, 2.99657, 11.7818), (2, 27**0.5, 0.051317, 2.49495, 13.1300)],
)
@pytest.mark.parametrize(("method", "unit"), [("hellinger", 1), ("kl", 2)])
def test_the_papers_examples(norm, radius, nearest, tight, analytic, method, unit):
    exact, bound = (paper(norm, radius, method=method, threshold=kind) for kind in ("tight", "analytic"))
    assert coefficients(exact)[0] == pytest.approx(np.full(30, nearest * unit / 2), rel=1e-5)
    assert (exact.detectors[0].b, bound.detectors[0].b) == pytest.approx(
        (tight * unit, analytic * unit), rel=1e-5
    )
    assert (exact.guarantee.kind, bound.guarantee.kind) == ("exact", "bound")
    assert len(encode(exact)) <= 1500


def test_a_two_sided_chart_has_the_run_lengths_of_the_r_package_spc():
    changes = [{"name": "up", "mean": box(1)}, {"name": "down", "mean": box(None, -1)}]
    normal = {"mean": 0, "covariance": 1}
    found = compile_spec(
        Spec(name="x", channels=1, false_alarms={"arl": 167.68}, normal=normal, change=changes)
    )
    assert [detector.b for detector in found.artifact.detectors] == pytest.approx([4, 4], rel=1e-4)
    assert found.outlooks[0].delay == pytest.approx(8.38, abs=0.005)
    assert found.artifact.guarantee.kind == "bound"
    length, error = run_length(found.artifact, samples(np.random.default_rng(0), 400_000, 0, 1))
    assert length == pytest.approx(168, abs=error)


@pytest.mark.parametrize("number", range(len(MEAN_KINDS)))
def test_every_kind_is_certified_and_as_near_as_the_solver_finds(number):
    rng = np.random.default_rng(number)
    center, noise = rng.normal(size=3), covariance(rng, 3)
    normal = mean_set(MEAN_KINDS[number], rng, center, 0.4)
    changed = mean_set(MEAN_KINDS[number - 3], rng, center + 2 * unit(rng, 3), 0.4)
    found = design(normal.spec, noise, channels=3, mean=changed.spec).artifact
    h = coefficients(found)[0]
    drift = h @ noise @ h / 2
    assert max(log_mgf(found, normal.member(), noise) for _ in range(100)) <= 1e-9
    assert min(expectation(found, changed.member(), noise) for _ in range(100)) >= drift - 1e-9

    everywhere = {"set": "polytope", "A": [[1, 0, 0]], "b": [100]}
    through_scs = {"set": "intersection", "of": [changed.spec, everywhere]}
    solved = design(normal.spec, noise, channels=3, mean=through_scs, threshold="analytic").artifact
    assert coefficients(solved)[0] == pytest.approx(h, abs=1e-4)


def test_unbounded_sides_get_exactly_nothing():
    noise = covariance(np.random.default_rng(0), 3)
    found = design(box(None, {"x2": 0}), noise, channels=3, mean=box({"x2": 1})).artifact
    assert found.detectors[0].places.tolist() == [1]


def test_an_unbounded_polytope_has_a_finite_extreme():
    normal = {"set": "polytope", "A": [[1, 2, 3], [1, 0, 0]], "b": [0, 1]}
    changed = {"set": "polytope", "A": [[-1, -2, -3], [0, 1, -1]], "b": [-5, -3]}
    h, _, offset = coefficients(design(normal, channels=3, mean=changed).artifact)
    assert h == pytest.approx(np.array([1, 2, 3]) * 5 / 14)
    assert offset - linprog(-h, normal["A"], normal["b"], bounds=(None, None)).fun == pytest.approx(-25 / 28)


def test_a_wrong_answer_from_the_search_costs_delay_but_not_the_promise(monkeypatch):
    from designer.robust.detectors import affine, nearest_means

    def careless(normal, changed, metric):
        yield nearest_means.Pair.of(np.array([0.0, 0.3]), np.array([3.0, 0.9]), metric)

    best = design(1, mean=3).outlooks[0].delay
    monkeypatch.setattr(affine, "pairs", careless)
    found = design(box(-1, 1), channels=2, mean=box([3, -1], [4, 1]))
    assert log_mgf(found.artifact, np.ones(2), np.eye(2)) == pytest.approx(0, abs=1e-12)
    assert found.outlooks[0].delay > best
    length, error = run_length(found.artifact, samples(np.random.default_rng(0), 50_000, [3, -1], np.eye(2)))
    assert found.outlooks[0].delay == pytest.approx(length, abs=error)


def test_the_promise_holds_at_the_worst_member_and_at_members_that_wander():
    rng, noise = np.random.default_rng(3), [[1, 0.6], [0.6, 2]]
    found = design(box(-0.5, 0.5), noise, channels=2, arl=100, mean=box([1.5, 1.5]))
    X = samples(rng, 400_000, [0, 0], noise)
    length, error = run_length(found.artifact, X + 0.5)
    assert length == pytest.approx(100, abs=error)
    assert run_length(found.artifact, X + rng.uniform(0.4, 0.5, X.shape))[0] > 100
    assert run_length(found.artifact, X + 0.5 * np.sin(np.arange(len(X)) / 300)[:, None])[0] > 100
    length, error = run_length(found.artifact, X[:50_000] + 1.5)
    assert length == pytest.approx(found.outlooks[0].delay, abs=error)


def test_a_threshold_below_zero_keeps_the_promise():
    found = design(arl=50, mean=6).artifact
    length, error = run_length(found, samples(np.random.default_rng(4), 100_000, 0, 1))
    assert found.detectors[0].b < 0 and found.detectors[0].clear == -found.detectors[0].b
    assert length == pytest.approx(50, abs=error)


def test_an_uncertain_covariance_is_exact_at_its_noisiest_and_says_what_that_rests_on():
    found = design(0, interval(0.5, 2), arl=100, mean=box(1.5))
    length, error = run_length(found.artifact, samples(np.random.default_rng(5), 300_000, 0, 2))
    assert found.artifact.guarantee.kind == "exact" and length == pytest.approx(100, abs=error)
    assert "covariance stays at one place" in found.rests_on[-1]


def test_a_hull_of_covariances_is_met_at_its_worst_mixture():
    found = design(0, {"set": "hull", "points": [[3, 1], [1, 3]]}, channels=2, mean=1).artifact
    assert coefficients(found)[0] == pytest.approx([0.5, 0.5], rel=1e-5)


@pytest.mark.parametrize("distance", [1, 12])
def test_min_samples_stops_fewer_wild_readings_from_raising(distance):
    found = design(mean=distance, min_samples=3)
    monitor = Monitor(found.artifact)
    assert [bool(monitor.update([x])) for x in (1e6, 1e6, -1e6, 1e6, 1e6, 1e6)] == [False] * 5 + [True]
    length, error = run_length(found.artifact, samples(np.random.default_rng(6), 30_000, distance, 1))
    assert found.outlooks[0].delay == pytest.approx(length, abs=error + 1e-3)


@pytest.mark.parametrize(("distance", "samples_needed", "kind"), [(1, 3, "exact"), (1, 10, "bound")])
def test_the_room_that_a_cap_leaves_is_used_only_if_that_is_quicker(distance, samples_needed, kind):
    found = design(arl=200, mean=distance, min_samples=samples_needed).artifact
    length, error = run_length(found, samples(np.random.default_rng(7), 1_000_000, 0, 1))
    assert found.guarantee.kind == kind
    assert length == pytest.approx(200, abs=error) if kind == "exact" else length > 200


@pytest.mark.parametrize(
    "change", [{"mean": 1}, {"covariance": 3}, {"mean": 9}, {"mean": 2, "min_samples": 2}]
)
def test_the_curves_pass_through_the_design_and_slope_the_right_way(change):
    expected = design(channels=3, **change).outlooks[0]
    by_size, by_arl = expected.by_size(), expected.by_arl()
    assert by_size.delay[by_size.x.index(1)] == pytest.approx(expected.delay)
    assert min(by_arl.delay, key=lambda delay: abs(delay - expected.delay)) == pytest.approx(expected.delay)
    assert (np.diff(by_size.delay) <= 1e-6).all() and (np.diff(by_arl.delay) >= -1e-6).all()
    assert by_arl.x[0] < 5000 < by_arl.x[-1]
