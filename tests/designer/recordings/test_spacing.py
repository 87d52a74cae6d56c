"""The period: of a device that sleeps, and as --period states it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from designer.recordings import ReadOptions
from edge_runtime import CusumError
from edge_runtime.ingest.period import Wakes
from tests.designer.recordings.exports import read

EPOCH = 1772359200
WAKES = np.add.outer(300 * np.arange(40), [0, 0.4, 0.8, 1.2]).ravel()


def wide(seconds, start=EPOCH):
    return "time,a,b\n" + "".join(f"{start + time},{row},{-row}\n" for row, time in enumerate(seconds))


def long(seconds, lag=0):
    rows = (f"{EPOCH + time},a,{row}\n{EPOCH + time + lag},b,{-row}\n" for row, time in enumerate(seconds))
    return "time,tag,value\n" + "".join(rows)


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize(
    "asked", [{"hold": "auto"}, {"channels": "ab", "period": 300}], ids=["fit", "replay"]
)
@pytest.mark.parametrize("seconds", [WAKES, WAKES.round()], ids=["fine", "coarse"])
def test_a_wake_is_one_sample(shape, asked, seconds):
    recording = read(shape(seconds), **asked)
    assert (recording.period, recording.hold) == (300, None)
    live = Wakes(300)  # it lets two clusters pass before it is sure of them
    in_service = [row for row, time in enumerate(seconds) if not live.is_same_wake(time)]
    assert in_service[8:] == list(range(8, 160, 4))
    assert_array_equal(recording.values[:, 0], in_service if "period" in asked else range(0, 160, 4))
    assert any("clusters" in note and "every 5 min" in note for note in recording.notes)
    assert not any(note.startswith("Warning") for note in recording.notes)


def test_an_artifact_with_the_period_within_a_cluster_gets_every_row():
    assert len(read(wide(WAKES), channels="ab", period=0.4).values) == 160


def test_so_does_one_that_was_written_by_hand():
    assert len(read(wide(WAKES), channels="ab", period=300, fitted=False).values) == 160


def test_channels_that_follow_each_other_are_no_cluster():
    assert_array_equal(read(long(300 * np.arange(40), 0.4), hold="auto").values[:, 1], -np.arange(40))


@pytest.mark.parametrize("period", [60, 1])
@pytest.mark.parametrize(("start", "remedy"), [(EPOCH, "--time-column none"), (0, "--time-format")])
def test_a_period_that_would_relabel_the_rows_is_refused(period, start, remedy):
    with pytest.raises(CusumError, match=f"rows are 10 s apart, but --period says.*{remedy}"):
        read(wide(10 * np.arange(50), start), ReadOptions(period=period))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (wide(58 * np.arange(50)), {}),
        (wide(np.random.default_rng(1).integers(1, 90, 200).cumsum()), {}),
        (wide(np.zeros(50)), {}),
        (wide(10 * np.arange(50)), {"time_column": "none"}),
        (wide([*range(0, 900, 10), *range(900, 2700, 60)]), {"rows": (92, None)}),
        (long(np.random.default_rng(2).integers(1, 90, 200).cumsum(), 0.5), {}),
        (long(600 * np.arange(50)), {}),
    ],
    ids=["slow clock", "irregular", "stuck clock", "times set aside", "a part", "long", "long and seldom"],
)
def test_a_period_may_correct_or_supply_the_spacing(text, options):
    assert read(text, ReadOptions(period=60, **options), hold="auto").period == 60


@pytest.mark.parametrize(("step", "period"), [(1, 7), (5, 300), (100, 0.1)])
def test_a_period_gives_a_bare_count_its_unit(step, period):
    recording = read(wide(step * np.arange(50), 0), ReadOptions(period=period))
    assert np.allclose(np.diff(recording.times), period)


def test_a_long_table_keeps_the_period_that_the_service_will_have():
    recording = read(long(10 * np.arange(50)), ReadOptions(period=60), hold="auto")
    assert recording.period == 10 and any("not the 60 s of --period" in note for note in recording.notes)
