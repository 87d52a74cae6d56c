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
_TIMEOUT = 60.0  # seconds; a Raspberry Pi is slow to start a program


@dataclass(frozen=True)
class Child:
    """A running process, with the `name` by which messages call it and the file that has its output."""

    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """Raises CusumError, saying that it did not do `what`, if it ends first or takes too long."""
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self._failure(f"did not {what}")
            time.sleep(0.01)

    def check(self) -> None:
        """Raises CusumError if it has ended."""
        if self.process.poll() is not None:
            raise self._failure("has stopped")

    def _failure(self, what: str) -> CusumError:
        last = "\n".join(self.log.read_text(errors="replace").splitlines()[-5:])
        return CusumError(f"{self.name} {what}. Its log, {self.log}, ends:\n{last}")


@contextmanager
def running(name: str, command: Sequence[object], log: Path) -> Iterator[Child]:
    """Run `command` for the length of a `with` block. Then ask it to end, and kill it if it does not."""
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
def broker(scratch: Path, log: Path, embedded: bool) -> Iterator[tuple[Child, int]]:
    """A broker and its port on loopback: Mosquitto if it is installed, or with `embedded` always amqtt."""
    port = free_port()
    mosquitto = None if embedded else _mosquitto(scratch, port)
    name = "Mosquitto" if mosquitto else "amqtt"
    with running(name, mosquitto or [sys.executable, "-m", "designer.demo.amqtt_broker", port], log) as child:
        hint = " (try --embedded-broker)" if mosquitto else ""
        child.wait_until(lambda: listens(port), f"start{hint}")
        yield child, port


def _mosquitto(scratch: Path, port: int) -> list[object] | None:
    places = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    program = shutil.which("mosquitto", path=os.pathsep.join(places))
    config = scratch / "mosquitto.conf"
    config.write_text(f"listener {port} {HOST}\nallow_anonymous true\nmax_queued_messages 20000\n")
    return [program, "-c", config] if program else None


def free_port(wanted: int = 0) -> int:
    """A loopback port that nothing uses: the `wanted` one, if it is free."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")  # as a server would
        try:
            probe.bind((HOST, wanted))
        except OSError:
            probe.bind((HOST, 0))
        return probe.getsockname()[1]


def listens(port: int) -> bool:
    """Whether a server takes connections on this loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
