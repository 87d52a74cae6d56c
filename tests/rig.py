"""A pump whose alarms can be worked out by hand, and a service that watches it."""

from dataclasses import replace

import numpy as np

from edge_runtime.artifact.file import save
from edge_runtime.artifact.model import Artifact, Detector, Guarantee

# g = 31 − flow and b = 3, so three LOW samples raise and three GOOD ones clear.
GOOD, LOW = {"flow": 32.0, "pressure": 4.0}, {"flow": 30.0, "pressure": 4.0}
ALARM, STATE, STATUS = "cusum/gw/+/alarm", "cusum/gw/+/state", "cusum/gw/status"


def pump(channels=("flow", "pressure"), b=3.0, **changes):
    size = len(channels)
    detector = Detector("flow-drop", -np.eye(size)[0], None, 31.0, b, b)
    guarantee = Guarantee(5000.0, "exact")
    return replace(
        Artifact("pump", tuple(channels), guarantee, (detector,), np.zeros(size), np.ones(size)), **changes
    )


def write_config(
    folder, url="mqtt://127.0.0.1:1", monitor='topic = "plant/+/pump"', top="", broker="", artifact=None
):
    """`monitor` may go on with further tables."""
    save(artifact or pump(), folder / "pump.cusum")
    top = top if "device" in top else f'device = "gw"\n{top}'
    path = folder / "edge.toml"
    path.write_text(
        f'report_every = "100ms"\n{top}\n[broker]\nurl = "{url}"\n{broker}\n'
        f'[[monitor]]\nartifact = "pump.cusum"\n{monitor}\n'
    )
    return path


class Rig:
    """A broker, a subscriber that misses nothing, and the real service with a state directory."""

    def __init__(self, folder, broker, edge):
        self.folder, self.broker, self.edge, self.state_dir = folder, broker, edge, folder / "state"
        self.client = broker.client("cusum/#", session="observer")
        self.configure()

    def configure(self, *arguments, url=None, **options):
        self.config = write_config(self.folder, url or self.broker.url, *arguments, **options)

    def launch(self, **options):
        self.service = self.edge("run", "--config", self.config, "--state-dir", self.state_dir, **options)
        return self.service

    def start(self, **options):
        """Returns once the new process says that it is online."""
        self.client.messages[:] = [m for m in self.client.messages if not m.topic.endswith("/status")]
        self.launch(**options)
        self.client.wait("cusum/+/status", status="online")
        return self.service

    def send(self, *payloads, topic="plant/p1/pump"):
        self.client.publish_all(topic, payloads)

    def event(self, **fields):
        return self.client.wait(ALARM, **fields)

    def state(self, **fields):
        return self.client.wait(STATE, **fields)

    def counted(self, **counters):
        return self.client.wait(STATUS, lambda status: counters.items() <= status.get("counters", {}).items())

    def warning(self, text):
        status = self.client.wait(STATUS, lambda status: any(text in w for w in status.get("warnings", [])))
        return next(warning for warning in status["warnings"] if text in warning)

    def events(self):
        """(event, sample) in order of arrival, with repeats dropped by id."""
        return [(e["event"], e["sample"]) for e in {e["id"]: e for e in self.client.payloads(ALARM)}.values()]
