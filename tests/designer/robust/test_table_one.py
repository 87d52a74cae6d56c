"""The paper's Table I and the speed baseline, from the benchmarks' own code with fewer trials."""

import cvxpy as cp
import pytest

from benchmarks import design_speed, table_one
from benchmarks.paper_sets import first_covariance_set
from tests.designer.robust.test_covariances import saddle_value

EXAMPLES = table_one.examples()


@pytest.mark.parametrize(("number", "most"), [(2, 8.1), (3, 1.62)])
def test_kl_beats_the_paper_on_its_covariance_sets(number, most):
    example = EXAMPLES[number]
    artifact = table_one.compiled(example.change)
    assert table_one.computed_arl(artifact) == pytest.approx(5000, rel=1e-4)
    assert table_one.delays([artifact], example, 1500).mean() <= most < example.robust_in_paper[0]


@pytest.mark.parametrize(("number", "expected"), [(0, 8.75), (1, 12.56), (2, 9.2), (3, 2.03)])
def test_the_papers_detector_has_the_documented_delay(number, expected):
    example = EXAMPLES[number]
    delays = table_one.delays([table_one.compiled(example.change, "hellinger")], example, 400)
    assert delays.mean() == pytest.approx(expected, abs=4 * delays.std() / 20)


def test_the_baseline_solves_the_problem_that_compile_does():
    solved = design_speed.papers_program(6).solve(cp.SCS, eps=1e-7)
    assert solved == pytest.approx(saddle_value(channels=6, covariance=first_covariance_set(6)), abs=1e-6)
