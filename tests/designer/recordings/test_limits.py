"""Small files that stand for large ones are refused. benchmarks/recording_limits.py has them at full size."""

import bz2
import gzip

import pytest

from benchmarks.recording_limits import long_text, parquet, sheet_rows, table, workbook
from edge_runtime import CusumError
from tests.designer.recordings.exports import read

FILES = {
    "line 1 is over the limit of 1 MiB": lambda: b"1," * 600_000,
    "line 12 is over the limit of 1 MiB": lambda: table(10) + b"7" * 1_100_000 + b"\n1,2,3\n",
    "JSON, not a table": lambda: b"[" + b"[1, 2]," * 200_000 + b"[1, 2]]",
    "is JSON": lambda: b"[1.5, 2.5, 3.5]",
    "10,002 columns, over the limit": lambda: table(2, 10_001),
    "rows have another number of cells": lambda: table(100) + b"1,2\n" * 500_001,
    "over 200 different headers": lambda: b"".join(b"time,c%d\n1,2\n2,3\n" % n for n in range(202)),
    "100 times its packed size": lambda: gzip.compress(b"1,2\n" * 250_000) * 5000,
    "its packed size": lambda: bz2.compress(b"1" * 1_000_000, 1) * 5000,
    "packed size": lambda: parquet(lambda pa: {"a": pa.repeat(1.5, 1_000_000)}, 5),
    "over the limit of 1 GiB": lambda: parquet(long_text, 1),
    "1,048,576 rows": lambda: workbook([sheet_rows(range(1, 1_050_000), b'<row r="%d"/>')]),
    "20,000,000 cells": lambda: workbook(
        [sheet_rows(range(1, 400)), sheet_rows(range(400, 2000), b'<row><c r="XFD%d"><v>1</v></c></row>')]
    ),
}


@pytest.mark.parametrize("message", FILES)
def test_a_file_past_a_limit_is_refused_with_that_limit(message):
    with pytest.raises(CusumError, match=message):
        read(FILES[message]())


def test_a_large_table_may_leave_off_its_last_column():
    recording = read(table(70_000).replace(b"c1\n", b"c1,event\n", 1) + b"1772429200,1.5,2.5,stop\n")
    assert recording.values.shape == (70_001, 2) and recording.values[-1].tolist() == [1.5, 2.5]
