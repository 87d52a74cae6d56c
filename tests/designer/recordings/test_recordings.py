"""Every export gives the clean file's samples, or a message with the option that settles it."""

import gzip
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from designer.recordings import ReadOptions, read_recording
from edge_runtime import CusumError
from edge_runtime.ingest.values import read_value
from tests.designer.recordings import exports
from tests.designer.recordings.exports import CHANNELS, SAME, TIMES, VALUES, read, wide

NAN = np.nan


@pytest.mark.parametrize("shape", SAME)
@pytest.mark.parametrize(
    "asked", [{"hold": "auto"}, {"channels": CHANNELS, "period": 10}], ids=["fit", "replay"]
)
def test_an_export_reads_as_the_clean_file(shape, asked):
    recording = read(SAME[shape](), **asked)
    assert (recording.channels, recording.period, recording.hold) == (CHANNELS, 10, None)
    assert_array_equal(recording.values, VALUES)
    assert_array_equal(recording.times, TIMES)
    assert_array_equal(recording.rows, range(1, 31))
    assert not [note for note in recording.notes if note.startswith("Warning")]


def test_it_says_what_it_understood():
    said = " ".join(read(SAME["excel csv"]()).notes)
    for fact in (
        "30 samples",
        "every 10 s",
        "2026-03-14T23:58:00Z",
        '"Zeit"',
        "day first",
        "UTC",
        "cp1252",
        "comma",
    ):
        assert fact in said


def test_without_times_every_row_is_a_sample():
    recording = read("a,b\n,\n1,2\n\n,\n1,2\n,\n")
    assert (recording.times, recording.period) == (None, None)
    assert_array_equal(recording.values, [[NAN, NAN], [1, 2], [NAN, NAN], [1, 2]])


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("1,2\n3,4\n", ("x1", "x2"), [[1, 2], [3, 4]]),
        ("  1.5   2\n  3    -4\n", ("x1", "x2"), [[1.5, 2], [3, -4]]),
        ("flow rate\n1,5\n2,25\n", ("flow rate",), [[1.5], [2.25]]),
        ('x\n1\n""\nnan\n2\n', ("x",), [[1], [NAN], [NAN], [2]]),
        ("Ts,run time\n20,1\n19,2\n21,3\n", ("Ts", "run time"), [[20, 1], [19, 2], [21, 3]]),
        ("time,1,2\n0,5,6\n1,7,8\n", ("1", "2"), [[5, 6], [7, 8]]),
        ("motor,note\nON,a\nfalse,b\nunavailable,c\n", ("motor",), [[1], [0], [NAN]]),
        ("a;b\n1.234;0,5\n2.345;1\n", ("a", "b"), [[1234, 0.5], [2345, 1]]),
        ("a;b\n1.234;5\n2.345;1\n", ("a", "b"), [[1.234, 5], [2.345, 1]]),
        ("a,b\n#DIV/0!,1\n2,3\n", ("a", "b"), [[NAN, 1], [2, 3]]),
        ("'=A1,'-x\n1,2\n", ("=A1", "-x"), [[1, 2]]),
        ("a,b\n12.5V,3 deg C\n0,4 deg C\n", ("a", "b"), [[12.5, 3], [0, 4]]),
        ("a,b\n1e999,#DIV/0!\n-inf,n/a\n1,2\n", ("a", "b"), [[NAN, NAN], [NAN, NAN], [1, 2]]),
    ],
)
def test_small_tables(text, channels, values):
    recording = read(text)
    assert recording.channels == channels
    assert_array_equal(recording.values, values)


@pytest.mark.parametrize(
    ("content", "named", "options", "first"),
    [
        ("time,a\n01/03/2026 10:00,1\n01/03/2026 10:01,2\n", "--date-order", {"date_order": "dmy"}, 1),
        ('a,b\n"1,234",5\n"2,345",6\n', "--decimal", {"decimal": "."}, 1234),
        ("a;b\n1.5;1\n1.5;1\n1.5;1\n2,5;1\n1,234;1\n", "--decimal", {"decimal": "."}, 1.5),
        ("power\n1.2 kW\n950 W\n980 W\n", "--unit", {"unit": ("W",)}, 1200),
        ("time,a\n2026-07-01 10:00 BST,1\n", "--timezone", {"timezone": "Europe/London"}, 1),
        ("time,a\nsoon,1\nlater,2\n", "--time-column", {"time_column": "none"}, 1),
        ("丂,a\n7,1\n".encode("gbk"), "--encoding", {"encoding": "gbk"}, 7),
        (exports.workbook("One", "Two"), "--sheet", {"sheet": "two"}, VALUES[0, 0]),
        ("time,id,a,b\n1,p,1,2\n1,q,3,4\n2,p,1,2\n2,q,3,4\n", "--where", {"where": (("id", "q"),)}, 3),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(content, named, options, first):
    with pytest.raises(CusumError, match=named):
        read(content)
    assert read(content, ReadOptions(**options)).values[0, 0] == first


@pytest.mark.parametrize(
    ("content", "asked", "message"),
    [
        ("", {}, "is empty"),
        ("time,a\n", {}, "no row of numbers"),
        ('{"a": 1}\n', {}, "not a table"),
        (b"\xd0\xcf\x11\xe0 old", {}, "Save it as plain xlsx"),
        (b"PAR1 cut off", {}, "Parquet file is damaged"),
        (gzip.compress(wide().encode())[:-20], {}, "cannot be unpacked"),
        (gzip.compress(bytes(1 << 20)) * 100, {}, "over the limit"),
        (exports.zipped("a.csv", "b.csv"), {}, "Give one table"),
        ("a,b\n1,2\n3,4,5\n", {}, 'row 2, "3,4,5", has 3 cells'),
        ('a,b\n1,2\n"3,4\n5,6\n', {}, "never closes"),
        ('a,b\n1,2\n3,"4\n5,6\n7,8\n', {}, "never closes"),
        ("a\n1.2 K\n950\n1.3 K\n", {}, "Export the data unformatted"),
        ("time,a\n1.77236E+12,1\n1.77236E+12,2\n", {}, "cut the times short"),
        ("a,a,b\n1,2,3\n", {}, '2 columns are called "a"'),
        (wide(), {"channels": ["flows"]}, 'no column "flows".*Did you mean "flow"'),
        ("ток\n1\n".encode("cp1251"), {"channels": ["ток"]}, 'no column "ток".*--encoding'),
        (wide(), {"ignore": ["curent"]}, 'Did you mean "current"'),
        (wide(), {"ignore": CHANNELS}, "no column of numbers is left"),
        ("a,b\n1,x\n2,y\n", {"channels": ["b"]}, "mostly text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused_with_the_cause(content, asked, message):
    with pytest.raises(CusumError, match=f"recording.csv: .*{message}"):
        read(content, **asked)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(CusumError, match="No such file"):
        read_recording(tmp_path / "none.csv")


@pytest.mark.parametrize(
    "options",
    [{"encoding": "hex"}, {"separator": "ab"}, {"decimal": "x"}, {"timezone": "Mars"}, {"rows": (5, 2)}],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(CusumError, match=f"--{next(iter(options))} cannot be"):
        ReadOptions(**options)


def test_damaged_rows_are_reported_and_the_others_keep_their_numbers():
    recording = read("time,a,b\n1,1,1\n2,about 2,2\n,3,3\n4,4\n5,5,5\n5,5,5\n6,6,6\n7,7")
    assert_array_equal(recording.rows, [1, 2, 4, 5, 7])
    assert_array_equal(recording.values, [[1, 1], [NAN, 2], [4, NAN], [5, 5], [6, 6]])
    for fact in (
        '"about 2" in row 2',
        "readable time.*row 3",
        "too few cells.*row 4",
        "repeats.*row 6",
        "cut off",
    ):
        assert re.search(fact, "\n".join(recording.notes))


def test_channels_are_found_in_other_spellings():
    recording = read(
        "FLOW RATE,Pressure (bar),sensor.amps\n1,2,3\n", channels=["amps", "flow_rate", "pressure"]
    )
    assert_array_equal(recording.values, [[3, 1, 2]])
    assert 'The column "FLOW RATE" is taken for the channel "flow_rate".' in recording.notes


def test_ignoring_a_column_that_only_other_recordings_have_is_a_warning():
    recording = read(wide(), ignore=["flow", "label"])
    assert recording.channels == CHANNELS[1:]
    assert 'Warning: there is no column "label" to --ignore.' in recording.notes


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({"rows": (11, 20)}, 11, 20),
        ({"rows": (None, 99), "start": "2026-03-15"}, 13, 30),
        ({"until": "15.03.2026 01:00", "timezone": "Europe/Berlin"}, 1, 12),
    ],
)
def test_a_part_keeps_its_row_numbers(options, first, last):
    recording = read(wide(), ReadOptions(**options))
    assert (recording.first_row, recording.rows[-1]) == (first, last)
    assert_array_equal(recording.values, VALUES[first - 1 : last])


def test_an_empty_part_is_refused_with_what_there_is():
    with pytest.raises(CusumError, match="rows 1 to 30, from 2026-03-14T23:58:00Z"):
        read(wide(), ReadOptions(rows=(31, None)))


TEXTS = [make() for name, make in SAME.items() if name not in ("xlsx", "gzip", "zip")]
PIECES = st.sampled_from([b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b":", b"9" * 30, b"", "٣".encode()])


@given(st.integers(0, len(TEXTS) - 1), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 40), PIECES)))
def test_a_damaged_export_is_read_or_refused_but_never_crashes(export, edits):
    content = TEXTS[export].encode() if isinstance(TEXTS[export], str) else TEXTS[export]
    for place, length, piece in edits:
        content = content[:place] + piece + content[place + length :]
    with suppress(CusumError):
        recording = read(content, hold="auto")
        assert recording.values.shape == (len(recording.rows), len(recording.channels))
        assert not np.isinf(recording.values).any()


@pytest.mark.parametrize("mark", ".,")
def test_a_column_reads_as_its_cells_would_in_live_messages(mark):
    cells = ["1.5", "-0.25", "+7", ".5", "5.", "1e3", "2.5E-3", " 3.25 ", "007", "nan", "-inf", "1e999", "on"]
    cells = [cell.replace(".", mark) for cell in cells]
    for some in (cells, cells[:7], cells[:7] + cells[8:12]):  # with and without what Arrow cannot convert
        live = [(read_value(cell) or (NAN,))[0] for cell in some]
        assert_array_equal(read("a;b\n" + "".join(f"{cell};1\n" for cell in some)).values[:, 0], live)
