"""Real brokers and the real service on loopback, as pytest fixtures. The benchmarks use the classes too.

`broker` is Mosquitto, and skips the test where that is absent; `any_broker` falls back on amqtt.
`start_broker(settings)` gives a Mosquitto with more configuration. `edge(*arguments)` runs `cusum-edge`.
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections import namedtuple
from contextlib import ExitStack
from signal import SIGKILL, SIGTERM

import paho.mqtt.client as paho
import pytest

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
EDGE = [sys.executable, "-m", "edge_runtime"]
PATIENCE = 30

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""

Message = namedtuple("Message", "topic payload retained qos arrived")


def wait_for(condition, what="the condition", timeout=PATIENCE):
    """The first true value of `condition()`. `what` may be a function, to describe a failure late."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what() if callable(what) else what}")
        time.sleep(0.005)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Process:
    """A child whose output goes to files, and which is gone when its `with` block ends."""

    def __init__(self, command, stem, env=None, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                stdout=out,
                stderr=err,
                env=os.environ | (env or {}),
                **options,
            )

    @property
    def output(self):
        return self._out.read_text(errors="replace")

    @property
    def log(self):
        return self._err.read_text(errors="replace")

    def wait_log(self, text, count=1):
        wait_for(lambda: self.log.count(text) >= count, lambda: f"{text!r} in:\n{self.log}")

    def signal(self, number):
        self.process.send_signal(number)

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self, number=SIGTERM):
        self.signal(number)
        return self.wait()

    def kill(self):
        self.stop(SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Broker:
    """Mosquitto if it is installed, else amqtt. `settings` are further lines of mosquitto.conf."""

    def __init__(self, folder, settings=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.settings, self.port = folder, settings, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.server = None
        self._clients = []

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"persistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{self.settings}\n"
        )
        command = [MOSQUITTO, "-c", config] if MOSQUITTO else [sys.executable, "-c", _AMQTT, self.port]
        self.server = Process(command, self.folder / "broker")
        wait_for(self._listens, "the broker to listen")
        return self

    def _listens(self):
        assert self.server.process.poll() is None, self.server.log
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        """Sessions and retained messages are forgotten, unless the settings hold `persistence true`."""
        if self.server:
            self.server.stop()

    def restart(self):
        self.stop()
        self.start()

    def client(self, *filters, **options):
        self._clients.append(Client(self.port, filters, **options))
        return self._clients[-1]

    def retained(self, topic_filter):
        """What a new subscriber is given, by topic."""
        marker = f"marker/{os.urandom(4).hex()}"
        client = Client(self.port, [topic_filter, marker])
        client.publish(marker, "end")
        client.wait(marker)
        client.close()
        return {message.topic: message.payload for message in client.messages if message.retained}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.server.kill()


class Client:
    """Publishes, and collects what matches its filters. With a `session` name the broker queues for it."""

    def __init__(self, port, filters, session="", login=None):
        self.messages = []
        self._filters, self._ready = filters, threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, session, clean_session=not session)
        self.paho.on_connect, self.paho.on_message = self._connected, self._received
        self.paho.on_subscribe = lambda *_: self._ready.set()
        self.paho.on_disconnect = lambda *_: self._ready.clear()
        self.paho.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.reconnect_delay_set(0.05, 0.1)
        if login:
            self.paho.username_pw_set(*login)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        self.wait_ready()

    def _connected(self, *_):
        if self._filters:
            self.paho.subscribe([(topic_filter, 1) for topic_filter in self._filters])
        else:
            self._ready.set()

    def _received(self, _, __, message):
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload
        self.messages.append(Message(message.topic, payload, message.retain, message.qos, time.monotonic()))

    def wait_ready(self):
        assert self._ready.wait(PATIENCE), "the test's client could not connect"

    def publish(self, topic, payload, retain=False):
        """Text and bytes go as they are, anything else as JSON. Returns once the broker has it."""
        self.publish_all(topic, [payload], retain)

    def publish_all(self, topic, payloads, retain=False):
        self.wait_ready()
        encoded = (p if isinstance(p, str | bytes) else json.dumps(p) for p in payloads)
        for receipt in [self.paho.publish(topic, payload, 1, retain) for payload in encoded]:
            receipt.wait_for_publish(PATIENCE)

    def payloads(self, topic_filter):
        return [m.payload for m in list(self.messages) if paho.topic_matches_sub(topic_filter, m.topic)]

    def wait(self, topic_filter, where=None, **fields):
        """The first payload, past or future, that has these fields and satisfies `where`."""

        def fits(payload):
            if fields and not (isinstance(payload, dict) and fields.items() <= payload.items()):
                return False
            return where is None or where(payload)

        return wait_for(
            lambda: [payload for payload in self.payloads(topic_filter) if fits(payload)],
            lambda: f"{fields} on {topic_filter}; the last were {self.payloads(topic_filter)[-3:]}",
        )[0]

    def clear(self):
        self.messages.clear()

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_broker(tmp_path, cleanup):
    if not MOSQUITTO:
        pytest.skip("needs Mosquitto's delivery guarantees: install the mosquitto package")
    return lambda settings="": cleanup.enter_context(Broker(tmp_path / f"broker-{free_port()}", settings))


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture
def any_broker(tmp_path, cleanup):
    return cleanup.enter_context(Broker(tmp_path / "broker"))


@pytest.fixture
def edge(tmp_path, cleanup):
    """Starts `cusum-edge` with the given arguments. Its default state directory is the test's own."""

    def start(*arguments, env=None, **options):
        env = {"XDG_STATE_HOME": str(tmp_path / "xdg"), **(env or {})}
        stem = tmp_path / f"edge-{os.urandom(4).hex()}"
        return cleanup.enter_context(Process([*EDGE, *arguments], stem, env, **options))

    return start
