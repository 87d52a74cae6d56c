"""Senders that are silent or slow while their machine rests, and waits that are something else."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from designer.compile import compile_spec
from designer.fit import fit
from designer.recordings import ReadOptions
from designer.refit import refit
from designer.replay import replay
from designer.report import report
from designer.report.zoom import zoom
from edge_runtime import Monitor
from edge_runtime.times import rfc3339
from tests.designer.recordings.exports import read
from tests.simulation import START, Simulation


@dataclass(frozen=True)
class Sender:
    """A machine and its sender. Lengths are in periods."""

    slow: int | None = None  # from row to row at rest; None for a sender that is silent
    run: int = 20
    rest: int = 40
    period: float = 10
    level: float = 0
    standby_noise: float = 0
    run_noise: float = 6
    jitter: float = 0

    def rows(self, rests=(1,) * 12, seed=0):
        """A run before each of `rests`, which are multiples of the usual one, and a run after the last."""
        random, ticks, power, tick = np.random.default_rng(seed), [], [], 0
        for multiple in (*rests, 0):
            run, rest = (round(n * random.uniform(0.9, 1.1)) for n in (self.run, self.rest * multiple))
            resting = range(tick + run, tick + run + rest, self.slow or rest or 1)
            ticks += [*range(tick, tick + run), *resting]
            power += [*random.normal(600, self.run_noise, run)]
            power += [*random.normal(self.level, self.standby_noise, len(resting))]
            tick += run + rest
        times = START + self.period * (ticks + random.uniform(-self.jitter, self.jitter, len(ticks)))
        temp = random.normal(20, 1, len(ticks))
        return pd.DataFrame({"time": times.round(3), "temp": temp.round(2), "power": np.round(power, 1)})


SENDERS = {
    "on change": Sender(),
    "long runs": Sender(run=400, rest=90),
    "runs as brief as a wake": Sender(run=10, rest=400),
    "heartbeat": Sender(slow=25),
    "a third of the rate": Sender(slow=3),
    "like wakes": Sender(slow=12, run=30, rest=180, period=20),
    "most rows at rest": Sender(slow=6, run=8, rest=600),
    "200 times slower": Sender(slow=200, run=60, rest=1000, period=1),
    "standby": Sender(slow=10, rest=100, level=3.2, standby_noise=0.3),
    "rests high": Sender(slow=10, rest=100, level=900, standby_noise=2),
    "jitter": Sender(slow=10, rest=100, jitter=0.1),
}


def wide(rows):
    return rows.to_csv(index=False)


def long(rows):
    return rows.melt("time", var_name="tag").to_csv(index=False)


def again(text, fitted, *options):
    """As `replay` and `refit` read it."""
    return read(text, *options, channels=fitted.channels, period=fitted.period, hold=fitted.hold)


def warnings(recording):
    return " ".join(note for note in recording.notes if note.startswith("Warning"))


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("sender", SENDERS.values(), ids=SENDERS)
def test_rests_are_filled_with_the_last_reading(sender, shape):
    rows = sender.rows()
    recording, silence = read(shape(rows), hold="auto"), rows.time.diff().max()
    assert recording.period == sender.period and not warnings(recording)
    assert all(4 * silence <= hold <= 4 * silence + sender.period for hold in recording.hold)
    steps = np.diff(recording.times) / sender.period
    assert (steps > 0.7).all() and (steps < 2).all() if sender.jitter else (steps == 1).all()
    latest = np.searchsorted(rows.time, recording.times + 1e-4) - 1
    assert_array_equal(recording.values, rows[list(recording.channels)].to_numpy()[latest])
    assert_array_equal(recording.rows, 1 + (latest if shape is wide else np.arange(len(latest))))
    replayed = again(shape(rows), recording)
    assert replayed.period == sender.period
    assert_array_equal(replayed.values, recording.values)
    assert_array_equal(replayed.times, recording.times)


def test_a_sender_may_skip_the_equal_readings_of_a_run_too():
    rows = Sender(run=400, run_noise=0.1).rows()[["time", "power"]]
    recording = read(wide(rows[rows.power.diff() != 0]), hold="auto")
    assert recording.period == 10 and (np.diff(recording.times) == 10).all()


def test_seconds_that_a_spreadsheet_dropped_are_put_back_first():
    rows = Sender(slow=60, run=120, rest=600).rows()
    recording = read(wide(rows.assign(time=rows.time // 60 * 60)), hold="auto")
    assert recording.period == 10 and np.diff(recording.times).max() < 20
    assert np.count_nonzero(recording.values[:, 1]) == pytest.approx(np.count_nonzero(rows.power), rel=0.03)


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("running", [True, False])
@pytest.mark.parametrize("sender", ["on change", "like wakes"])
def test_an_outage_does_not_lengthen_the_hold(sender, running, shape):
    rows = SENDERS[sender].rows()
    whole = read(shape(rows), hold="auto")
    last = np.flatnonzero((rows.power > 0) == running)[5]
    rows.loc[last + 1 :, "time"] += 86400
    recording = read(shape(rows), hold="auto")
    assert recording.period == whole.period and recording.hold == pytest.approx(whole.hold, rel=0.1)
    assert np.diff(recording.times).max() >= 86400 - whole.hold[0]
    assert f"1 outage, first from {rfc3339(rows.time[last])}" in warnings(recording)


def test_a_weekend_among_nights_is_a_rest_however_many_samples_it_makes():
    rows = Sender(rest=16_000, period=1).rows([1, 1, 7.5, 1])[["time", "power"]]
    recording = read(wide(rows), hold="auto")
    assert rows.time.diff().max() > 100_000 and (np.diff(recording.times) == 1).all()


MINUTES = np.arange(10 * 1440)
BY_DAY = (MINUTES % 1440 > 360) & (MINUTES % 1440 < 1080)
CHANCE = np.random.default_rng(1).random(len(MINUTES))
OTHER_WAITS = {
    "outages at rest": ~np.isin(MINUTES // 60, [9, 30, 77, 120, 150, 200]) | (MINUTES % 60 < 30),
    "nights left out": BY_DAY,
    "hourly, by day": BY_DAY & (MINUTES % 60 == 0),
    "a third lost": CHANCE > 0.3,
    "most lost": CHANCE > 0.7,
    "slower from some day on": (MINUTES < 5000) | (MINUTES % 10 == 0),
}


@pytest.mark.parametrize("kept", OTHER_WAITS.values(), ids=OTHER_WAITS)
def test_waits_that_do_not_go_with_a_value_are_not_filled(kept):
    random = np.random.default_rng(2)
    columns = {
        "time": START + 60 * MINUTES,
        "fridge": (MINUTES % 60 < 20) * random.normal(80, 2, len(MINUTES)),
        "sun": np.sin((MINUTES % 1440 - 360) / 720 * np.pi).clip(0),
        "daily energy": MINUTES % 1440 * 0.3,
        "drift": random.normal(size=len(MINUTES)).cumsum(),
    }
    rows = pd.DataFrame(columns).round(3)[kept]
    recording = read(wide(rows), hold="auto")
    assert recording.hold is None
    assert_array_equal(recording.times, rows.time)


def test_a_steady_channel_of_a_long_table_needs_no_hold():
    power = Sender().rows()[["time", "power"]]
    times = np.arange(START, power.time.max(), 10)
    steady = pd.DataFrame({"time": times, "temp": np.random.default_rng(3).normal(size=len(times))})
    recording = read(long(power) + long(steady).partition("\n")[2], hold="auto")
    assert recording.period == 10 and recording.hold[0] >= 1600 and recording.hold[1] == 0


def test_a_part_is_picked_by_the_rows_of_the_file():
    rows = Sender().rows()
    rest = int(np.flatnonzero(rows.power == 0)[1])
    part = read(wide(rows), ReadOptions(rows=(5, rest + 1)), hold="auto")
    assert (part.first_row, part.rows[-1]) == (5, rest + 1)
    assert (part.times[0], part.times[-1]) == (rows.time[4], rows.time[rest + 1] - 10)


def test_an_artifact_without_holds_gets_the_rows_and_a_warning():
    rows = SENDERS["like wakes"].rows()
    recording = read(wide(rows), channels=["power"], period=20)
    assert_array_equal(recording.times, rows.time)
    assert 'readings of "power" come on change or seldom' in warnings(recording)


def test_a_short_recording_has_the_period_of_its_runs_but_a_slower_export_has_its_own():
    sender = SENDERS["most rows at rest"]
    fitted = read(wide(sender.rows()), hold="auto")
    assert again(wide(sender.rows([1])), fitted).period == 10
    assert again(wide(replace(sender, period=60, run=200).rows([])), fitted).period == 60


@pytest.fixture(scope="module")
def pump(tmp_path_factory):
    """A folder with a healthy recording, its spec, and a live recording with a very long rest."""
    folder = tmp_path_factory.mktemp("pump")
    (folder / "healthy.csv").write_text(wide(Sender().rows([1] * 40)))
    (folder / "live.csv").write_text(wide(Sender().rows([1, 1, 30, 1, 1], seed=1)))
    fit([folder / "healthy.csv"], folder / "pump.toml", every="1d")
    return folder, compile_spec(folder / "pump.toml").artifact


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("sender", [Sender(), Sender(slow=3), Sender(slow=10, jitter=0.1)], ids=str)
def test_the_service_makes_the_same_samples(pump, sender, stamped, tmp_path, monkeypatch):
    artifact, rows = pump[1], sender.rows([1, 1, 8, 1], seed=2)
    rows.loc[[7, 8, 30], "temp"] = np.nan
    (tmp_path / "live.csv").write_text(wide(rows))
    recording, seen, update = replay(artifact, tmp_path / "live.csv").recording, [], Monitor.update

    def spy(monitor, values, time=None):
        seen.append([time, *values])
        return update(monitor, values, time)

    monkeypatch.setattr(Monitor, "update", spy)
    service = Simulation(tmp_path / "service", monkeypatch, artifact)
    for _, row in rows.iterrows():
        service.wait(max(row.time - service.now, 0))
        service.now = row.time
        service.send(row.dropna().drop([] if stamped else "time").to_dict(), every=0)
    assert_allclose(seen, np.column_stack([recording.times, recording.values]), rtol=0, atol=1e-4)


def test_an_alarm_within_a_silence_has_the_row_that_is_held(pump):
    folder, artifact = pump
    rows, result = pd.read_csv(folder / "live.csv"), replay(artifact, folder / "live.csv")
    last = int(rows.time.diff().idxmax())  # from 1, the row before the long rest
    raised = result.events[0]
    assert raised.sample == last and rows.time[last - 1] + 400 < raised.time < rows.time[last]
    assert result.recording.times[result.recording.place(raised.sample, raised.time)] == raised.time
    before = zoom(result, ReadOptions(until=rfc3339(raised.time)))
    assert not before.events and len(before.nearness) == len(before.recording.values)
    assert zoom(result, ReadOptions(rows=(last, last))).events[0] == raised


def test_the_report_marks_that_alarm_at_its_time(pump, tmp_path):
    folder, artifact = pump
    result = replay(artifact, folder / "live.csv")
    report(compile_spec(folder / "pump.toml"), tmp_path / "report.html", data=folder / "live.csv")
    band = rf'chart-{result.events[0].severity}" d="M(\d+)'
    starts = re.findall(band, (tmp_path / "report.html").read_text())
    share = np.interp(result.events[0].time, result.recording.times[[0, -1]], [0, 1000])
    assert int(starts[-1]) == pytest.approx(share, abs=3)


def test_refit_keeps_the_holds(pump, tmp_path):
    folder, artifact = pump
    (tmp_path / "more.csv").write_text(wide(Sender().rows(seed=3)))
    refit(folder / "pump.toml", add=[tmp_path / "more.csv"], output=tmp_path / "next.toml")
    assert compile_spec(tmp_path / "next.toml").artifact.hold == artifact.hold
