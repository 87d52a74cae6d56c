import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

from designer.cli import main
from designer.design import Curve
from designer.report import axes, report
from designer.report.delays import _as_promised
from tests.designer.designs import EPOCH, design, rising, step

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = [
    '<script>document.title="owned"</script>',
    '"><img src=x onerror="document.title=\'owned\'">',
    "</title></svg><b>cost $\\frac{ in $ & {{ 7 * 7 }} 温度",
]

# Looks at the page from outside, since the page itself allows no script.
PROBE = """<iframe src="report.html" width="1100" height="900"></iframe><pre id="seen"></pre><script>
onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  seen.textContent = JSON.stringify({
    title: page.title, text: page.body.innerText, intruders: all("script, img, b").length,
    lines: all("path.chart-line").map((line) => line.getBoundingClientRect().width),
    expected: all("path.chart-expected").map((line) => line.textContent),
    bands: all("path.chart-major").map((band) => [band.getBBox().x, band.getBBox().width]),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""


def page(tmp_path, artifact, data=None):
    report(design(artifact), tmp_path / "report.html", data=data)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def words(source):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", source, flags=re.DOTALL)).split())


def in_chromium(folder):
    (folder / "probe.html").write_text(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update allow-file-access-from-files dump-dom"
    flags += " no-sandbox" if os.geteuid() == 0 else ""
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    dom = subprocess.run([*command, (folder / "probe.html").as_uri()], capture_output=True, timeout=90).stdout
    return json.loads(html.unescape(re.search(r'id="seen">(.*?)</pre>', dom.decode(), re.DOTALL)[1]))


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_browser_draws_the_charts_and_shows_markup_as_text(tmp_path):
    page(tmp_path, rising(HOSTILE, name=HOSTILE[2]), step(tmp_path / "<b>.csv", HOSTILE))
    seen = in_chromium(tmp_path)
    assert seen["title"] == f"{HOSTILE[2]}: change detection report"
    assert seen["intruders"] == 0 and seen["overflow"] == 0
    assert all(name in seen["text"] for name in [*HOSTILE, "<b>.csv"])
    assert len(seen["lines"]) == len(seen["expected"]) + 1 + 3 + 3 + 2 * 3 and min(seen["lines"]) > 300
    np.testing.assert_allclose(seen["bands"], [[1000 * 42 / 99, 1000 * 23 / 99]] * 7, atol=1.5)


def test_the_page_states_the_promise_and_needs_no_other_file(tmp_path):
    source = page(tmp_path, rising(["flow"]))
    for phrase in (
        "one in 30 days", "Proven, if", "Samples are independent.", "flow is coarse.", "flow up by 2 7 s",
        "takes 36% as long", "add about 16%", "Delay against size of change",
        "Delay against false-alarm interval",
    ):  # fmt: skip
        assert phrase in words(source)
    assert "Incidents" not in source and not re.search(r"src=|href=|url\(|@import|://", source)


def test_without_a_period_or_times_everything_counts_samples(tmp_path):
    text = words(page(tmp_path, rising(["flow"], None), step(tmp_path / "a.csv", ["flow"], period=None)))
    assert "one in 2,592,000 samples" in text and "raised at sample 43, cleared after 23 samples" in text
    assert "began at about sample 41." in text


def test_a_large_recording_is_thinned_without_losing_a_spike(tmp_path):
    data = step(tmp_path / "a.parquet", ["flow", "b"], 400_000, slice(100_000, 100_001), noise=0.2)
    source = page(tmp_path, rising(["flow", "b"]), data)
    path = re.findall(r'd="([^"]*)"><title>flow<', source)[-1].replace("l0 0L", " ")
    points = np.array(re.findall(r"\d+", path), int).reshape(-1, 2)
    assert len(source) < 100_000 and points[points[:, 1].argmin(), 0] == 250


def test_of_very_many_channels_the_ones_that_moved_are_drawn(tmp_path):
    channels = [f"x{number}" for number in range(200)]
    source = page(tmp_path, rising(channels[::-1]), step(tmp_path / "a.csv", channels))
    assert "<title>x0</title>" in source and "64 channels are drawn" in source
    assert source.count("chart-line chart-reading") == 4 + 64 and "190 more changes" in source
    assert source.index("<title>x0</title>") < source.index("<summary>56 more channels")


def test_with_several_changes_each_curve_meets_the_promise_at_its_stated_delay():
    shared = Curve("Of one detector among three", (300, 3000, 30000), (6, 8, 10))
    assert _as_promised(shared, 8, 1000).x == pytest.approx((100, 1000, 10000))


@pytest.mark.parametrize(
    "rows",
    [
        [f"{EPOCH},1,"],
        [f"{EPOCH},1e308,5", f"{EPOCH},-1e308,5"],
        ["1970-01-01T00:00:05Z,0,0", "2026-03-01T10:00:00Z,1e-12,0", "2026-03-01T10:00:01Z,0,0"],
        [f"{EPOCH + row / 1000},{101325 + row / 1e6},1" for row in range(1500)],
    ],
    ids=["one row", "huge", "1970", "fine"],
)
def test_odd_recordings_are_drawn(tmp_path, rows):
    (tmp_path / "a.csv").write_text("\n".join(["time,a,b", *rows]))
    source = page(tmp_path, rising(["a", "b"]), tmp_path / "a.csv")
    assert re.search(r'd="M[-\d lLM]+"><title>a<', source) and not re.search(r"\b(nan|inf)\b", source)


def test_ticks_are_round_and_distinct():
    assert [label for _, label in axes.linear(101325.0, 101325.5, 3).ticks] == [
        "101,325.0",
        "101,325.2",
        "101,325.4",
    ]
    assert [label for _, label in axes.samples(4, 70, 1.0).ticks] == ["5 s", "10 s", "30 s", "1 min"]
    assert axes.samples(1, 1e6, None).ticks[3] == (50.0, "1,000")


def test_the_command_goes_from_a_spec_to_a_page(tmp_path):
    spec, output = tmp_path / "pump.toml", tmp_path / "report.html"
    spec.write_text(
        'name = "pump"\nchannels = ["flow"]\nsample_period = "1s"\n[false_alarms]\nevery = "7d"\n'
        '[normal]\nmean = 0\ncovariance = 1\n[[change]]\nname = "rise"\nmean = { set = "box", lower = 2 }\n'
    )
    arguments = ["report", str(spec), "--data", str(step(tmp_path / "a.csv", ["flow"])), "-o"]
    assert (
        CliRunner().invoke(main, [*arguments, str(output)]).stdout
        == f"Wrote {output}, with 1 major incident.\n"
    )
    assert "one in 7 days" in words(output.read_text(encoding="utf-8"))
    for wrong, remedy in ((["pump.cusum"], ".toml file"), ([str(spec), "--rows", ":9"], "--data")):
        assert remedy in CliRunner().invoke(main, ["report", *wrong, "-o", str(output)]).stderr
    assert "replace its own input" in CliRunner().invoke(main, [*arguments, str(spec)]).stderr
