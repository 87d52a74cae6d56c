"""The real service without a broker, on a clock that the test moves, so that hours take moments."""

import json
import time

import msgpack
import numpy as np

from designer.compile import compile_spec
from designer.fit import fit
from edge_runtime.artifact.model import Artifact, Detector, Guarantee
from edge_runtime.config.file import load_config, load_plans
from edge_runtime.service.service import Service
from tests.rig import write_config
from tests.schemas import VALIDATORS

START = 1772362800.0  # 2026-03-01T11:00:00Z


def volts(*watched, channels=("volt", "temp"), **changes):
    """A period of 1 s. Each watched channel is normal at 12.5; three samples of 14 raise, and three clear."""
    eye = np.eye(len(channels))
    detectors = tuple(
        Detector(f"{name} rise", eye[channels.index(name)], None, -13.25, 2.0, 2.0)
        for name in watched or ["volt"]
    )
    center, scale = np.zeros(len(channels)), np.ones(len(channels))
    return Artifact(
        "pump",
        channels,
        Guarantee(1e6, "exact"),
        detectors,
        center,
        scale,
        **{"sample_period": 1.0, **changes},
    )


def fitted(folder, times, options=None, **columns):
    """What `fit --every 30d` makes of these columns, with any further `options`."""
    table = np.column_stack([START - 1e7 + np.asarray(times), *columns.values()])
    np.savetxt(folder / "healthy.csv", table, "%.4f", ",", header=",".join(["time", *columns]), comments="")
    fit([folder / "healthy.csv"], folder / "pump.toml", every="30d", **options or {})
    return compile_spec(folder / "pump.toml").artifact


class Simulation:
    """A service whose monitor has the given keys. Without a topic among them, it reads `t`."""

    def __init__(self, folder, monkeypatch, artifact, monitor="", top=""):
        self.folder, self.now = folder, START
        folder.mkdir(exist_ok=True)
        for name in ("time", "monotonic"):
            monkeypatch.setattr(time, name, lambda: self.now)
        self.configure(artifact, monitor, top)
        self.start()

    def configure(self, artifact, monitor="", top=""):
        keys = monitor if "topic" in monitor else f'topic = "t"\n{monitor}'
        self.config = write_config(self.folder, monitor=keys, top=top, artifact=artifact)

    def setup(self):
        config = load_config(self.config)
        return config, load_plans(config)

    def start(self):
        self.service = Service(self.setup(), self.setup, self.folder / "state")
        self.service.on_open()

    def restart(self, after=0.0):
        self.service._stop()
        self.now += after
        self.start()

    def wait(self, seconds):
        """The service ticks at the end, and at most four times before."""
        steps = min(int(seconds / 0.2), 4) + 1
        for _ in range(steps):
            self.now += seconds / steps
            self.service.streams.review(self.service._router.touched, self.now, listening=True)

    def send(self, *payloads, every=1.0, topic="t", retained=False):
        for payload in payloads:
            content = payload if isinstance(payload, str) else json.dumps(payload)
            self.service.on_message(topic.encode(), content.encode(), retained)
            self.wait(every)
        assert not self.counters["internal_errors"]

    @property
    def counters(self):
        return self.service.notices.counters

    @property
    def state(self):
        (stream,) = self.service.streams.by_name.values()
        state = {**stream.describe(), "device": "gw"}
        if state["warnings"]:
            VALIDATORS["state"].validate(state)
        return state

    @property
    def warnings(self):
        return " ".join(self.state["warnings"])

    @property
    def payloads(self):
        """The events so far, each once. They stay in the outbox, since no broker takes them."""
        messages = map(msgpack.unpackb, self.service.publisher.outbox.values())
        events = [json.loads(payload) for topic, payload, _ in messages if topic.endswith("/alarm")]
        return list({event["id"]: event for event in events}.values())

    @property
    def events(self):
        return [(event["event"], event["sample"]) for event in self.payloads]
