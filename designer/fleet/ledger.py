"""fleet.json: what each machine's files were made from, so that a second run can skip it."""

import hashlib
import json
from pathlib import Path
from typing import Any

from edge_runtime.host.files import write_atomically

_VERSION = 1


class Ledger:
    """It only saves work: if it is lost or cannot be read, every machine is built again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / "fleet.json"
        self._machines: dict[str, Any] = {}
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["version"] == _VERSION:
                self._machines = {
                    machine: {"key": entry["key"], "files": dict(entry["files"])}
                    for machine, entry in stored["machines"].items()
                }
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass

    def is_current(self, machine: str, key: str) -> bool:
        entry = self._machines.get(machine)
        if entry is None or entry["key"] != key:
            return False
        return all(self._digest(name) == digest for name, digest in entry["files"].items())

    def is_edited(self, machine: str) -> bool:
        """Whether someone has changed the spec since it was written."""
        spec = f"{machine}.toml"
        written = self._machines.get(machine, {}).get("files", {}).get(spec)
        return written is not None and self._digest(spec) not in (written, None)

    def store(self, machine: str, key: str, files: dict[str, bytes]) -> None:
        if self._machines.pop(machine, None):  # or a run that is cut off here would pass for an edit
            self._save()
        for name, content in files.items():
            write_atomically(self._folder / Path(name).name, content)
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        self._machines[machine] = {"key": key, "files": digests}
        self._save()

    def _save(self) -> None:
        stored = {"version": _VERSION, "machines": self._machines}
        write_atomically(self._path, json.dumps(stored, indent=1, sort_keys=True).encode())

    def _digest(self, name: str) -> str | None:
        try:
            return hashlib.sha256((self._folder / name).read_bytes()).hexdigest()
        except (OSError, ValueError):
            return None
