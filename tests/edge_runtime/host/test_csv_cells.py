import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from designer.recordings import read_recording
from edge_runtime.host.csv_cells import csv_line, original_text


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.text("a=+-@,;|\t\r\n '\"", max_size=8), min_size=1, max_size=3))
def test_no_cell_is_a_formula_at_any_separator_and_the_text_comes_back(names):
    line = csv_line(["time", *names])
    for separator in ",;\t| ":
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
            rows = csv.reader(io.StringIO(line, newline=""), delimiter=separator, quoting=quoting)
            starts = {cell.strip(' "')[:1] for row in rows for cell in row}
            assert starts.isdisjoint("=" if separator == " " else "=+-@")
    (cells,) = csv.reader(io.StringIO(line, newline=""))
    assert list(map(original_text, cells[1:])) == names


def test_a_recording_keeps_its_names(tmp_path):
    names = ("a;=4+4", "=1+1", "'@x", "Room - north", 'b,"-c', "d\t+e")
    rows = [csv_line([f"2026-03-01T10:00:0{row}Z", *[-row / 2] * len(names)]) for row in range(5)]
    (tmp_path / "a.csv").write_text(csv_line(["time", *names]) + "".join(rows))
    recording = read_recording(tmp_path / "a.csv")
    assert recording.channels == names and recording.values[3].tolist() == [-1.5] * len(names)
