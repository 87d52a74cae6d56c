"""Clocks, and long tables whose readings come at their own pace."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from designer.recordings import ReadOptions
from edge_runtime import CusumError
from edge_runtime.ingest.assembly import Assembler
from tests.designer.recordings import exports
from tests.designer.recordings.exports import read

BERLIN = ReadOptions(timezone="Europe/Berlin")
EPOCH = 1772359200  # 2026-03-01T10:00:00Z


def night(start="2026-10-24 22:00", step="10min", length=40):
    """A night on which Berlin's clocks change, as they show it, and the true times."""
    moments = pd.date_range(start, periods=length, freq=step, tz="UTC")
    wall = moments.tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M")
    table = pd.DataFrame({"time": wall, "a": np.arange(length), "b": -np.arange(length)})
    return table, [moment.timestamp() for moment in moments]


def readings(rows):
    return "time,sensor,value\n" + "".join(f"{EPOCH + time},{name},{value}\n" for time, name, value in rows)


ARRANGEMENTS = {
    "wide": lambda table: table,
    "newest first": lambda table: table[::-1],
    "long by channel": lambda table: table.melt("time"),
    "long by time": lambda table: table.melt("time", ignore_index=False).sort_index(kind="stable"),
    "long, newest first": lambda table: table.melt("time")[::-1],
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize(
    "when", [{}, {"step": "1h"}, {"start": "2026-03-28 22:00"}, {"start": "2026-10-25 01:10"}], ids=str
)
def test_daylight_saving_is_undone(arrangement, when):
    table, times = night(**when)
    recording = read(ARRANGEMENTS[arrangement](table).to_csv(index=False), BERLIN, channels=["a", "b"])
    assert_array_equal(recording.times, times)
    assert_array_equal(recording.values, table[["a", "b"]])


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_without_a_zone_the_repeated_hour_keeps_its_order_and_gets_a_warning(arrangement):
    table, _ = night()
    recording = read(ARRANGEMENTS[arrangement](table).to_csv(index=False), channels=["a", "b"], period=600)
    assert_array_equal(recording.values, table[["a", "b"]])
    assert any(note.startswith("Warning") and "--timezone" in note for note in recording.notes)


def test_a_repeated_hour_that_was_sorted_away_is_left_out():
    recording = read(night()[0].sort_values("time").to_csv(index=False), BERLIN)
    assert_array_equal(recording.values[:, 0], [*range(12), *range(24, 40)])
    assert any("12 rows left out" in note for note in recording.notes)


def test_a_time_that_the_zone_skips_is_refused():
    with pytest.raises(CusumError, match=r"2026-03-29 02:30:00 does not exist in Europe/Berlin.*--timezone"):
        read("time,a\n2026-03-29 02:30,1\n", BERLIN)


def test_two_half_hours_in_the_wrong_order_are_no_clock_change():
    order = [*range(30, 60), *range(30)]
    recording = read("time,a\n" + "".join(f"{EPOCH + 60 * row},{row}\n" for row in order))
    assert_array_equal(recording.values[:, 0], range(60))


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("time,a\n01/03/2026 23:59,1\n02/03/2026 00:00,2\n", "2026-03-01 23:59"),
        ("time,a\n01/03/2026 23:59,1\n01/04/2026 00:00,2\n", "2026-01-03 23:59"),
        ("time,a\n01.03.2026 10:00,1\n", "2026-03-01 10:00"),
        ("time,a\n1. März 2026 10:00,1\n", "2026-03-01 10:00"),
        ("date,a\n2026-03-01,1\n", "2026-03-01"),
        ("date,a\n1 Mar 2026,1\n", "2026-03-01"),
        ("Tagname,TimeStamp,Value\na,03/01/2026 10:00,1\n", "2026-03-01 10:00"),
        ("time,a\n2026-03-01T10:00:00.25Z,1\n2026-03-01T10:00:01Z,1\n", "2026-03-01 10:00:00.25"),
    ],
)
def test_dates(text, first):
    assert read(text).times[0] == pd.Timestamp(first, tz="UTC").timestamp()


@pytest.mark.parametrize(
    ("name", "stamps", "period"),
    [
        ("time", ["23:59:58", "23:59:59", "00:00:00"], 1),
        ("time_ms", [0, 20, 40], 0.02),
        ("time_ms", [10**9, 10**9 + 20, 10**9 + 40], 0.02),
        ("time_ms", [1000 * EPOCH, 1000 * EPOCH + 20], 0.02),
        ("time", [f"01.03.2026 10:0{row // 6}" for row in range(3, 40)], 10),
        ("time", EPOCH + 5 * np.arange(200) + np.random.default_rng(3).normal(0, 0.3, 200), 5),
    ],
)
def test_periods(name, stamps, period):
    recording = read(f"{name},a\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps)))
    assert recording.period == period
    assert_array_equal(recording.values[:, 0], range(len(stamps)))


@pytest.mark.parametrize("arrangement", ["wide", "newest first", "long by channel", "long by time"])
@pytest.mark.parametrize("asked", [{"hold": "auto"}, {"channels": "ab", "period": 10}], ids=["fit", "replay"])
def test_seconds_that_a_spreadsheet_dropped_are_put_back(arrangement, asked):
    table, times = night("2026-03-01 10:00:20", "10s", 60)
    recording = read(ARRANGEMENTS[arrangement](table).to_csv(index=False), BERLIN, **asked)
    assert_array_equal(recording.times, times)
    assert_array_equal(recording.values, table[["a", "b"]])


def test_each_channel_keeps_its_own_time_column():
    rows = ["10:00:00,1,10:00:01,7", "10:00:01,2,10:00:02,8", "10:00:02,3,,"]
    recording = read("\n".join(["a,,b,", *rows]), channels="ab", period=1)
    assert_array_equal(recording.values.T, [[1, 2, 3], [np.nan, 7, 8]])


@pytest.mark.parametrize("pace", [{}, {"period": 1.0}, {"period": 1.0, "hold": (0.0, 3.0, 10.0)}], ids=str)
def test_a_long_table_follows_the_rule_of_the_service(pace):
    random = np.random.default_rng(4)
    times = random.exponential(0.5, 300).cumsum().round(2) + np.arange(300) / 100
    rows = list(
        zip(times.round(2), random.integers(0, 3, 300).tolist(), random.normal(size=300), strict=True)
    )
    assembler = Assembler(3, **pace)
    expected = [
        sample for t, c, v in rows for sample in assembler.add(c, v, round(EPOCH + t, 6))
    ] + assembler.flush()
    shuffled = [(rows[i][0], "abc"[rows[i][1]], rows[i][2]) for i in random.permutation(300)]
    recording = read(readings(shuffled), channels="abc", **pace)
    assert_array_equal(recording.values, [values for _, values in expected])
    assert_array_equal(recording.times, [time for time, _ in expected])


def test_channels_that_send_on_change_or_seldom_are_held():
    random = np.random.default_rng(5)
    level = random.choice([-1, 0, 0, 0, 1], 600).cumsum()
    rows = [(second, "noisy", random.normal()) for second in range(600)]
    rows += [(second, "coarse", level[second]) for second in np.flatnonzero(np.diff(level, prepend=99))]
    rows += [(second, "slow", second) for second in range(0, 600, 10)]
    fitted = read(readings(rows), hold="auto")
    assert (fitted.period, fitted.hold[0], fitted.hold[2]) == (1, 0, 25)
    assert_array_equal(fitted.values[:, 1:], np.column_stack([level, np.arange(600) // 10 * 10]))
    replayed = read(readings(rows), channels=fitted.channels, period=fitted.period, hold=fitted.hold)
    assert_array_equal(replayed.values, fitted.values)
    unheld = read(readings(rows), channels=fitted.channels, period=fitted.period)
    assert any(note.startswith('Warning: readings of "coarse", "slow" come on') for note in unheld.notes)


def test_an_artifact_holds_values_in_a_wide_table_too():
    recording = read("time,a,b\n1,1,7\n2,2,\n3,,\n4,4,\n5,5,8\n6,6,8\n", channels="ab", hold=(0, 2))
    assert_array_equal(recording.values.T, [[1, 2, np.nan, 4, 5, 6], [7, 7, 7, np.nan, 8, 8]])


def test_names_are_qualified_only_where_they_collide():
    content = exports.influx([0, 1]) + "\r\n" + exports.influx([0], tag_values=",p2")
    assert read(content).channels == ("p1.flow", "Druck µ", "p2.flow")
    with pytest.raises(CusumError, match=r'could be "p1.flow", "p2.flow".*--where'):
        read(content, channels=["flow"])
    assert read(content, ReadOptions(where=(("unit", "p2"),))).channels == ("flow",)


@pytest.mark.parametrize(
    ("good", "bad"), [("Good", "Bad Comm"), ("192", "0"), ("0", "24"), ("true", "false")]
)
def test_a_reading_of_bad_quality_is_missing(good, bad):
    rows = [f"a,{EPOCH + row},{row},{bad if row == 1 else good}" for row in range(3)]
    recording = read("\n".join(["Tagname,TimeStamp,Value,DataQuality", *rows]))
    assert_array_equal(recording.values[:, 0], [0, np.nan, 2])


def test_the_hourly_means_of_home_assistant_are_left_out():
    rows = [f"sensor.a,5,{EPOCH - 3600 * hour}" for hour in range(9, 0, -1)]
    rows += [f"sensor.a,{'unavailable' if row == 3 else row},{EPOCH + 30 * row}" for row in range(6)]
    rows += [f"weather.home,{word},{EPOCH + 7}" for word in ("sunny", "rainy")]
    recording = read("\n".join(["entity_id,state,last_changed", *rows]), hold="auto")
    assert_array_equal(recording.values.T, [[0, 1, 2, np.nan, 4, 5]])
    assert any("9 rows are hourly means" in note for note in recording.notes)


def test_rows_from_a_clock_that_was_not_set_keep_their_place():
    stamps = [EPOCH, EPOCH + 1, 5, 6, EPOCH + 4, EPOCH + 5, EPOCH + 6]
    recording = read("time,a\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps)))
    assert_array_equal(recording.values[:, 0], range(7))
    assert_array_equal(recording.times, stamps)


def test_a_channel_that_seldom_rests_is_held_too_but_not_through_an_outage():
    values = np.random.default_rng(6).normal(0, 10, 1000).round()
    seconds = np.arange(1000) + 86400 * (np.arange(1000) >= 500)
    changes = np.flatnonzero(np.diff(values, prepend=np.inf))
    recording = read(readings((seconds[row], "a", values[row]) for row in changes), hold="auto")
    assert len(changes) > 950 and 4 <= recording.hold[0] <= 20
    assert_array_equal(recording.values[np.isin(recording.times, EPOCH + seconds), 0], values)
