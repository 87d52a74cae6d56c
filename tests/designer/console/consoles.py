"""A real console as a process, a webhook for its notifications, and messages as devices send them."""

import http.client
import json
import re
import sys
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from edge_runtime.mqtt.shared_samples import Batch, encode
from edge_runtime.times import rfc3339
from tests.broker import Process, wait_for

T0 = 1_700_000_000  # the time of sample 0; there is one a second
CONSOLE = [sys.executable, "-c", "from designer.cli import main; main()", "console"]

Reply = namedtuple("Reply", "status headers text")


def raised(sample=10, onset=None, stream="pump", **fields):
    onset = sample - 2 if onset is None else onset
    return {
        "id": f"raised-{stream}-{sample}", "event": "raised", "device": "gw", "stream": stream,
        "artifact": "pump", "change": "flow fall", "channels": ["flow"], "sample": sample,
        "time": rfc3339(T0 + sample), "onset_sample": onset, "onset_time": rfc3339(T0 + onset),
        "statistic": 9.0, "threshold": 8.0, "summary": f"flow is low at {sample}",
        "readings": {"flow": {"value": 30.0, "expected": 32.0}},
    } | fields  # fmt: skip


def cleared(start, sample, **fields):
    changed = {"id": f"cleared-{start['stream']}-{sample}", "event": "cleared", "summary": "back to normal"}
    return start | changed | {"sample": sample, "time": rfc3339(T0 + sample)} | fields


def state(word="ok", sample=100, **fields):
    return {
        "state": word, "device": "gw", "stream": "pump", "artifact": "pump", "detectors": [], "nearness": 0.1,
        "samples": sample, "time": rfc3339(T0 + sample), "warnings": [],
    } | fields  # fmt: skip


def online(fingerprint="a" * 16, streams=1, **fields):
    artifacts = [{"monitor": "pump", "name": "pump", "fingerprint": fingerprint, "deployed": False}]
    return {"status": "online", "artifacts": artifacts, "streams": {"ok": streams}, "warnings": []} | fields


def batch(first, count, channels=("flow", "pressure")):
    """Each reading is its sample's number, plus a tenth for each column."""
    numbers = np.arange(first, first + count, dtype=float)
    values = numbers[:, None] + np.arange(len(channels)) / 10
    return encode(Batch("gw", "pump", "pump", "a" * 16, tuple(channels), first, T0 + numbers, values, values))


class Running(Process):
    """`cusum-design console` on a free port. It is ready when this returns."""

    def __init__(self, folder, broker_url, *options, **popen):
        command = [*CONSOLE, "--broker", broker_url, "--listen", "127.0.0.1:0", "--data-dir", folder / "data"]
        super().__init__([*command, *options], folder / f"console-{len(list(folder.iterdir()))}", **popen)
        try:
            wait_for(lambda: "/\n" in self.output or self.process.poll() is not None, lambda: self.log)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.kill()
            raise
        self.port = int(re.search(r":(\d+)/", self.output)[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def request(self, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        if body is None:
            connection.request("GET", path, headers=headers)
        else:
            connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json"} | headers)
        response = connection.getresponse()
        reply = Reply(response.status, response.headers, response.read().decode())
        connection.close()
        return reply

    def json(self, path, body=None):
        reply = self.request(path, body)
        assert reply.status < 300, reply.text
        return json.loads(reply.text)

    def wait_incidents(self, count):
        wait_for(lambda: len(self.json("/api/incidents")) >= count, lambda: f"{count} incidents\n{self.log}")
        return self.json("/api/incidents")

    def wait_text(self, path, text):
        wait_for(lambda: text in self.request(path).text, lambda: f"{text!r} at {path}\n{self.log}")


class Webhook:
    """Takes Apprise's json:// messages on loopback. While `status` is not 200, it refuses them."""

    SECRET = "s3cret-path"

    def __init__(self):
        self.messages, self.refused, self.status = [], 0, 200
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message, status = (
                    json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
                    hook.status,
                )
                if status == 200:
                    hook.messages.append(message)
                else:
                    hook.refused += 1
                self.send_response(status)
                self.end_headers()
                self.wfile.write(self.path.encode())  # as servers do, in their error pages

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self._server.server_port}/{self.SECRET}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def wait(self, title):
        found = wait_for(
            lambda: [m for m in self.messages if title in m["title"]], lambda: f"{title} in {self.titles}"
        )
        return found[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
