import json

import pytest

from designer.commands.console import command
from designer.console.parts import Console
from designer.console.settings import read_settings
from designer.console.web.app import create_app
from tests.designer.console.consoles import Running, Webhook
from tests.designer.console.plant import fit_pump


@pytest.fixture
def webhook(tmp_path, cleanup):
    """Its URL is in the file `webhook.file`."""
    hook = cleanup.enter_context(Webhook())
    hook.file = tmp_path / "notify.txt"
    hook.file.write_text(f"# the night shift\n{hook.url}\n")
    return hook


@pytest.fixture
def start_console(tmp_path, cleanup):
    return lambda broker, *options, **popen: cleanup.enter_context(
        Running(tmp_path, broker.url, *options, **popen)
    )


class Bench:
    """A console whose threads do not run: the test hands it messages, and asks its pages directly."""

    def __init__(self, folder, *options):
        arguments = ["--broker", "mqtt://127.0.0.1:1", "--data-dir", folder / "data", *options]
        self.console = Console(
            read_settings(**command.make_context("console", list(map(str, arguments))).params)
        )
        self.store, self.db = self.console.store, self.console.store.history.db
        self.web = create_app(self.console).test_client()

    def hear(self, topic, *payloads):
        subscriber = self.console.subscribers[0 if topic.endswith("alarm") else 1]
        for payload in payloads:
            content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
            subscriber.on_message(f"cusum/{topic}".encode(), content, False)
        subscriber.before_acknowledging()

    def alarms(self, *events):
        for event in events:
            self.hear(f"gw/{event['stream']}/alarm", event)

    def incidents(self):
        return self.web.get("/api/incidents").json

    def notifications(self):
        return [tuple(row) for row in self.db.execute("SELECT kind, text FROM notifications")]

    def page(self, path="/"):
        response = self.web.get(path)
        assert response.status_code == 200, response.text
        return response.text


@pytest.fixture
def make_bench(tmp_path):
    """Each call closes the console before, so a second one is a restart."""
    made = []

    def make(*options):
        if made:
            made.pop().store.close()
        made.append(Bench(tmp_path, *options))
        return made[0]

    yield make
    for bench in made:
        bench.store.close()


@pytest.fixture
def bench(make_bench):
    return make_bench()


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    return fit_pump(tmp_path_factory.mktemp("fitted"))
