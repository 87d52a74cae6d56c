"""A simulated pump with a fitted spec, and a real service that shares its samples and takes updates."""

import json
import shutil

import numpy as np

from designer.compile import compile_spec
from designer.deploy import keygen
from designer.fit import fit
from edge_runtime import load, save
from edge_runtime.artifact.file import fingerprint
from edge_runtime.host.csv_cells import csv_line
from edge_runtime.times import rfc3339
from tests.designer.console.consoles import T0

USUAL, HIGH_DEMAND, CLOGGED = (32.0, 4.0), (36.0, 4.6), (26.0, 4.0)
NOISE = (0.5, 0.1)


def fit_pump(folder, name="pump", channels=("flow", "pressure")):
    """Writes pump.toml, pump.npz and pump.cusum."""
    folder.mkdir(exist_ok=True)
    rows = np.random.default_rng(0).normal(USUAL, NOISE, (4000, 2)).tolist()
    lines = [["time", *channels], *([T0 - 10_000 + second, *row] for second, row in enumerate(rows))]
    (recording := folder / "healthy.csv").write_text("".join(map(csv_line, lines)))
    fit([recording], folder / "pump.toml", arl=1_000_000, name=name)
    save(compile_spec(folder / "pump.toml").artifact, folder / "pump.cusum")
    recording.unlink()  # teaching needs no file but the spec's own
    return folder


class Plant:
    """`options` are the console's, for teaching. The pumps' clock runs as fast as samples are sent."""

    def __init__(self, folder, broker, edge, fitted, device="gw", monitor="pump"):
        self.specs, self.client = shutil.copytree(fitted, folder / "specs"), broker.client("cusum/#")
        self.options = ["--specs", self.specs, "--key", folder / "key"]
        self.channels = load(fitted / "pump.cusum").channels
        self._random, self._time = np.random.default_rng(1), T0
        keygen(folder / "key")
        (folder / "edge.toml").write_text(
            f'device = {json.dumps(device)}\nreport_every = "200ms"\nshare_samples = true\n'
            f'[broker]\nurl = "{broker.url}"\n[updates]\npublic_key = "key.pub"\n'
            f'[[monitor]]\nname = {json.dumps(monitor)}\nartifact = "{fitted / "pump.cusum"}"\n'
            'topic = "plant/+"\nstale_after = "1h"\n'
        )
        self.service = edge("run", "--config", folder / "edge.toml", "--state-dir", folder / "state")
        self.client.wait("cusum/+/status", status="online")

    def run(self, point, seconds, pump="p1"):
        """Returns once the service has judged the samples."""
        rows = self._random.normal(point, NOISE, (seconds, 2)).tolist()
        samples = [
            dict(zip(self.channels, row, strict=True), time=self._time + n) for n, row in enumerate(rows)
        ]
        self.client.publish_all(f"plant/{pump}", samples)
        self._time += seconds
        return self.client.wait("cusum/+/+/state", time=rfc3339(self._time - 1))

    @property
    def raised(self):
        return [event for event in self.client.payloads("cusum/+/+/alarm") if event["event"] == "raised"]

    @property
    def running(self):
        """The fingerprint of what the device runs."""
        return self.client.payloads("cusum/+/status")[-1]["artifacts"][0]["fingerprint"]

    @property
    def compiled(self):
        """The fingerprint of the artifact beside the spec."""
        return fingerprint(load(self.specs / "pump.cusum"))

    @property
    def files(self):
        return {path.name: path.read_bytes() for path in self.specs.iterdir()}
