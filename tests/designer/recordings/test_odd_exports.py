"""Headers, times, series and quality in the shapes that real exporters give them."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from designer.recordings import ReadOptions
from edge_runtime import CusumError
from tests.designer.recordings import odd_exports as odd
from tests.designer.recordings.exports import read
from tests.designer.recordings.odd_exports import FIRST, PLAIN, ROWS, SECOND, TIMES, VALUES, T, table


def warnings(recording):
    return [note for note in recording.notes if note.startswith("Warning")]


@pytest.mark.parametrize("shape", odd.PLAIN_NAMES)
def test_an_odd_export_reads_as_the_plain_one(shape):
    recording = read(odd.PLAIN_NAMES[shape], hold="auto")
    assert (recording.channels, recording.period) == (("A", "B"), 1800)
    assert_array_equal(recording.values, VALUES)
    assert_array_equal(recording.times, TIMES)
    assert not warnings(recording) or shape == "a block for each channel"


@pytest.mark.parametrize("shape", odd.HOURLY)
def test_an_hour_needs_no_minutes(shape):
    recording = read(odd.HOURLY[shape])
    assert recording.channels == ("A", "B")
    assert_array_equal(recording.times, TIMES[::2])


@pytest.mark.parametrize("shape", odd.ELAPSED)
def test_elapsed_time_has_the_unit_that_the_file_gives(shape):
    recording = read(odd.ELAPSED[shape])
    assert recording.channels == ("A", "B")
    assert_array_equal(recording.times, TIMES - TIMES[0])


@pytest.mark.parametrize("shape", odd.REPEATED_NAMES)
def test_a_repeated_name_is_told_apart_by_the_next_row(shape):
    text, *parts = odd.REPEATED_NAMES[shape]
    recording = read(text)
    assert all(part in name for part, name in zip(parts, recording.channels, strict=True))
    assert_array_equal(recording.values, VALUES)


def test_milliseconds_in_a_column_of_their_own_tell_rows_apart():
    rows = [f"2026/03/17 09:00:0{n // 5},{200 * (n % 5)},{n}" for n in range(20)]
    recording = read("\n".join(["Time,ms,A", *rows]))
    assert (recording.channels, recording.period) == (("A",), 0.2)


@pytest.mark.parametrize(
    ("head", "line", "channels"),
    [
        ("Time,Hour,ms,A", T + ",{t.hour},{n},{a}", ("Hour", "ms", "A")),
        ("Date,Hour,Min,Max", "{t:%F},{t.hour},{whole},{b}", ("Min", "Max")),
        ("Time,Air Quality,Q,Pump,Pump Q", T + ",{n},{a},{a},{b}", ("Air Quality", "Q", "Pump", "Pump Q")),
        ("Time,V,Q,state,Quality", T + ",{a},1,{b},{n}", ("V", "Q", "state", "Quality")),
        ("Site,North\nExported,2026-04-01\nWhen,rpm,Day", T + ",{a},{b}", ("rpm", "Day")),
        ("Time,kW\n,-", T + ",{a}", ("kW",)),
        ("Time,Pump,Pump Status", T + ",{a},on", ("Pump", "Pump Status")),
    ],
)
def test_a_channel_may_be_named_like_a_time_or_a_quality(head, line, channels):
    recording = read(table(head, line, range(0, ROWS, 2)))
    assert recording.channels == channels and np.isfinite(recording.values).all()
    assert_array_equal(recording.times, TIMES[::2])


@pytest.mark.parametrize(
    ("head", "cells", "options"),
    [
        ("p,q,r,s,u", "{t:%Y,%m,%d,%H,%M}", {"time_column": tuple("pqrsu")}),
        ("p,q,r,s,u", "{t:%Y,%m,%d,%H,%M}", {"time_column": "p,q,r,s,u"}),
        ("p,q", "{t:%R,%F}", {"time_column": ("q", "p")}),
        ("p,q", "{t:%F},{sod}", {"time_column": ("p", "q"), "time_format": "s"}),
        ("Date,Time", "{t:%F},{hhmm}", {"time_format": "%H%M"}),
        ("p,q,r", "{hhmm},{t:%j,%y}", {"time_column": tuple("rqp"), "time_format": "%y %j %H%M"}),
        ("Time", "{t:%H%M on %d|%m|%Y}", {"time_format": "%H%M on %d|%m|%Y"}),
        ("Date,Time", "{t:%d%m%y,%H-%M}", {"time_format": "%d%m%y %H-%M", "time_column": ("Date", "Time")}),
        ("Time", "{t:%Y-%d-%m %R}", {"time_format": "%Y-%d-%m %H:%M"}),
        ("Time (UTC+3)", "{t:%F %R}", {"timezone": "UTC"}),
    ],
)
def test_the_user_has_the_last_word_on_the_time(head, cells, options):
    recording = read(table(head + ",A,B", cells + ",{a},{b}"), ReadOptions(**options))
    assert recording.channels == ("A", "B")
    assert_array_equal(recording.times, TIMES)


@pytest.mark.parametrize(
    ("head", "cells", "named", "options", "period"),
    [
        ("Time", [f"{n}:{n % 2 * 30:02}" for n in range(20, 40)], "%M:%S", {"time_format": "%M:%S"}, None),
        ("Time", [36000 + n / 2 for n in range(9)], "--time-format s", {"time_format": "s"}, 0.5),
        ("Date,Time", [f"2026-03-17,{n}" for n in range(9)], "--time-format", {"time_format": "h"}, 3600),
        ("Date", [f"26/03/{n}" for n in range(13, 20)], "--date-order ymd", {"date_order": "ymd"}, 86400),
        (
            "Time",
            [f"day 76 at {n}" for n in range(9)],
            "--time-format",
            {"time_format": "day %j at %H"},
            3600,
        ),
    ],
)
def test_a_doubtful_time_is_refused_with_the_option_that_settles_it(head, cells, named, options, period):
    text = f"{head},A\n" + "".join(f"{cell},{row}.5\n" for row, cell in enumerate(cells))
    with pytest.raises(CusumError, match=named):
        read(text)
    recording = read(text, ReadOptions(**options))
    assert len(recording.values) == len(cells) and period in (None, recording.period)


def test_an_unlikely_year_gets_a_warning():
    recording = read("time,a\n" + "".join(f"{200_000_000 + 1000 * n},1\n" for n in range(5)))
    assert "1976" in warnings(recording)[0] and "--time-format" in warnings(recording)[0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("Time,A,B\n,°F,V", 'line 28, and there "A" is in "°F", not "°C"'),
        ("Zeit,Druck,Menge", "row 26 is another header"),
    ],
)
def test_a_second_header_that_changes_the_meaning_is_refused(second, message):
    with pytest.raises(CusumError, match=message):
        read(table("Time,A,B\n,°C,V", PLAIN, FIRST) + table(second, PLAIN, SECOND))


def test_a_second_header_may_add_a_channel():
    recording = read(table("Time,A", T + ",{a}", FIRST) + table("Time,B,A", odd.SWAPPED, SECOND))
    assert_array_equal(recording.values[:, 0], VALUES[:, 0])
    assert_array_equal(recording.values[:, 1], [np.nan] * 25 + list(VALUES[25:, 1]))
    assert '"B"' in warnings(recording)[0]


def test_joined_exports_of_two_machines_are_told_apart_by_their_titles():
    text = table("Logger,North\nTime,A,B", PLAIN) + table("Logger,South\nTime,A,B", odd.SWAPPED, ahead=0.01)
    with pytest.raises(CusumError, match=r'--where "\(title\)=Logger North"'):
        read(text)
    assert_array_equal(read(text, ReadOptions(where=(("(title)", "Logger North"),))).values, VALUES)


def two_series(head, line, labels, lag, levels=(0, 30), by_time=True, every=(1, 1)):
    """`lag` gives the seconds by which the second series comes after the first, in each row."""
    lags = np.broadcast_to(lag, ROWS).tolist()
    rows = [
        (
            moment + timedelta(seconds=lags[row] * second),
            labels[second],
            *(VALUES[row] + levels[second]).round(2),
        )
        for second in (0, 1)
        for row, moment in enumerate(odd.MOMENTS)
        if row % every[second] == 0
    ]
    lines = (line.format(t=t, s=s, a=a, b=b) for t, s, a, b in (sorted(rows) if by_time else rows))
    return "\n".join([head, *lines])


JITTER = np.random.default_rng(8).integers(1, 1799, ROWS)
CLOCKS = {
    "shared": {"lag": 0},
    "apart": {"lag": 19},
    "evenly apart": {"lag": 900},
    "at random": {"lag": JITTER},
    "sorted by series": {"lag": 19, "by_time": False},
    "at other rates": {"lag": 19, "every": (1, 5)},
}
LABELS = [("Entity Name", ("Chiller A", "Chiller B")), ("Wo", ("Nord", "Süd")), ("DeviceID", (101, 102))]


@pytest.mark.parametrize("clocks", CLOCKS)
@pytest.mark.parametrize(("column", "labels"), LABELS)
def test_two_machines_are_never_mixed(column, labels, clocks):
    text = two_series(f"Time,{column},A,B", T + ",{s},{a},{b}", labels, **CLOCKS[clocks])
    for asked in ({"hold": "auto"}, {"channels": ["A", "B"]}):
        with pytest.raises(CusumError, match=f'--where "{column}={labels[0]}"'):
            read(text, **asked)
    assert_array_equal(read(text, ReadOptions(where=((column, str(labels[0])),))).values, VALUES)
    assert read(text, ReadOptions(name_column="none")).channels[-2:] == ("A", "B")


@pytest.mark.parametrize("clocks", ["shared", "apart", "evenly apart"])
@pytest.mark.parametrize(("column", "labels"), LABELS)
def test_nor_are_two_that_read_alike(column, labels, clocks):
    with pytest.raises(CusumError, match="--where"):
        read(two_series(f"Time,{column},A,B", T + ",{s},{a},{b}", labels, levels=(0, 0), **CLOCKS[clocks]))


@pytest.mark.parametrize("clocks", CLOCKS)
@pytest.mark.parametrize(("column", "labels"), [*LABELS, ("Nr", (11, 12))])
def test_a_column_that_splits_one_column_of_readings_names_the_channels(column, labels, clocks):
    text = two_series(f"Time;{column};Present Value;Flags", T + ";{s};{a};0", labels, **CLOCKS[clocks])
    recording = read(text)
    assert recording.channels == tuple(map(str, labels))
    assert np.nanmax(recording.values[:, 0]) < 25 < np.nanmin(recording.values[:, 1])


def test_a_number_tells_machines_apart_in_a_long_table_too():
    text = two_series("time,id,tagname,value", T + ",{s},flow,{a}", (7, 8), 5)
    assert read(text).channels == ("7.flow", "8.flow")


def test_machines_that_follow_each_other_get_a_warning():
    text = table("Time,Device,A,B", T + ",p1,{a},{b}", FIRST) + table("", T + ",p2,{a},{b}", SECOND)
    assert '--where "Device=p1"' in warnings(read(text))[0]


@pytest.mark.parametrize("steps", [60, "random"])
@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("Compressor", np.resize(["RUN", "STOP"], 600)),
        ("Mode", np.resize(["fill", "mix", "drain"], 600)),
        ("heartbeat", np.resize([0, 1], 600)),
        ("Step", np.resize([1, 2, 3], 600)),
        ("Recipe name", np.repeat(["rye", "wheat", "rye"], 200)),
        ("Sensor 1", np.random.default_rng(9).integers(20, 24, 600)),
        ("Channel 2", np.random.default_rng(9).integers(20, 24, 600)),
        ("Fans", np.random.default_rng(9).integers(1, 4, 600)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_that_only_describes_the_rows_splits_nothing(column, labels, steps):
    random = np.random.default_rng(10)
    times = TIMES[0] + np.cumsum(random.integers(1, 120, 600) if steps == "random" else [steps] * 600)
    power = (10 * np.unique(labels, return_inverse=True)[1] + random.normal(size=600)).round(2)
    rows = "".join(f"{t:.0f},{label},{value}\n" for t, label, value in zip(times, labels, power, strict=True))
    recording = read(f"time,{column},power\n{rows}")
    assert_array_equal(recording.values[:, -1], power)


@pytest.mark.parametrize(
    ("head", "line", "good", "bad"),
    [
        ("A Value,A Quality,B Value,B Quality", "{a},{q},{b},{g}", "Good", "Bad"),
        ("A,B,A_quality,B_quality", "{a},{b},{q},{g}", "192", "0"),
        ("A.Q,A,B.Q,B", "{q},{a},{g},{b}", "0", "8"),
        ("A,Quality,B,Quality", "{a},{q},{b},{g}", "1", "0"),
        ("A,Status,B,Status", "{a},{q},{b},{g}", "OK", "Invalid"),
        ("A [°C],A Status,B [bar],B Status", "{a},{q},{b},{g}", "Good", "Uncertain: last usable"),
        ("A,Güte A,B,Güte B", "{a},{q},{b},{g}", "gut", "schlecht"),
        ("A,QC_A,B,QC_B", "{a},{q},{b},{g}", "", "M"),
        ("A,,B,", "{a},{q},{b},{g}", "Good", "Bad"),
        (",A,A,B,B\nTime,Value,Quality,Value,Quality", "{a},{q},{b},{g}", "Good", "Bad"),
    ],
)
def test_a_reading_is_missing_where_its_own_column_marks_it_bad(head, line, good, bad):
    def rows(which, mark):
        return table("", f"{T}," + line.replace("{q}", mark).replace("{g}", good), which)

    head = head if "\n" in head else f"Time,{head}"
    recording = read(f"{head}\n" + rows(range(4), good) + rows([4], bad) + rows(range(5, ROWS), good))
    expected = VALUES.copy()
    expected[4, 0] = np.nan
    assert_array_equal(recording.values, expected)


@pytest.mark.parametrize(
    ("name", "good", "bad", "missing"), [("Quality", "Good", "Bad", 2), ("Status", "OK", "ALARM", 0)]
)
def test_one_quality_judges_the_row_but_an_alarm_hides_nothing(name, good, bad, missing):
    text = table(f"Time,A,B,{name}", f"{PLAIN},{good}", range(59)) + table("", f"{PLAIN},{bad}", [59])
    assert np.isnan(read(text).values).sum() == missing


def test_a_loggers_message_is_no_header():
    recording = read(table("Time,A,B", PLAIN, range(2)) + table("Restart,battery,low", PLAIN, range(2, ROWS)))
    assert_array_equal(recording.values, VALUES)
    assert "Restart" in warnings(recording)[0]


def test_machines_that_take_turns_are_noticed_without_times_too():
    with pytest.raises(CusumError, match='--where "id=m0"'):
        read("id,a,b\n" + "".join(f"m{row % 2},{row},1\n" for row in range(20)))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table("Time (CST),A,B", PLAIN), "CST"),
        (table("Time,A,B\nweeks,V,V", "{n},{a},{b}"), '"weeks"'),
        (table("Time,A,", PLAIN), "column 3 has numbers but no name"),
        (table("Time,温度,流量", PLAIN).encode("gbk"), "--encoding"),
        (table("Time,Größe,Höhe", PLAIN).encode() + b"# \xe9", "a few bytes"),
    ],
    ids=range(5),
)
def test_what_the_header_leaves_in_doubt_gets_a_warning(text, doubt):
    assert doubt in warnings(read(text))[0]
