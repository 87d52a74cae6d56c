"""fleet.json: what each machine's files were made from, and what was written.

With it a second run skips the machines that are up to date, and tells the user's edits from its own work.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from edge_runtime.host.files import write_atomically

_VERSION = 1


class Ledger:
    """The ledger of the output `folder`. If it is lost or cannot be read, every machine is built again.

    Attributes:
        machines: For each machine, the `key` of its job and the checksums of its `files`.
        config: The name of the device's config, if one was written.
        monitors: For each machine, the keys that were last proposed for its table in that config.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / "fleet.json"
        self.machines: dict[str, Any] = {}
        self.config: str | None = None
        self.monitors: dict[str, dict[str, Any]] = {}
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["version"] == _VERSION:
                self.machines = {
                    machine: {"key": entry["key"], "files": dict(entry["files"])}
                    for machine, entry in stored["machines"].items()
                }
                self.monitors = {machine: dict(keys) for machine, keys in stored.get("monitors", {}).items()}
                self.config = Path(stored["config"]).name if stored.get("config") else None
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass

    def is_current(self, machine: str, key: str) -> bool:
        """Whether the machine's files are those that a job with this `key` made."""
        entry = self.machines.get(machine)
        if entry is None or entry["key"] != key:
            return False
        return all(self._digest(name) == digest for name, digest in entry["files"].items())

    def is_edited(self, machine: str) -> bool:
        """Whether someone has changed the spec since it was written."""
        spec = f"{machine}.toml"
        written = self.machines.get(machine, {}).get("files", {}).get(spec)
        return written is not None and self._digest(spec) not in (written, None)

    def store(self, machine: str, key: str, files: dict[str, bytes]) -> None:
        """Write the `files` that a job made, and note them."""
        if self.machines.pop(machine, None):  # or a run that is cut off here would pass for an edit
            self._save()
        for name, content in files.items():
            write_atomically(self.folder / Path(name).name, content)
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        self.machines[machine] = {"key": key, "files": digests}
        self._save()

    def store_config(self, name: str, monitors: dict[str, dict[str, Any]]) -> None:
        """Note the config that has been written."""
        self.config, self.monitors = name, monitors
        self._save()

    def _save(self) -> None:
        stored: dict[str, Any] = {"version": _VERSION, "machines": self.machines}
        if self.config:
            stored |= {"config": self.config, "monitors": self.monitors}
        write_atomically(self._path, json.dumps(stored, indent=1, sort_keys=True).encode())

    def _digest(self, name: str) -> str | None:
        try:
            return hashlib.sha256((self.folder / name).read_bytes()).hexdigest()
        except (OSError, ValueError):
            return None
