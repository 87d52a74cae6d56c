"""Shared samples: what is downloaded, and what is kept."""

import time

import numpy as np

from designer.console.messages import Source
from designer.console.store import retention, samples
from designer.recordings import read_recording
from tests.designer.console.consoles import T0, batch, cleared, raised

PUMP = Source("gw", "pump")
CSV = f"/api/incidents/{raised(1000)['id']}/samples.csv"


def kept(bench):
    db = bench.store.samples.db
    parts = samples.parts(db, samples.stretch(db, PUMP, -np.inf, np.inf))
    return [round(time - T0) for part in parts for time in part.times]


def test_the_download_is_a_recording_around_the_incident(bench, tmp_path):
    channels = ("=cmd()", 'a,"b"', "time")
    bench.hear("gw/pump/samples", *(batch(first, 70, channels) for first in range(1, 2000, 70)))
    bench.hear("gw/pump/samples", batch(981, 70, channels), batch(1000, 30, channels))  # again, after a kill
    bench.hear("gw/other/samples", batch(1000, 10))
    bench.alarms(raised(1000), cleared(raised(1000), 1100))
    (tmp_path / "it.csv").write_text(text := bench.web.get(CSV).text)
    assert "'=cmd()" in text.splitlines()[0]
    recording = read_recording(tmp_path / "it.csv")
    assert tuple(recording.channels) == channels
    first, last = recording.values[[0, -1], 0]
    assert abs(first - 798) < 5 and abs(last - 1300) < 5
    assert recording.values[:, 0].tolist() == list(range(int(first), int(last) + 1))
    assert (recording.times - T0).tolist() == recording.values[:, 0].tolist()


def test_channels_are_matched_by_name_across_artifacts(bench):
    bench.hear("gw/pump/samples", batch(995, 3, ("pressure", "old")), batch(998, 5), batch(1003, 5))
    bench.alarms(raised(1000))
    lines = bench.web.get(CSV).text.splitlines()
    assert [line.partition(",")[2] for line in (lines[0], lines[1], lines[4])] == [
        "flow,pressure",
        ",995.0",
        "998.0,998.1",
    ]


def test_without_samples_the_remedy_is_given(bench):
    bench.alarms(raised(1000))
    assert "share_samples" in bench.web.get(CSV).json["error"]
    assert "share_samples" in bench.page("/incidents/1")
    bench.hear("gw/pump/samples", batch(1, 5))
    assert "of that time" in bench.web.get(CSV).json["error"]


def test_a_long_incident_shows_its_beginning_and_its_end(bench):
    bench.hear("gw/pump/samples", *(batch(first, 500) for first in range(1, 9000, 500)))
    bench.alarms(raised(1000))
    assert "The latest" in bench.page("/incidents/1")
    bench.alarms(cleared(raised(1000), 8000))
    assert bench.page("/incidents/1").count("chart-close-view") == 2


def test_the_oldest_go_first_but_not_those_of_an_incident(bench):
    bench.hear("gw/pump/samples", *(batch(first, 100) for first in range(1, 20_000, 100)))
    bench.alarms(raised(1000), cleared(raised(1000), 4000))
    db = bench.store.samples.db
    room = samples.size(db) // 2
    while retention.trim_samples(bench.store, 0, room):
        pass
    assert 0.9 * room < samples.size(db) <= room
    assert {*range(800, 4200), *range(16_000, 20_001)} <= set(kept(bench))
    assert not {1, 6000} & set(kept(bench))
    while retention.trim_samples(bench.store, 0, room // 5):  # those of incidents get only half of the room
        pass
    assert samples.size(db) <= room // 5 and 20_000 in kept(bench) and 800 not in kept(bench)
    retention.trim_samples(bench.store, time.time() + 1, room)
    assert kept(bench) == []
    assert not retention.trim_samples(bench.store, 0, 1)  # less than the empty file takes
