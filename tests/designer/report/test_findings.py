from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from designer.compile import compile_spec
from designer.demo.messages import messages, write_recording
from designer.design import Sensitivity
from designer.fit import fit
from designer.recordings import ReadOptions
from designer.replay import replay
from designer.report import page, report
from designer.report.history import history, unwrapped
from designer.report.incidents import incidents
from edge_runtime import CusumError
from tests import plants
from tests.designer.designs import design, rising, step
from tests.designer.report.test_report import words


@pytest.fixture
def shown(tmp_path):
    def shown(design, data=None, **options):
        report(design, tmp_path / "report.html", data=data, options=ReadOptions(**options))
        return words((tmp_path / "report.html").read_text(encoding="utf-8"))

    return shown


def test_an_incident_has_its_sentence_its_readings_and_local_times(tmp_path, shown):
    artifact, data = rising(["flow"]), step(tmp_path / "a.csv", ["flow"])
    text = shown(design(artifact), data, timezone="Europe/Berlin")
    assert f"{replay(artifact, data).events[0].summary} No. 1, raised at 2026-03-01 11:00:42" in text
    assert (
        "Reading Expected flow 3.00" in text and "(CET)" in text and "UTC" not in text[: text.index("(CET)")]
    )


@pytest.mark.parametrize("zoom", [{"start": "2026-03-01T10:10:30Z"}, {"rows": (631, 680)}])
def test_zooming_into_a_fault_keeps_its_alarm(tmp_path, zoom):
    fit([step(tmp_path / "healthy.csv", ["flow"], 3000, slice(0), noise=0.5)], tmp_path / "a.toml", arl=1e5)
    fitted = replace(compile_spec(tmp_path / "a.toml"), outlooks=())
    data = step(tmp_path / "a.csv", ["flow"], 700, slice(600, 700), noise=0.5)
    part = report(fitted, tmp_path / "a.html", data=data, options=ReadOptions(**zoom))
    assert part.events == replay(fitted.artifact, data).events and 600 < part.events[0].sample < 631
    assert part.recording.rows[0] == 631 and part.nearness.min() == 1
    assert len(part.expected) == len(part.unfamiliar) == len(part.recording.values)
    marks = history(part, UTC).statistic.marks
    assert (marks["major"], marks["minor"]) == ("M0 0H1000V1000H0z", "")


def test_a_zoom_leaves_out_other_incidents_and_refuses_an_empty_stretch(tmp_path, shown):
    pump, data = design(rising(["flow"])), step(tmp_path / "a.csv", ["flow"], 300, np.r_[40:60, 200:220])
    text = shown(pump, data, rows=(150, None))
    assert "1 major incident in 151 samples" in text and "No. 2," in text and "No. 1," not in text
    assert "no incident in 30 samples" in shown(pump, data, until="2026-03-01T10:00:30Z")
    with pytest.raises(CusumError, match=r"a\.csv: no sample is left"):
        shown(pump, data, start="2027-01-01")


def test_thousands_of_incidents_give_a_page_of_bounded_size(tmp_path, shown):
    data = step(tmp_path / "a.parquet", ["flow"], 60_000, np.arange(60_000) % 20 < 5, noise=0.1)
    text = shown(design(rising(["flow"])), data)
    assert (
        "3,000 major incidents" in text
        and "first 40 have a close view" in text
        and "first 500 are listed" in text
    )
    assert (tmp_path / "report.html").stat().st_size < 700_000


@pytest.fixture
def chain(tmp_path, monkeypatch):
    """A design, and a replay that the report will get: one incident with these severities, 2 s apart."""

    def chain(*severities):
        pump, data = design(rising(["flow"])), step(tmp_path / "a.csv", ["flow"], 101)
        plain = replay(pump.artifact, data)
        (raised, cleared), events = plain.events, []
        for k, severity in enumerate(severities):
            when = {"sample": raised.sample + 2 * k, "time": raised.time + 2 * k}
            events += [replace(cleared, superseded=True, **when)] * (k > 0)
            events.append(replace(raised, severity=severity, summary=f"<news {k}>", **when))
        result = replace(plain, events=(*events, cleared))
        monkeypatch.setattr(page, "replay", lambda *_, **__: result)
        return pump, data, result

    return chain


def test_alarms_that_supersede_one_another_are_one_entry_under_the_worst(shown, chain):
    pump, data, result = chain("minor", "major", "minor")
    text = shown(pump, data)
    assert "1 major incident in 101 samples" in text and "No. 2" not in text
    assert (
        "major <news 1> No. 1, raised at 2026-03-01 10:00:42 as minor, major after 2 s, cleared after 23 s"
        in text
    )
    assert (
        "10:00:42 minor <news 0> 2026-03-01 10:00:44 major <news 1> 2026-03-01 10:00:46 minor <news 2>"
        in text
    )
    for chart in (incidents(result, result, UTC)[0].view.strips[0], history(result, UTC).statistic):
        assert chart.marks["minor"] == "M420 0H440V1000H420zM460 0H650V1000H460z"
        assert chart.marks["major"] == "M440 0H460V1000H440z"
    assert history(result, UTC).statistic.marks["raised"] == "M440 0v1000M460 0v1000"


def test_a_minor_incident_is_not_called_major_and_its_many_alarms_are_cut_short(shown, chain):
    text = shown(*chain(*["minor"] * 11)[:2])
    assert "1 minor incident in" in text and "major" not in text
    assert "<news 7>" in text and "<news 8>" not in text and "lists 3 more alarms" in text


def test_a_fitted_promise_is_about_major_alarms_and_unfamiliar_conditions_are_still_watched(tmp_path, shown):
    data = plants.write(tmp_path / "a.csv", plants.pump(1, 200, speeds=(58, 60)))
    text = shown(replace(plants.shared(plants.pump).design, outlooks=()), data)
    assert "Major false alarms one in 365 days" in text
    assert "never showed them. In what depends on them, only larger changes are found there." in text


def test_unfamiliar_stretches_are_shaded_and_listed(tmp_path, shown, monkeypatch):
    pump, data = design(rising(["flow"])), step(tmp_path / "a.csv", ["flow"], 101, slice(0))
    strange = replace(replay(pump.artifact, data), unfamiliar=np.isin(np.arange(101), np.r_[10:31, 90:101]))
    monkeypatch.setattr(page, "replay", lambda *_, **__: strange)
    text = shown(pump, data)
    assert "unfamiliar in 32% of the samples" in text and "2026-03-01 10:00:10 to 2026-03-01 10:00:30" in text
    assert history(strange, UTC).statistic.marks["unfamiliar"] == "M100 0H300V1000H100zM900 0H1000V1000H900z"


def test_a_run_time_is_named_as_one_and_an_angle_is_drawn_without_jumps(tmp_path, shown):
    def record(name, rows, stuck):
        random = np.random.default_rng(rows)
        on = np.repeat(np.arange(rows) % 2, random.integers(18, 23, rows))[:rows]
        on[stuck] = 1
        values = np.column_stack([90 * on + random.normal(2, 0.3, rows), random.normal(358, 5, rows) % 360])
        write_recording(tmp_path / name, messages(["power", "wind"], values.round(1), 1.8e9, 1))
        return tmp_path / name

    fit([record("healthy.csv", 3000, slice(0))], tmp_path / "a.toml", angles=["wind"], arl=1e5)
    fridge, data = (
        replace(compile_spec(tmp_path / "a.toml"), outlooks=()),
        record("a.csv", 600, slice(400, 600)),
    )
    assert "Expected power run or rest time in seconds" in shown(fridge, data)
    result = replay(fridge.artifact, data)
    assert np.ptp(unwrapped(result)[50:, 1]) < 50 and np.ptp(result.recording.values[:, 1]) > 350


def test_each_channel_says_what_is_found_in_what_time(shown):
    pump = replace(
        design(rising(["flow"])), sensitivities=(Sensitivity("flow", "a fall of 4 is found in 1 min"),)
    )
    assert "flow a fall of 4 is found in 1 min" in shown(pump)
