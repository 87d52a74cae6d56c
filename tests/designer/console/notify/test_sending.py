"""Notifications reach a real webhook: once, retried, as a digest in a flood, and not while muted."""

import logging
import time

import pytest

from designer.console.intake import Stopped
from designer.console.store import incidents
from tests.designer.console.consoles import Webhook, cleared, raised


@pytest.fixture
def bench(make_bench, webhook):
    return make_bench("--notify", webhook.file, "--url", "http://localhost:8710")


def run(bench, first, last):
    """Let the senders see these seconds pass."""
    for second in range(first, last):
        for sender in bench.console.senders:
            sender.step(second)


def test_an_incident_gives_two_messages_with_a_link(bench, webhook):
    bench.alarms(raised(), cleared(raised(), 68))
    run(bench, 0, 100)
    link = "\nhttp://localhost:8710/incidents/1"
    assert [(m["type"], m["title"], m["message"]) for m in webhook.messages] == [
        ("failure", "Alarm: pump on gw", f"pump on gw: flow is low at 10{link}"),
        (
            "success",
            "Cleared: pump on gw",
            f"pump on gw: Back to normal after 60 s. The alarm was: flow is low at 10{link}",
        ),
    ]


def test_a_flood_is_one_digest_and_a_lasting_one_is_paced(bench, webhook):
    for second in range(5):
        bench.alarms(*(raised(stream=f"s{second}-{n}") for n in range(20)))
        run(bench, second, second + 1)
    run(bench, 5, 10)
    assert webhook.titles == ["100 notifications: 100 raised"]
    assert "and 90 more" in webhook.messages[0]["message"]
    for second in range(10, 310):
        bench.alarms(*([] if second % 3 else [raised(second)]))
        run(bench, second, second + 1)
    run(bench, 310, 400)
    assert len(webhook.messages) <= 13
    assert sum(int(title.split()[0]) if title[0].isdigit() else 1 for title in webhook.titles) == 200


def test_a_failing_recipient_is_retried_and_troubles_no_other(
    make_bench, webhook, capsys, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)  # at which Apprise and urllib3 quote the URL
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler()])
    with Webhook() as other:
        webhook.file.write_text(f"{webhook.url}\n{other.url}\n")
        bench, webhook.status = make_bench("--notify", webhook.file), 500
        bench.alarms(raised())
        run(bench, 0, 600)
        assert 8 <= webhook.refused <= 12
        assert "Cannot notify JSON (line 1)" in bench.page()
        bench, webhook.status = make_bench("--notify", webhook.file), 200
        run(bench, 0, 100)
        assert webhook.titles == other.titles == ["Alarm: pump on gw"]
    assert webhook.SECRET not in capsys.readouterr().err


def test_a_full_disk_is_told_and_holds_alarms_at_the_broker(bench, webhook):
    bench.db.execute("PRAGMA max_page_count = 1")  # SQLite takes it as "no more than now"
    bench.console.stop.set()  # or it would wait for room
    with pytest.raises(Stopped):  # in place of acknowledging
        bench.alarms(raised(channels=["x" * 900] * 20))
    run(bench, 0, 600)
    (message,) = webhook.messages
    assert "disk is full" in message["message"] and "disk is full" in bench.page()


def test_a_new_recipient_is_not_told_of_the_past(make_bench, webhook):
    make_bench().alarms(raised())
    bench = make_bench("--notify", webhook.file)
    assert bench.web.post("/api/test-notification", json={}).status_code == 200
    run(bench, 0, 5)
    assert webhook.titles == ["Test: the console"]


def test_a_mute_holds_back_one_stream_until_it_ends(bench, webhook):
    bench.alarms(raised(10))  # not yet sent
    assert bench.web.post("/api/mute", json={"device": "gw", "stream": "pump", "duration": "1h"}).json[
        "until"
    ]
    bench.alarms(cleared(raised(10), 20), raised(30), raised(stream="fan"))
    incidents.notify_unmuted(bench.db, time.time())
    run(bench, 0, 5)
    assert webhook.titles == ["Alarm: fan on gw"]
    assert "Muted until" in bench.page()
    bench.web.post("/api/mute", json={"device": "gw", "stream": "pump", "duration": None})
    for _ in range(2):
        incidents.notify_unmuted(bench.db, time.time())
    run(bench, 5, 10)
    assert [message["message"].splitlines()[0] for message in webhook.messages[1:]] == [
        "pump on gw: flow is low at 30"
    ]


@pytest.mark.parametrize(
    ("form", "escaped"), [("text", "<b>*x*"), ("html", "&lt;b&gt;*x*"), ("markdown", r"\*x\*")]
)
def test_names_stay_text_and_mention_nobody(make_bench, webhook, form, escaped):
    webhook.file.write_text(f"{webhook.url}?format={form}")
    bench, text = (
        make_bench("--notify", webhook.file),
        "<b>*x* @everyone <!channel> <@U1> <http://a|b> [a](b)",
    )
    bench.alarms(raised(stream="%3Cb%3E%40here", summary=text))
    run(bench, 0, 5)
    (message,) = webhook.messages
    assert escaped in message["message"]
    assert message["title"] == "Alarm: ·b··here on gw"
    assert not any(active in message["message"] for active in ("@e", "@h", "<!", "<@", "<http", "]("))
