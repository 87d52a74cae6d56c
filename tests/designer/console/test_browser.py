"""The whole way, in real Chromium, on a real broker and service."""

import re
import shutil
from urllib.parse import quote

import pytest

from tests.broker import PATIENCE, wait_for
from tests.designer.console.consoles import state
from tests.designer.console.plant import CLOGGED, HIGH_DEMAND, USUAL, Plant, fit_pump

sync_api = pytest.importorskip("playwright.sync_api", reason="needs the playwright package of the test extra")
expect = sync_api.expect

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
REFIT = 120_000  # milliseconds


@pytest.fixture
def page():
    """A script error, a breach of the content policy, or a request that leaves loopback fails the test."""
    if not CHROMIUM:
        pytest.skip("needs a browser: install the chromium package")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page, trouble = browser.new_page(timezone_id="Europe/Berlin"), []
        page.on("pageerror", trouble.append)
        page.on("console", lambda said: "Content Security Policy" in said.text and trouble.append(said.text))
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or trouble.append(sent.url))
        yield page
        browser.close()
    assert trouble == []


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def teach(page, words):
    press(page, words)
    expect(page.locator("#step-ready, #step-failed")).to_be_visible(timeout=REFIT)
    expect(page.locator("#deploy"), page.locator("main").inner_text()).to_be_visible(timeout=1000)


def test_a_false_alarm_is_taught_away_and_a_fault_still_raises(
    page, tmp_path, broker, edge, fitted, start_console, webhook
):
    plant = Plant(tmp_path, broker, edge, fitted)
    console = start_console(broker, "--notify", webhook.file, *plant.options)
    files, first_artifact = plant.files, plant.running
    plant.run(USUAL, 50, pump="p2")
    plant.run(USUAL, 400)
    page.goto(console.url)
    expect(page.locator("h1")).to_have_text("All is well")

    plant.run(HIGH_DEMAND, 600)
    summary = plant.raised[-1]["summary"]
    wait_for(lambda: any(summary in message["message"] for message in webhook.messages), "the notification")
    expect(page.locator("h1")).to_have_text("1 open incident")  # with no reload
    page.get_by_role("link", name=summary).click()
    expect(page.locator("#picture path.chart-expected").first).to_be_attached()

    teach(page, "That was normal")
    expect(page.locator(".changes")).to_contain_text(re.compile("this stretch.*quiet"))
    expect(page.locator(".target")).to_contain_text("gw: pump:p1, pump:p2")
    expect(page.locator(".closes")).to_contain_text(summary)
    assert (plant.files, plant.running) == (files, first_artifact)

    press(page, "Deploy")
    expect(page.get_by_role("heading", name="It runs on 1 of 1 device")).to_be_visible()
    assert plant.files != files
    assert wait_for(lambda: plant.running == plant.compiled != first_artifact)
    lesson, alarms = page.url, len(plant.raised)
    for point, seconds in [(USUAL, 400), (HIGH_DEMAND, 600), (USUAL, 400)]:
        assert plant.run(point, seconds)["state"] == "ok"
    assert len(plant.raised) == alarms

    plant.run(CLOGGED, 100)
    assert "flow" in plant.raised[alarms]["channels"]
    page.goto(console.url)
    expect(page.locator("#open")).to_contain_text(plant.raised[-1]["summary"])

    page.goto(lesson)
    press(page, "Undo")
    expect(page.get_by_role("heading", name="Taken back")).to_be_visible()
    assert plant.files == files
    assert wait_for(lambda: plant.running == first_artifact)
    assert console.stop() == 0
    expect(page.locator("#lost")).to_contain_text("does not answer")


def test_markup_in_every_name_stays_text_on_a_phone(page, tmp_path, broker, edge, start_console, webhook):
    def marked(word):
        return f"\"'><img src=x onerror=window.ran=1>{{{{7*7}}}}{word}"

    names = {word: marked(word) for word in ("device", "monitor", "level", "note", "fault", "warning")}
    channels = (f"={marked('flow')}", "</title></svg><script>window.ran=1</script>")
    fitted = fit_pump(tmp_path / "fitted", f"../{marked('artifact')}", channels)
    plant = Plant(tmp_path, broker, edge, fitted, names["device"], names["monitor"])
    (tmp_path / "token").write_text(token := "a token of some length")
    console = start_console(
        broker, "--notify", webhook.file, "--token-file", tmp_path / "token", *plant.options
    )
    plant.run(USUAL, 300, names["level"])
    plant.run(CLOGGED, 300, names["level"])
    other = f"cusum/{quote(names['device'], safe='')}/{names['monitor']}/state"  # not even escaped
    plant.client.publish(other, state(unwatched=channels, warnings=[names["warning"]], artifact=channels[1]))
    assert channels[0] in webhook.wait("Alarm")["message"]

    def shows(*texts):
        for text in texts:
            expect(page.locator("main")).to_contain_text(text)
        assert page.evaluate("window.ran") is None
        assert page.locator("body script, main img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(console.url)
    for attempt, answer in [("a wrong one", "That is not the token."), (token, "1 open incident")]:
        page.get_by_label("Token").fill(attempt)
        press(page, "Sign in")
        shows(answer)
    stream = f"{names['monitor']}:{names['level']}"
    expect(page.locator(".glimpse")).to_contain_text(channels[0])
    shows(stream, names["device"], names["warning"])

    page.locator("#open h3 a").click()
    page.get_by_label("Note").fill(names["note"])
    press(page, "8 hours")  # which updates the page around the half-typed note
    shows("Muted until", *channels)
    press(page, "Acknowledge")
    shows("Acknowledged")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert "'=" in download.value.path().read_text().splitlines()[0]

    page.get_by_label("The fault's name").fill(names["fault"])
    teach(page, "That was a fault")
    shows(names["fault"], marked("artifact"), stream)
    press(page, "Deploy")
    shows("It runs on 1 of 1 device", names["device"])
    assert plant.run(CLOGGED, 300, names["level"])["state"] == "alarm"
    assert names["fault"] in [event["change"] for event in plant.raised]

    for tab, text in [("Lessons", "fault"), ("History", "note"), ("Setup", "device"), ("Streams", "warning")]:
        page.get_by_role("navigation").get_by_role("link", name=tab).click()
        shows(names[text])
    page.locator(".rows a").first.click()
    shows(names["warning"], *channels)
