"""The state directory: where it is, who holds it, and the requests that `cusum-edge reset` leaves in it."""

import fcntl
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edge_runtime.config.file import Config
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.mqtt.topics import escape

SYSTEM = Path("/var/lib/cusum-edge")


def default_for(config: Config) -> Path:
    """systemd's StateDirectory=, or else a folder of the user's for this device and broker."""
    address = config.broker.address
    own = escape(f"{config.topics.device[:40]}-{address.host[:60]}-{address.port}")[:200]
    return _from_systemd() or _user_root() / own


def defaults(config: Config | None = None) -> list[Path]:
    """The default directories that exist on this machine: all, or those that a `config` could have."""
    found = [
        _from_systemd() or SYSTEM,
        *([default_for(config)] if config else sorted(_user_root().glob("*"))),
    ]
    return [folder for folder in dict.fromkeys(found) if os.path.isdir(folder)]


def _from_systemd() -> Path | None:
    return Path(given.split(":")[0]) if (given := os.environ.get("STATE_DIRECTORY")) else None


def _user_root() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "cusum-edge")


def claim(folder: Path) -> None:
    """Hold the directory until this process ends. If it cannot be opened, the store will say so."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
        for _ in range(20):  # `reset` takes the lock for a moment, to see whether a service runs
            if _lock(descriptor):
                return
            time.sleep(0.05)
        raise CusumError(
            f"{folder} is in use by another cusum-edge. Stop that, or choose another --state-dir."
        )


def is_claimed(folder: Path) -> bool:
    """Whether a service runs in it. Raises CusumError if it cannot be opened."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise CusumError(
            f"{folder}: cannot open it ({error.strerror}). Check --state-dir, or use sudo."
        ) from None
    try:
        return not _lock(descriptor)
    finally:
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def leave_request(folder: Path, stream: str, forget: bool) -> Path:
    """The file goes when the service has done it. A refusal is left beside it, with the suffix .refused."""
    path = folder / f"{time.time_ns()}-{os.getpid()}.request"
    mask = os.umask(0o022)  # the service runs as another user
    try:
        write_atomically(path, json.dumps({"stream": stream, "forget": forget}).encode())
    finally:
        os.umask(mask)
    return path


class Requests:
    """`reset(stream, forget)` carries one out, or raises CusumError."""

    def __init__(self, folder: Path, reset: Callable[[str, bool], None]) -> None:
        self._folder, self._reset = folder, reset
        self._served: set[str] = set()  # a file that cannot be removed is served once all the same

    def serve(self) -> None:
        """Carry out those that wait, oldest first."""
        with suppress(OSError):
            names = {name for name in os.listdir(self._folder) if name.endswith(".request")}
            new, self._served = sorted(names - self._served), names
            for name in new:
                self._serve(self._folder / name)

    def _serve(self, path: Path) -> None:
        with suppress(OSError):
            try:
                request = json.loads(path.read_bytes())
                self._reset(request["stream"], request["forget"])
            except (ValueError, LookupError, TypeError) as error:
                path.with_suffix(".refused").write_text(str(error))
            path.unlink()
