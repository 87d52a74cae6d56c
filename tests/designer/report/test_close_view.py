import re
import subprocess
import sys
from zoneinfo import ZoneInfo

import jinja2
import numpy as np
import pytest

from designer.report.close_view import close_rows, close_view
from designer.report.templates import LOADER

EPOCH = 1772359200  # 2026-03-01T10:00:00Z


def clog(channels=("flow",), rows=101, **more):
    times, expected = EPOCH + 60.0 * np.arange(rows), np.full((rows, len(channels)), 48.0)
    values = expected - 7 * (np.arange(rows) >= 40)[:, None]
    return close_view(times, values, expected, channels, onset=times[40], raised=times[50], **more)


def test_the_onset_the_alarm_and_the_end_are_marked_where_they_are():
    marks = {"dashed": "M400 0v1000", "raised": "M500 0v1000", "minor": "", "major": "M500 0H800V1000H500z"}
    assert clog(cleared=EPOCH + 60 * 80).strips[0].marks == marks
    assert clog().strips[0].marks["major"] == "M500 0H1000V1000H500z"


def test_each_alarm_is_shaded_by_its_severity():
    view = clog(alarms=[(EPOCH + 60 * 50, "minor"), (EPOCH + 60 * 70, "major"), (EPOCH + 60 * 90, "minor")])
    assert view.strips[0].marks["minor"] == "M500 0H700V1000H500zM900 0H1000V1000H900z"
    assert view.strips[0].marks["major"] == "M700 0H900V1000H700z"
    assert "minor incident" in view.__html__() and "minor incident" not in clog().__html__()


def test_what_moved_comes_first_and_a_cause_keeps_its_place():
    view = clog(list("abcdefg"), moved=["unknown", "f", "e", "d", "c"], given=["g"])
    assert [strip.title for strip in view.strips] == list("fedg") and view.left_out == 3
    assert [strip.has("expected") for strip in view.strips] == [True, True, True, False]


def test_the_axis_is_in_the_zone_asked_for():
    x = clog(zone=ZoneInfo("Europe/Berlin")).strips[0].x
    assert x.title == "1 Mar 2026 (CET)" and x.ticks[0] == (0, "11:00")


@pytest.mark.parametrize("autoescape", [True, False])
@pytest.mark.parametrize(
    "use", ["{% from 'charts.html' import close_view %}{{ close_view(view) }}", "{{ view|e }}"]
)
def test_names_stay_text_in_any_environment_and_nothing_needs_an_inline_style(autoescape, use):
    template = jinja2.Environment(loader=LOADER, autoescape=autoescape).from_string(use)
    page = template.render(view=clog(['"><img src=x>\0\ud800', "</title></svg><script>" * 999]))
    assert page.encode().count(b"<svg") == 4 and "&lt;img src=x&gt;" in page and len(page) < 15_000
    assert not re.search(r"<img|<script|<style|style=| id=|\0", page)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        [EPOCH] * 3,
        [EPOCH + 9, np.nan, EPOCH],
        [0, 0.001, 0.002],
        [-1e17, 0, 1e308],
        [1e17] * 3,
        [0, 1, 2.4e11],
    ],
)
@pytest.mark.parametrize("values", [[1, 1, 1], [None, np.inf, 2], [1e308, -1e308, 0], [0, 5e-324, 0]])
def test_any_numbers_are_drawn(times, values):
    column = [[value] for value in values]
    page = close_view(
        times, column, column[::-1], ["a"], onset=-1e300, raised=times[0], moved=["a"]
    ).__html__()
    assert "chart-line" in page and not re.search(r"\b(nan|inf)\b", page)


def test_no_samples_give_no_view_and_many_a_small_one():
    assert close_view([], [], None, ["flow"], onset=1, raised=2) is None
    assert len(clog(rows=500_000).__html__()) < 20_000


def test_a_slow_change_is_shown_from_well_before_its_onset():
    assert close_rows(np.arange(1e5), 50_000, 52_000, 53_000) == slice(44_000, 56_001)


def test_drawing_needs_neither_the_compiler_nor_pandas():
    code = "import sys, designer.report.close_view; print({'cvxpy', 'scipy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
