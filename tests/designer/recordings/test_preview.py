from click.testing import CliRunner

from designer.cli import main
from tests.designer.recordings.odd_exports import table


def preview(tmp_path, text, *options):
    (tmp_path / "a.csv").write_text(text)
    return CliRunner().invoke(main, ["preview", str(tmp_path / "a.csv"), *options], catch_exceptions=False)


def test_it_shows_the_first_rows_as_they_are_understood(tmp_path):
    text = table("p;q;flow;bar", "{t:%d%m%y};{hhmm};{n},5;n/a").replace("n/a", "7", 1)
    options = "--time-column", "p", "--time-column", "q", "--time-format", "%d%m%y %H%M", "-n", "2"
    result = preview(tmp_path, text, *options)
    assert [line.split() for line in result.stdout.splitlines()] == [
        ["row", "time", "(UTC)", "flow", "bar"],
        ["1", "2026-03-17T09:00:00Z", "1.5", "7"],
        ["2", "2026-03-17T09:30:00Z", "2.5", "missing"],
    ]
    assert "60 samples, one every 30 min" in result.stderr


def test_many_channels_go_on_below(tmp_path):
    names = [f"channel{number}" for number in range(30)]
    shown = preview(tmp_path, table(",".join(names), ",".join(["{a}"] * 30))).stdout
    assert max(map(len, shown.splitlines())) <= 110 and set(names) <= set(shown.split())


def test_a_refused_file_is_shown_as_it_is_with_its_line_numbers(tmp_path):
    result = preview(tmp_path, "title \x1b[2J\na,a\n1,2\n")
    assert result.exit_code == 1 and "   2  a,a" in result.stderr and "\x1b" not in result.stderr
