"""What the benchmarks of the service share: a 30-channel machine, a fast publisher, and a running rig."""

import json
import socket
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from edge_runtime.artifact.file import save
from edge_runtime.artifact.model import Artifact, Detector, Guarantee
from tests.broker import EDGE, Broker, Process
from tests.rig import STATUS, Rig

CHANNELS = tuple(f"x{number}" for number in range(1, 31))
TOPIC = "plant/p1/pump"


def affine():
    """One detector on all channels. Healthy traffic never raises it, and a shift of 5 does at once."""
    detector = Detector("rise", np.full(30, 0.5), None, -3.75, 30.0, 30.0)
    return Artifact("pump", CHANNELS, Guarantee(1e12, "bound"), (detector,), np.zeros(30), np.ones(30))


def fitted(folder):
    """What `fit` makes, by its defaults, of the healthy traffic."""
    from designer.compile import compile_spec
    from designer.fit import fit

    rows = np.random.default_rng(1).normal(size=(5000, 30))
    np.savetxt(folder / "healthy.csv", rows, "%.4f", ",", header=",".join(CHANNELS), comments="")
    fit([folder / "healthy.csv"], folder / "fitted.toml", arl=1e9, name="pump")
    return compile_spec(folder / "fitted.toml").artifact


def payloads(number, shift=0.0, seed=0):
    rows = (np.random.default_rng(seed).normal(size=(number, 30)) + shift).round(4)
    return [json.dumps(dict(zip(CHANNELS, row, strict=True))).encode() for row in rows.tolist()]


class Sender:
    """Publishes at QoS 1 over a plain socket, since paho would be slower than what is measured."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answers = self._socket.makefile("rb")
        self._exchange([_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0")])

    def send(self, messages):
        """Takes (topic, payload) pairs, and returns once the broker has them all."""
        for start in range(0, len(messages), 500):
            numbered = enumerate(messages[start : start + 500], 1)
            self._exchange(
                [_packet(0x32, len(t).to_bytes(2) + t.encode() + n.to_bytes(2) + p) for n, (t, p) in numbered]
            )

    def _exchange(self, packets):
        self._socket.sendall(b"".join(packets))
        assert len(self._answers.read(4 * len(packets))) == 4 * len(packets)


def _packet(kind, body):
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size & 127 | 128, size >> 7]) + body


@contextmanager
def running_rig(artifact, settings=""):
    """A Rig whose service has the default settings, and is not yet started."""
    with TemporaryDirectory() as name, ExitStack() as stack:
        folder, numbers = Path(name), count()

        def edge(*arguments):
            command = [*EDGE, *arguments]
            return stack.enter_context(
                Process(command, folder / f"edge-{next(numbers)}", {"OPENBLAS_NUM_THREADS": "1"})
            )

        rig = Rig(folder, stack.enter_context(Broker(folder / "broker", settings)), edge)
        save(artifact, folder / "pump.cusum")
        rig.config.write_text(rig.config.read_text().replace('report_every = "100ms"', ""))
        yield rig


def status_only(rig):
    """Spare the observer the states of thousands of streams."""
    rig.client.paho.unsubscribe("cusum/#")
    rig.client.paho.subscribe(STATUS, 1)


def cpu_seconds(process):
    """From the process's own CPU clock, which Linux numbers this way. /proc counts only hundredths."""
    return time.clock_gettime(~process.process.pid << 3 | 2)


def resident_mib(process):
    return psutil.Process(process.process.pid).memory_info().rss / 2**20


def peak_mib(process):
    status = Path(f"/proc/{process.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
