from math import nan

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.ingest.assembly import Assembler


def plain(samples):
    return [(time, [None if v != v else v for v in values]) for time, values in samples]


def table(rows, size=2, **options):
    """The samples of a long table of (time, channel, value)."""
    assembler = Assembler(size, **options)
    samples = [s for time, channel, value in rows for s in assembler.add(channel, value, time)]
    return plain(samples + assembler.flush())


def arrivals(assembler, rows):
    return plain(s for time, c, value in rows for s in assembler.add_message([(c, value)], time, False))


@pytest.mark.parametrize("period", [None, 1, 60])
def test_readings_with_one_stamp_form_one_sample(period):
    rows = [(0, 0, 1), (0, 1, 2), (1, 0, 3), (2, 1, 6), (2, 0, 5)]
    assert table(rows, period=period) == [(0, [1, 2]), (1, [3, None]), (2, [5, 6])]


def test_a_sample_is_complete_when_each_channel_is_fresh():
    rows = [(0.0, 0, 1), (0.1, 0, 2), (0.2, 1, 3), (1.0, 0, 4), (1.2, 1, 5)]
    expected = [(0.2, [2, 3]), (1.2, [4, 5])]
    assert table(rows, period=1) == table(rows) == arrivals(Assembler(2, 1), rows) == expected


def test_the_period_ends_with_the_rest_missing():
    assembler = Assembler(2, period=10)
    assert arrivals(assembler, [(0, 0, 1)]) == assembler.idle(9) == []
    assert plain(assembler.idle(11)) == [(0, [1, None])]
    assert not assembler.waiting


def test_jitter_loses_no_reading_while_a_channel_is_dead():
    rows = [(0, 0, 1), (0.97, 0, 2), (2.01, 0, 3), (2.98, 0, 4)]
    assert [values[0] for _, values in table(rows, period=1)] == [1, 2, 3, 4]


def test_a_value_is_held_up_to_its_limit():
    rows = [(0, 0, 1), (0, 1, 7), *[(t, 0, t) for t in range(1, 5)]]
    assert [values[1] for _, values in table(rows, period=1, hold=(0, 2))] == [7, 7, 7, None, None]


def test_held_values_fill_silent_periods_but_not_a_long_gap():
    samples = table([(0, 0, 5), (1e9, 0, 6)], size=1, period=10, hold=(30,))
    assert samples == [(0, [5]), (10, [5]), (20, [5]), (30, [5]), (1e9, [6])]


def test_a_missing_reading_ends_the_hold():
    samples = table([(0, 0, 5), (1, 0, nan), (9, 0, 6)], size=1, period=1, hold=(99,))
    assert samples == [(0, [5]), (1, [None]), (9, [6])]


def test_a_seed_is_held_but_is_no_sample():
    assembler = Assembler(2, period=1, hold=(0, 60))
    assembler.seed([(0, 3), (1, 7)], 0)
    assert assembler.idle(5) == []
    assert arrivals(assembler, [(5, 0, 1), (6, 0, 2)]) == [(5, [1, 7])]


def test_only_a_repeat_of_both_stamp_and_values_is_dropped():
    assembler = Assembler(2)
    rows = [(0, [1, nan]), (0, [1, nan]), (1, [1, nan]), (1, [2, 2]), (1, [1, nan]), (0, [1, nan])]
    assert [len(assembler.add_row(values, time, True)) for time, values in rows] == [1, 0, 1, 1, 1, 0]
    assert assembler.repeats == 2


def test_repeats_in_a_long_table_count_once():
    rows = [(t, channel, t + channel) for t in range(3) for channel in (0, 0, 1, 1, 0)]
    assert table(rows) == [(t, [t, t + 1]) for t in range(3)]
    assert table([(0, 0, 1), (0, 1, 2), (0, 0, 1), (0, 1, 3)]) == [(0, [1, 2]), (0, [1, 3])]


def test_the_minimum_interval_drops_echoes():
    rows = [(t + echo, c, t) for t in (0, 10) for c in (0, 1) for echo in (0, 0.1, 0.2)]
    assert arrivals(Assembler(2, min_interval=2), rows) == [(0, [0, 0]), (10, [10, 10])]
    assert arrivals(Assembler(1, min_interval=2), [r for r in rows if r[1] == 0]) == [(0, [0]), (10, [10])]


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize("stamped", [False, True])
def test_fast_rows_that_lack_a_channel_are_a_sample_each(period, stamped):
    assembler = Assembler(3, period, in_turn=True)
    samples = [s for i in range(5) for s in assembler.add_message([(0, i), (1, 0)], i / 1000, stamped)]
    assert [values for _, values in plain(samples + assembler.idle(2))] == [[i, 0, None] for i in range(5)]


@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2), st.sampled_from([1.0, 2.0, nan]))),
    st.sampled_from([{}, {"period": 2}, {"period": 2, "hold": (0, 5, 9)}, {"min_interval": 2}]),
)
def test_storing_the_state_changes_nothing(rows, options):
    assembler, samples = Assembler(3, **options), []
    for time, channel, value in rows:
        samples += assembler.add(channel, value, time)
        stored = msgpack.packb(assembler.snapshot())
        assembler = Assembler(3, **options)
        assembler.restore(msgpack.unpackb(stored))
    assert plain(samples + assembler.flush()) == table(rows, 3, **options)
