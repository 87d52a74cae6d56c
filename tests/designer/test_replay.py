import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from designer.cli import main
from designer.replay import replay, tally
from edge_runtime import Monitor
from edge_runtime.artifact.file import load, save
from edge_runtime.artifact.model import Condition
from tests import plants
from tests.designer.designs import rising, step
from tests.schemas import VALIDATORS

CHANNELS = ["flow", "pressure"]


@pytest.fixture
def run(tmp_path):
    save(rising(CHANNELS), tmp_path / "pump.cusum")

    def run(*arguments, **recording):
        path = step(tmp_path / "pump.csv", **{"channels": CHANNELS} | recording)
        return CliRunner().invoke(main, ["replay", str(tmp_path / "pump.cusum"), str(path), *arguments])

    return run


def events(result):
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_json_is_the_alarm_events_and_nothing_else(run):
    result = run("--json")
    raised, cleared = events(result)
    assert raised.pop("id") != cleared["id"]
    assert raised == {
        "event": "raised", "device": "replay", "stream": "pump", "artifact": "pump", "change": "flow up",
        "channels": ["flow"], "sample": 43, "time": "2026-03-01T10:00:42Z", "onset_sample": 41,
        "onset_time": "2026-03-01T10:00:40Z", "statistic": 12.0, "threshold": 12.0,
        "summary": ("flow up: flow is 3, "
        "where 0 is expected"), "readings": {"flow": {"value": 3.0, "expected": 0.0}},
        "severity": "major", "grades": {"flow": 2},
    }  # fmt: skip
    assert (cleared["event"], cleared["sample"]) == ("cleared", 66)
    assert "100 samples, one every 1 s" in result.stderr and "Warning" not in result.stderr


def test_restart_raises_again_and_never_clears(run):
    found = [(event["event"], event["sample"]) for event in events(run("--json", "--restart"))]
    assert found == [("raised", sample) for sample in range(43, 61, 3)]


def test_sample_is_the_data_row_also_of_a_part(run):
    raised, cleared = events(run("--json", "--rows", "46:", period=None))
    assert (raised["sample"], raised["onset_sample"], raised["time"], cleared["sample"]) == (48, 46, None, 66)


def test_the_table_is_for_people(run):
    assert run().stdout.splitlines() == [
        "Event    Sample  Time                  Severity  Onset  Change   Channels  What",
        "raised   43      2026-03-01T10:00:42Z  major     41     flow up  flow      "
        "flow up: flow is 3, where 0 is expected",
        "cleared  66      2026-03-01T10:01:05Z",
        "1 major incident in 100 samples.",
    ]
    assert "still open" in run("--rows", ":50").stdout
    assert (
        run("--rows", ":42").stdout == "No alarm in 42 samples. The statistic reached 67% of its threshold.\n"
    )


@pytest.fixture
def worn(tmp_path):
    """Replays a flow that is a little low, then far too low, a little low again, and at last normal."""
    save(plants.fitted(plants.steady(0), major={"flow": 8}).artifact, tmp_path / "pump.cusum")
    table = plants.moved(plants.moved(plants.steady(1, 1000), 100, 700, flow=-2), 300, 500, flow=-20)
    files = [str(tmp_path / "pump.cusum"), str(plants.write(tmp_path / "worn.csv", table))]
    return lambda *arguments: CliRunner().invoke(main, ["replay", *files, *arguments])


def test_alarms_that_supersede_one_another_read_as_one_incident(worn):
    _, *rows, total = worn().stdout.splitlines()
    assert [row.split()[0] for row in rows] == ["raised", *["changed"] * (len(rows) - 2), "cleared"]
    assert [rows[k].split()[3] for k in (0, 1, -2)] == ["minor", "major", "minor"]
    assert "No longer major: flow" in rows[-2] and total == "1 major incident in 1,000 samples."
    assert worn("--rows", ":250").stdout.endswith(
        "1 minor incident in 250 samples. The last is still open at the end.\n"
    )


def test_in_json_each_alarm_names_the_one_that_it_follows(worn):
    found = events(worn("--json"))
    for event in found:
        VALIDATORS["alarm"].validate(event)
    raised, cleared = found[::2], found[1::2]
    assert [event.get("follows") for event in raised] == [None, *(event["id"] for event in raised[:-1])]
    assert [event["severity"] for event in cleared] == [event["severity"] for event in raised]


def test_a_recording_that_ends_between_two_alarms_leaves_the_incident_open(worn):
    handover = next(event["sample"] for event in events(worn("--json")) if event.get("superseded"))
    output = worn("--rows", f":{handover}").stdout
    assert "cleared" not in output and "still open" in output


def test_incidents_are_counted_by_severity(tmp_path):
    result = replay(rising(CHANNELS), step(tmp_path / "a.csv", CHANNELS))
    minor = tuple(replace(event, severity="minor") for event in result.events)
    stories = replace(result, events=(*minor, *result.events, *minor)).stories()
    assert (tally(stories), tally([])) == ("1 major and 2 minor incidents", "no incident")


def test_the_note_on_unfamiliar_rows_is_true_of_format_3(tmp_path):
    table = plants.pump(1, 400, speeds=(58, 60))
    path = plants.write(tmp_path / "a.csv", plants.moved(table, 300, flow=-40))
    result = replay(plants.shared(plants.pump).artifact, path)
    assert "only larger changes are found there" in result.notes[-1] and result.unfamiliar.all()
    assert result.events[0].channels == ["flow"] and result.events[0].sample > 300


def test_the_note_on_unfamiliar_rows_is_true_of_format_2(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures/v2"
    artifact = load(stored / "pump.cusum")
    table = pd.DataFrame(np.loadtxt(stored / "samples.csv", delimiter=",")[:100], columns=artifact.channels)
    table.assign(speed=table.speed + 50, time=plants.START + table.index).to_csv(
        tmp_path / "a.csv", index=False
    )
    result = replay(artifact, tmp_path / "a.csv")
    assert "What depends on them is not watched there" in result.notes[-1]
    assert result.unfamiliar.all() and not result.events


def test_another_period_gets_a_warning(run):
    assert "a sample every 60 s, but the artifact's sample_period is 1 s" in run(period=60).stderr


@pytest.mark.parametrize("seconds", [0.1, 60])
def test_another_period_gets_a_warning_in_a_long_table_too(tmp_path, seconds):
    rows = [f"{1772359200 + seconds * row},{name},{row}" for row in range(50) for name in CHANNELS]
    (tmp_path / "long.csv").write_text("\n".join(["time,tag,value", *rows]))
    assert "sample_period is 1 s" in replay(rising(CHANNELS), tmp_path / "long.csv").notes[-1]


def test_a_channel_that_is_always_missing_is_named_and_the_others_go_on(tmp_path):
    (tmp_path / "pump.csv").write_text("flow,pressure\n" + "3,\n" * 5)
    result = replay(rising(CHANNELS), tmp_path / "pump.csv")
    assert '"pressure" is always missing' in result.notes[-1]
    assert [event.sample for event in result.events] == [3]


def test_a_condition_that_is_never_met_gets_a_warning(tmp_path):
    result = replay(
        rising(CHANNELS, condition=Condition("pressure", 1.0)), step(tmp_path / "a.csv", CHANNELS)
    )
    assert "never met" in result.notes[-1] and not result.events


def test_a_long_recording_gives_the_events_of_one_unbroken_run(tmp_path):
    path = step(tmp_path / "a.parquet", CHANNELS, 120_000, slice(49_998, 100_001), noise=1.0)
    result = replay(rising(CHANNELS), path)
    expected = Monitor(result.artifact).update_many(result.recording.values, result.recording.times)
    assert [(e.event, e.sample, e.time) for e in result.events] == [
        (e.event, e.sample, e.time) for e in expected
    ]
    assert expected


@pytest.mark.parametrize(
    ("arguments", "recording", "message"),
    [
        ([], {"channels": ["flow", "presure"]}, 'no column "pressure"'),
        (["--rows", "ten"], {}, "FIRST:LAST"),
        (["--period", "5"], {}, "not a duration"),
        (["--where", "p1"], {}, "COLUMN=VALUE"),
        (["--from", "noon"], {}, "is not a time"),
        (["--timezone", "Berlin"], {}, "Europe/Berlin"),
    ],
)
def test_a_mistake_gets_one_message(run, arguments, recording, message):
    result = run(*arguments, **recording)
    assert isinstance(result.exception, SystemExit) and result.exit_code
    assert message in result.stderr and not result.stdout
