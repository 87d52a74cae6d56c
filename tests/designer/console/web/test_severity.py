"""An incident's severity, its grades and how it stands now, on the pages and in notifications."""

import pytest

from tests.designer.console.consoles import batch, cleared, raised, state

MINOR = raised(10, severity="minor", grades={"flow": 1})
MAJOR = raised(21, severity="major", grades={"flow": 3}, follows=MINOR["id"])
STREAM = "/stream?device=gw&stream=pump"


def in_alarm(event, now, word="alarm"):
    current = {"summary": now, "readings": {}}
    told = {key: event[key] for key in ("summary", "severity")}
    return state(word, detectors=[event["change"]], current=current, **told)


def test_every_page_that_shows_an_incident_or_its_stream_gives_the_severity(bench):
    bench.hear("gw/pump/samples", batch(1, 30))
    bench.alarms(MINOR)
    bench.hear("gw/pump/state", in_alarm(MINOR, "flow is 30"))
    for path in ("/", "/open", "/incidents", "/incidents/1", "/streams", STREAM):
        assert ">Minor" in bench.page(path) and ">Major" not in bench.page(path), path
    for path in ("/incidents/1", "/incidents/1/glimpse", STREAM):
        assert "chart-minor" in bench.page(path) and "chart-major" not in bench.page(path), path


def test_an_incident_that_turns_major_shows_its_grades_and_what_it_was(bench):
    bench.alarms(MINOR, cleared(MINOR, 20, superseded=True, grades={}), MAJOR)
    page = bench.page("/incidents/2")
    assert ">Grade<" in page and '<td class="number">3</td>' in page
    assert 'It took the place of <span class="tag minor">' in page
    assert "went on as the next" in page and "lasted" not in page
    assert [(i["severity"], i["grades"]) for i in bench.incidents()] == [
        ("major", {"flow": 3}),
        ("minor", {"flow": 1}),
    ]
    assert [text.partition("\n")[0] for _, text in bench.notifications()] == [
        "Minor: flow is low at 10",
        "flow is low at 21",
    ]


@pytest.mark.parametrize("fields", [{}, {"severity": "grave", "grades": {"flow": "A"}}, {"grades": 7}])
def test_a_missing_or_unknown_severity_is_major_and_costs_no_alarm(bench, fields):
    bench.alarms(raised(**fields))
    assert bench.incidents()[0]["severity"] == "major"
    assert ">Major" in bench.page("/incidents/1") and ">Grade<" not in bench.page("/incidents/1")


def test_the_current_sentence_is_shown_as_text(bench):
    bench.alarms(MINOR)
    bench.hear("gw/pump/state", in_alarm(MINOR, "<i>flow</i> is 29"))
    for path in ("/", "/incidents/1", STREAM):
        assert "<b>Now:</b> &lt;i&gt;flow&lt;/i&gt; is 29" in bench.page(path), path


@pytest.mark.parametrize("why", ["silent", "offline", "over", "of another alarm"])
def test_a_sentence_that_may_be_out_of_date_is_not_shown_as_now(bench, why):
    bench.alarms(MINOR, *[cleared(MINOR, 20)] * (why == "over"))
    about = MAJOR if why == "of another alarm" else MINOR
    bench.hear("gw/pump/state", in_alarm(about, "flow is 29", "stale" if why == "silent" else "alarm"))
    if why == "offline":
        bench.hear("gw/status", {"status": "offline"})
    assert "Now:" not in bench.page() + bench.page("/incidents/1")
