"""Child processes that never outlive the demo, the broker among them."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.errors import CusumError

HOST = "127.0.0.1"
_PATIENCE = 30.0  # seconds


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                last = "\n".join(self.log.read_text(errors="replace").splitlines()[-5:])
                raise CusumError(f"{self.name} did not {what}. Its log, {self.log}, ends:\n{last}")
            time.sleep(0.01)


@contextmanager
def running(name: str, command: Sequence[object], log: Path) -> Iterator[Child]:
    with log.open("wb") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )
    try:
        yield Child(name, process, log)
    finally:
        try:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
        finally:  # also on a second Ctrl-C
            process.kill()
            process.wait()


@contextmanager
def broker(scratch: Path, log: Path, embedded: bool) -> Iterator[tuple[str, int]]:
    """A broker's name and its port on loopback."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    mosquitto = None if embedded else _mosquitto(scratch, port)
    name = "Mosquitto" if mosquitto else "amqtt"
    with running(name, mosquitto or [sys.executable, "-m", "designer.demo.amqtt_broker", port], log) as child:
        hint = " (try --embedded-broker)" if mosquitto else ""
        child.wait_until(lambda: _listens(port), f"start{hint}")
        yield name, port


def _mosquitto(scratch: Path, port: int) -> list[object] | None:
    places = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    program = shutil.which("mosquitto", path=os.pathsep.join(places))
    config = scratch / "mosquitto.conf"
    config.write_text(f"listener {port} {HOST}\nallow_anonymous true\n")
    return [program, "-c", config] if program else None


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
